"""Make copy-move forgeries with a known answer, for tests, demos and training."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np
from numpy.typing import NDArray

from cmfd.quantization import round_off

Shape = Literal["polygon", "ellipse", "box", "object"]

_MIN_SIZE = 4  # pixels
_GAP = 4  # pixels kept between any two regions, so that each stands alone in the mask
_LAYOUT_TRIES = 100
_SPOT_TRIES = 30


@dataclass(frozen=True, eq=False)
class Forgery:
    """A forged image and its ground truth."""

    image: NDArray[np.uint8]
    """Of the same shape as the original."""
    mask: NDArray[np.bool_]
    """H×W, true on the source and on every copy."""
    transforms: tuple[NDArray[np.float64], ...]
    """Per copy, the 2×3 matrix that takes a source pixel (x, y, 1) to its place in the copy."""
    pasted: NDArray[np.bool_]
    """H×W, true on the copies alone."""


def forge(
    image: NDArray[np.uint8],
    rng: np.random.Generator,
    *,
    size: int = 64,
    shape: Shape | NDArray[np.bool_] = "polygon",
    centre: tuple[float, float] | None = None,
    rotation: float = 0,
    scale: float = 1,
    stretch: float = 1,
    mirrored: bool = False,
    copies: int = 1,
    level: bool = False,
    noise: float = 0,
    brightness: float = 0,
    gain: float = 1,
    feather: float = 0,
) -> Forgery:
    """Copy one region of an H×W grey or H×W×3 RGB image to random places where none overlap.

    The region is mirrored, then stretched and scaled, then rotated. Shifts, mirrors and quarter
    turns move whole pixels, with no resampling.

    Args:
        image: The original, 8 bits a channel. It is left as it is.
        rng: The source of all randomness.
        size: Width and height, in pixels, of the square that the source is drawn in.
        shape: A random polygon or ellipse in that square, all of it, or an "object": a cut that
            follows the picture's own edges, as a forger's often does. Or a mask, which then
            stands for the square.
        centre: The square's centre (x, y), moved inside the image if need be. Random by default.
        rotation: Degrees counter-clockwise, as seen.
        scale: The square root of the copy's area over the source's.
        stretch: The copy's horizontal magnification over its vertical one.
        mirrored: Whether left and right are swapped.
        copies: How many times the region is pasted.
        level: Whether the copies lie at about the source's height, as things on the ground do.
        noise: σ of Gaussian noise on the copy, where white is 1.
        brightness: Added to the copy, where white is 1.
        gain: Multiplies the copy, before `brightness` is added.
        feather: Width in pixels of the rim inside which the copy fades into its surroundings.

    Raises:
        ValueError: An argument is out of range, or the image has no room for the copies.
    """
    _check_image(image)
    if size < _MIN_SIZE:
        raise ValueError(f"size must be at least {_MIN_SIZE} pixels, not {size}")
    for name, value in {"scale": scale, "stretch": stretch, "copies": copies}.items():
        if not value > 0:
            raise ValueError(f"{name} must be above 0, not {value}")
    for name, value in {"noise": noise, "feather": feather}.items():
        if not value >= 0:
            raise ValueError(f"{name} must be 0 or more, not {value}")

    if isinstance(shape, np.ndarray):
        source = shape
    elif shape == "object":
        source, centre = _cut_object(image, size, centre, rng)
    else:
        source = _draw_shape(shape, size, rng)
    to_copy, copy = _transform_shape(source, _linear_map(rotation, scale, stretch, mirrored))
    mask, (source_corner, *copy_corners) = _lay_out(
        [source] + [copy] * copies, image.shape[:2], centre, level, rng
    )
    to_copy[:, 2] -= to_copy[:, :2] @ source_corner
    patch = _resample(image, to_copy, copy.shape) * gain + 255 * brightness
    opacity = _opacity(copy, feather).reshape(copy.shape + (1,) * (image.ndim - 2))

    forged = image.copy()
    for corner in copy_corners:
        under = forged[_window(corner, copy.shape)]
        pasted = np.clip(patch + rng.normal(0, 255 * noise, patch.shape), 0, 255)
        under[:] = np.rint(opacity * pasted + (1 - opacity) * under)
    shifts = (np.column_stack([np.zeros((2, 2)), corner]) for corner in copy_corners)
    copied = mask.copy()
    copied[_window(source_corner, source.shape)] &= ~source
    return Forgery(forged, mask, tuple(to_copy + shift for shift in shifts), copied)


def compress(image: NDArray[np.uint8], quality: int) -> NDArray[np.uint8]:
    """Return a grey or RGB image as it looks after saving as JPEG at a quality from 1 to 100."""
    _check_image(image)
    if not 1 <= quality <= 100:
        raise ValueError(f"quality must be from 1 to 100, not {quality}")
    return round_off(image, int(quality))


def _check_image(image: NDArray[np.uint8]) -> None:
    if image.dtype != np.uint8 or image.ndim < 2 or image.shape[2:] not in [(), (3,)]:
        raise ValueError(f"image must be H×W or H×W×3 of uint8, not {image.shape} of {image.dtype}")


def _draw_shape(shape: Shape, size: int, rng: np.random.Generator) -> NDArray[np.bool_]:
    if shape == "box":
        return np.ones((size, size), bool)
    if shape == "ellipse":
        angles = np.linspace(0, 2 * np.pi, 64, endpoint=False)
        outline = np.cos(angles) + 1j * np.sin(angles) * rng.uniform(0.7, 1)
        outline *= np.exp(1j * rng.uniform(0, np.pi))
    elif shape == "polygon":
        corners = int(rng.integers(7, 13))
        angles = 2 * np.pi * (np.arange(corners) + rng.uniform(0, 0.7, corners)) / corners
        outline = rng.uniform(0.7, 1, corners) * np.exp(1j * angles)
    else:
        raise ValueError(f"shape must be 'polygon', 'ellipse', 'box' or 'object', not {shape!r}")
    points = np.column_stack([outline.real, outline.imag])
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0).max() * (size - 1)
    points += (size - 1 - points.max(axis=0)) / 2
    canvas = np.zeros((size, size), np.uint8)
    cv2.fillPoly(canvas, [np.rint(points).astype(np.int32)], (1,))
    return canvas.astype(bool)


def _cut_object(
    image: NDArray[np.uint8],
    size: int,
    centre: tuple[float, float] | None,
    rng: np.random.Generator,
) -> tuple[NDArray[np.bool_], tuple[float, float] | None]:
    """Grow a square's middle out to the strongest edges. Return that, and the square's centre."""
    slack = np.subtract(image.shape[1::-1], size)
    if slack.min() < 0:  # the layout says that there is no room
        return np.ones((size, size), bool), centre
    spot = rng.integers(slack + 1) if centre is None else np.subtract(centre, size / 2)
    corner = np.clip(np.rint(spot), 0, slack).astype(int)
    square = cv2.GaussianBlur(image[_window(corner, (size, size))], (0, 0), 1)
    steps = np.linspace(-1, 1, size)
    middle = np.hypot(steps, steps[:, None]) < 0.5
    labels = np.pad(middle[2:-2, 2:-2].astype(np.int32), 2, constant_values=2)
    cv2.watershed(square if square.ndim == 3 else cv2.merge([square] * 3), labels)
    grown = cv2.dilate((middle | (labels == 1)).view(np.uint8), np.ones((3, 3), np.uint8))
    return grown > 0, tuple(corner + size / 2)


def _linear_map(
    rotation: float, scale: float, stretch: float, mirrored: bool
) -> NDArray[np.float64]:
    cos, sin = math.cos(math.radians(rotation)), math.sin(math.radians(rotation))
    turn = np.round([[cos, sin], [-sin, cos]], 12)  # rounded so that quarter turns are exact
    across, down = scale * math.sqrt(stretch), scale / math.sqrt(stretch)
    return turn @ np.diag([-across if mirrored else across, down])


def _transform_shape(
    source: NDArray[np.bool_], linear: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Return the 2×3 map from the source's square to the copy's bounding box, and the copy."""
    reach = np.argwhere(source)[:, ::-1] @ linear.T
    low, high = np.floor(reach.min(axis=0)), np.ceil(reach.max(axis=0))
    width, height = (high - low + 1).astype(int).tolist()
    matrix = np.column_stack([linear, -low])
    return matrix, cv2.warpAffine(source.astype(np.float32), matrix, (width, height)) >= 0.5


def _lay_out(
    shapes: Sequence[NDArray[np.bool_]],
    image_shape: tuple[int, ...],
    centre: tuple[float, float] | None,
    level: bool,
    rng: np.random.Generator,
) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
    """Return the mask and each shape's top-left (x, y). Only the first is held to `centre`."""
    slack = np.array([np.subtract(image_shape, shape.shape)[::-1] for shape in shapes])
    kernel = np.ones((2 * _GAP + 1, 2 * _GAP + 1), np.uint8)
    halos = [cv2.dilate(np.pad(shape, _GAP).astype(np.uint8), kernel) > 0 for shape in shapes]
    for _ in range(_LAYOUT_TRIES if slack.min() >= 0 else 0):
        mask = np.zeros(np.add(image_shape, 2 * _GAP), bool)
        spots = rng.integers(0, slack + 1, (_SPOT_TRIES, *slack.shape)).swapaxes(0, 1)
        if centre is not None:
            spots[0] = np.rint(centre - np.divide(shapes[0].shape[::-1], 2)).clip(0, slack[0])
        if level:
            height, wobble = len(shapes[0]), rng.choice([0, 0.05, 0.3])
            tops = spots[0, 0, 1] + (height - len(shapes[1])) / 2
            tops += height * rng.normal(0, wobble, spots[1:, :, 1].shape)
            spots[1:, :, 1] = np.rint(tops).clip(0, slack[1, 1])
        corners = []
        for shape, halo, candidates in zip(shapes, halos, spots, strict=True):
            free = (at for at in candidates if not (mask[_window(at, halo.shape)] & halo).any())
            if (corner := next(free, None)) is None:
                break
            mask[_window(corner + _GAP, shape.shape)] |= shape
            corners.append(corner)
        else:
            return mask[_GAP:-_GAP, _GAP:-_GAP].copy(), np.array(corners)
    raise ValueError(
        f"a {image_shape[1]}×{image_shape[0]} image has no room for {len(shapes)} such regions: "
        "lower size, scale or copies"
    )


def _window(corner: NDArray[np.int64], shape: tuple[int, ...]) -> tuple[slice, slice]:
    x, y = corner
    return slice(y, y + shape[0]), slice(x, x + shape[1])


def _resample(
    image: NDArray[np.uint8], matrix: NDArray[np.float64], shape: tuple[int, ...]
) -> NDArray[np.float32]:
    """Warp as an image editor would: bicubic, and smoothed first along an axis that shrinks."""
    across, down = np.maximum(1 / np.linalg.norm(matrix[:, :2], axis=0) - 1, 0) / 2
    if max(across, down) > 0.01:
        smooth = cv2.GaussianBlur(image, (0, 0), max(across, 0.01), sigmaY=max(down, 0.01))
        image = np.asarray(smooth, np.uint8)
    warped = cv2.warpAffine(
        image, matrix, shape[::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT
    )
    return warped.astype(np.float32)


def _opacity(shape: NDArray[np.bool_], feather: float) -> NDArray[np.float32]:
    padded = np.pad(shape, 1).astype(np.uint8)
    depth = cv2.distanceTransform(padded, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)[1:-1, 1:-1]
    return np.minimum(depth / (feather + 1), 1).astype(np.float32)
