"""Affine transforms as 2×3 arrays that act on (x, y) pixel centres, and windows of an image."""

import math
from typing import NamedTuple

import cv2
import numpy as np


class Box(NamedTuple):
    """A rectangle of pixels, from its top left corner."""

    x: int
    y: int
    width: int
    height: int


def slices(box: Box) -> tuple[slice, slice]:
    return slice(box.y, box.y + box.height), slice(box.x, box.x + box.width)


def corners(box: Box) -> np.ndarray:
    """(4, 2) x, y of a box's corner pixels: top left, top right, bottom left, bottom right."""
    return np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * (box.width - 1, box.height - 1) + box[:2]


def enclose(points: np.ndarray, margin: float, shape: tuple[int, int]) -> Box:
    """The box around (n, 2) points and a margin, cut to an image but never empty."""
    edges = []
    for values, size in zip(points.T, shape[::-1], strict=True):
        low, high = math.floor(values.min() - margin), math.ceil(values.max() + margin)
        edges += [min(max(edge, 0), size - 1) for edge in (low, high)]
    left, right, top, bottom = edges
    return Box(left, top, right - left + 1, bottom - top + 1)


def evenly(items: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` rows of an array, evenly spaced from the first to the last."""
    return items[np.linspace(0, len(items) - 1, min(count, len(items))).astype(int)]


def intersect(a: Box, b: Box) -> Box | None:
    x, y = max(a.x, b.x), max(a.y, b.y)
    width, height = min(a.x + a.width, b.x + b.width) - x, min(a.y + a.height, b.y + b.height) - y
    return Box(x, y, width, height) if min(width, height) > 0 else None


def apply(transform: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(..., 2) points after a transform. NumPy is slow along so short a last axis."""
    if not points.size:
        return np.empty(points.shape)
    moved = cv2.transform(np.ascontiguousarray(points, float).reshape(1, -1, 2), transform)
    return moved.reshape(points.shape)


def invert(transform: np.ndarray) -> np.ndarray:
    return cv2.invertAffineTransform(transform)


def chain(*transforms: np.ndarray) -> np.ndarray:
    """The transform that applies each in turn, the first one first. Any may be a stack of them."""
    total = transforms[0]
    for transform in transforms[1:]:
        total = transform[..., :2] @ total
        total[..., 2] += transform[..., 2]
    return total


def shift(x: float, y: float) -> np.ndarray:
    return np.array([[1.0, 0, x], [0, 1, y]])


def rescale(before: tuple[int, ...], after: tuple[int, ...]) -> np.ndarray:
    """From an image's pixels to those of the same image resized, given both shapes."""
    x, y = after[1] / before[1], after[0] / before[0]
    return np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2]])


def pull(
    image: np.ndarray,
    transform: np.ndarray,
    box: Box,
    interpolation: int = cv2.INTER_LINEAR,
    border: int = cv2.BORDER_CONSTANT,
) -> np.ndarray:
    """For each pixel p of a box, the image's value at transform(p); by default zero outside it."""
    matrix = chain(shift(box.x, box.y), transform)
    flags = interpolation | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(image, matrix, box[2:], flags=flags, borderMode=border)


def decompose(transform: np.ndarray) -> tuple[float, float, bool]:
    """Rotation in degrees, scale and mirroring.

    The rotation is counter-clockwise as seen, and follows the left-right mirror if there is one.
    """
    (a, b), (c, d) = transform[:, :2]
    determinant = a * d - b * c
    if determinant < 0:
        a, c = -a, -c
    rotation = math.degrees(math.atan2(b - c, a + d)) + 0.0  # never -0.0
    return rotation, math.sqrt(abs(determinant)), bool(determinant < 0)
