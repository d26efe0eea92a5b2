"""A few hundred well-spread keypoints of a picture, each with a patch in a frame of its own.

A frame has a place, a size, a direction and a handedness, so a patch looks the same however the
picture was resized, turned or mirrored. Stored fingerprints depend on all of this: a change here
needs a new `FORMAT_VERSION`.
"""

import math
from typing import NamedTuple

import numpy as np

from cmfd.kernels import find_extrema
from cmfd.scene import blur, resize, sample

PIXELS = 300_000  # that a picture is resized to
MAX_ZOOM = 2.0
BASE_SIGMA, LAYERS = 1.6, 3  # the pyramid's first blur in pixels, and its layers per octave
MIN_OCTAVE_EDGE = 16  # pixels
MIN_CONTRAST = 0.4  # grey levels of a difference of Gaussians
RADIUS = 7.0  # of a patch, in σ
MARGIN = 3.5  # σ from a keypoint to the picture's edge
SIDE = 20  # samples across a patch
FRAME_RADIUS = 5.0  # σ of the disc that gives a keypoint its direction and handedness
CANDIDATES = 1200  # the strongest keypoints, of which the best spread are kept
BLOCK = 64  # keypoints that are worked on at a time, so that their arrays stay in the cache
SIZE_POWER, STRENGTH_POWER = 0.5, 0.5  # see `find_patches` and `well_spread`


class Frames(NamedTuple):
    """Where n patches lie. Points are complex numbers x + iy, in pixels."""

    centre: np.ndarray
    axis: np.ndarray
    """The patch's x axis, one σ long."""
    mirrored: np.ndarray
    """Whether its y axis is -i times that, and not i times."""

    def take(self, rows: np.ndarray) -> "Frames":
        return Frames(self.centre[rows], self.axis[rows], self.mirrored[rows])


def find_patches(grey: np.ndarray, count: int) -> tuple[Frames, np.ndarray]:
    """Up to `count` frames of a grey image, and their (n, SIDE, SIDE) float32 patches."""
    image = resize(grey, min(MAX_ZOOM, math.sqrt(PIXELS / grey.size)))
    pitch = np.divide(grey.shape, image.shape)
    layers, points = find_blobs(image.astype(np.float32))
    layer, centre, sigma = points[:, 0], points[:, 1] + 1j * points[:, 2], points[:, 3]

    upright = Frames(centre, sigma + 0j, np.zeros(len(sigma), bool))
    direction, mirrored, clarity = orient(sample_patches(layers, layer, upright, _DISC))
    frames = Frames(centre, sigma * direction, mirrored)
    # Larger keypoints outlast shrinking and blur.
    kept = np.sort(well_spread(centre, clarity * sigma**SIZE_POWER, count))
    frames = frames.take(kept)
    patches = sample_patches(layers, layer[kept], frames, _SQUARE).reshape(-1, SIDE, SIDE)
    x, y = (frames.centre.real + 0.5) * pitch[1] - 0.5, (frames.centre.imag + 0.5) * pitch[0] - 0.5
    return Frames(x + 1j * y, frames.axis * pitch.mean(), frames.mirrored), patches


def find_blobs(image: np.ndarray) -> tuple[list[tuple[np.ndarray, int]], np.ndarray]:
    """A pyramid's layers with their strides, and (n, 4) layer, x, y and σ of its extrema."""
    layers: list[tuple[np.ndarray, int]] = []
    found, stride = [np.empty((0, 4))], 1
    image = blur(image, math.sqrt(BASE_SIGMA**2 - 0.5))
    steps = BASE_SIGMA * 2 ** (np.arange(LAYERS + 2) / LAYERS) * math.sqrt(4 ** (1 / LAYERS) - 1)
    while min(image.shape) >= MIN_OCTAVE_EDGE:
        blurred = [image]
        for step in steps:
            blurred.append(blur(blurred[-1], step))
        for level in range(LAYERS):
            x, y, shift = find_extrema(blurred[level : level + 4], MIN_CONTRAST).T
            sigma = BASE_SIGMA * 2 ** ((level + 1 + shift) / LAYERS)
            room = np.min([x, y, image.shape[1] - 1 - x, image.shape[0] - 1 - y], axis=0)
            rows = np.c_[np.full(len(x), len(layers)), stride * np.c_[x, y, sigma]]
            found.append(rows[room >= MARGIN * sigma])
            layers.append((blurred[level], stride))
        image, stride = np.ascontiguousarray(blurred[LAYERS][::2, ::2]), 2 * stride
    return layers, np.concatenate(found)


def sample_patches(
    layers: list[tuple[np.ndarray, int]], layer: np.ndarray, frames: Frames, grid: np.ndarray
) -> np.ndarray:
    """(n, p) values at p complex points of each frame, from its `layer` of the pyramid."""
    down = np.where(frames.mirrored, -1j, 1j) * frames.axis
    matrices = np.column_stack([frames.axis, down, frames.centre]).astype(np.complex64)
    points = np.array([grid.real, grid.imag, np.ones(len(grid))], np.float32)
    patches = np.empty((len(layer), len(grid)), np.float32)
    for number, (image, stride) in enumerate(layers):
        own = matrices[rows := layer == number] / stride
        patches[rows] = sample(image, own.real @ points, own.imag @ points)
    return patches


def orient(discs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each disc's direction as a unit complex number, its handedness, and how clear the two are.

    The direction is that of the first circular moment. The handedness is the side of it on which
    the second one lies.
    """
    window = np.abs(_DISC) * np.exp(-2 * np.abs(_DISC / FRAME_RADIUS) ** 2)
    waves = window[:, None] * np.exp(1j * np.angle(_DISC)[:, None] * (1, 2)) / window.sum()
    waves = (waves - waves.mean(axis=0)).astype(np.complex64)
    first, second = (discs @ waves.view(np.float32)).view(np.complex64).T
    direction = np.exp(1j * np.angle(first))
    skew = (second * direction.conj() ** 2).imag
    return direction, skew < 0, np.abs(first) ** 0.7 * np.abs(skew) ** 0.3


def well_spread(centre: np.ndarray, strength: np.ndarray, count: int) -> np.ndarray:
    """The indices of `count` points that are strong, and far from any stronger one.

    This is adaptive non-maximal suppression. A crop keeps the points that its picture has there,
    and text cannot take them all.
    """
    order = np.argsort(-strength, kind="stable")[:CANDIDATES]
    x, y = centre[order].real.astype(np.float32), centre[order].imag.astype(np.float32)
    room = np.empty(len(order), np.float32)
    for start in range(0, len(order), BLOCK):
        end = min(start + BLOCK, len(order))
        squares = (x[:end] - x[start:end, None]) ** 2 + (y[:end] - y[start:end, None]) ** 2
        squares[:, start:][~np.tri(end - start, k=-1, dtype=bool)] = PIXELS
        room[start:end] = np.sqrt(squares.min(axis=1))
    return order[np.argsort(-room * strength[order] ** STRENGTH_POWER, kind="stable")[:count]]


def square_grid(side: int) -> np.ndarray:
    """(side²,) complex points that fill the square from -1 - i to 1 + i, row by row."""
    axis = (np.arange(side) + 0.5) * 2 / side - 1
    return (axis + 1j * axis[:, None]).ravel()


_SQUARE = RADIUS * square_grid(SIDE)
_DISC = FRAME_RADIUS * square_grid(10)[np.abs(square_grid(10)) <= 1]
