"""Draw the evidence for one image: an overview, and each pair's crops aligned and subtracted.

Coordinates are those of the results: (0, 0) is the centre of the top-left pixel.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from cmfd.geometry import Box, chain, invert
from transforms.results import StoredFinding

DIFFERENCE_GAIN = 4

_OVERVIEW_SIDE, _CROP_SIDE, _THUMBNAIL_SIDE = 1200, 384, 112  # pixels, at most
_CONTEXT = 1.4  # a crop's side over its region's: the surroundings show where the likeness ends
BACKDROP = 128  # the grey of what is transparent or outside the image


class Comparison(NamedTuple):
    """A pair of regions, both seen in a square window around the first."""

    source: np.ndarray
    aligned_copy: np.ndarray
    difference: np.ndarray
    outline: list[np.ndarray]
    """Polygons, each n×2, around what the two have in common, in the window's pixels."""
    to_source: np.ndarray
    """2×3, from the window's pixels to the image's."""
    to_copy: np.ndarray
    inside: float | None
    """The mean difference within the outline, in each pixel's most different colour, 0 to 1."""
    around: float | None
    """The same in the rest of the window, if the image has any of it."""


def overview(pixels: np.ndarray) -> np.ndarray:
    """The whole image, as RGB and no larger than a screen needs."""
    return as_rgb(shrink(pixels, max(pixels.shape[:2]) / _OVERVIEW_SIDE))


def thumbnail(pixels: np.ndarray) -> np.ndarray:
    sparse = max(1, max(pixels.shape[:2]) // _OVERVIEW_SIDE)  # so a large photo is not read whole
    pixels = pixels[::sparse, ::sparse]
    return as_rgb(shrink(pixels, max(pixels.shape[:2]) / _THUMBNAIL_SIDE))


def compare(
    pixels: np.ndarray,
    mask: np.ndarray,
    finding: StoredFinding,
    other_frame: np.ndarray | None = None,
) -> Comparison:
    """Cut out the source, and warp the copy onto it. `mask` is H×W, 255 on both.

    Both are of `finding.frame`. If one end lies elsewhere, give the pixels of that `other_frame`.
    """
    to_source, side = _window_around(finding.source.box)
    to_copy = chain(to_source, np.array(finding.transform))
    views = (to_source, to_copy)
    ends, marked_views = [(pixels, view) for view in views], list(views)
    if (elsewhere := end_elsewhere(finding)) and other_frame is not None:
        ends[elsewhere[0]] = other_frame, marked_views.pop(elsewhere[0])
    source, copy = (as_rgb(_look(frame, view, side, BACKDROP)) for frame, view in ends)
    visible = np.logical_and(
        *(_covers(Box(0, 0, *frame.shape[1::-1]), view, side) for frame, view in ends)
    )

    # The mask holds every pair at once. This pair's share is where both its ends are marked.
    in_source = _covers(finding.source.box, to_source, side)
    boxed = in_source & _covers(finding.copy.box, to_copy, side)
    shared = boxed & np.all([_look(mask, view, side, 0) > 127 for view in marked_views], axis=0)
    if not shared.any():
        shared = in_source
    contours, _ = cv2.findContours(shared.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)

    difference = np.maximum.reduce(cv2.split(cv2.absdiff(source, copy)))
    amplified = as_rgb(cv2.convertScaleAbs(difference, alpha=DIFFERENCE_GAIN))
    amplified[~visible] = BACKDROP
    return Comparison(
        source,
        copy,
        amplified,
        outline=[cv2.approxPolyDP(contour, 0.8, closed=True)[:, 0] for contour in contours],
        to_source=to_source,
        to_copy=to_copy,
        inside=_level(difference[shared]),
        around=_level(difference[visible & ~shared]),
    )


def end_elsewhere(finding: StoredFinding) -> tuple[int, int] | None:
    """Which end is not in `finding.frame`, 0 for the source or 1 for the copy, and its frame."""
    frames = enumerate(end.frame for end in finding.ends)
    return next(((end, frame) for end, frame in frames if frame != finding.frame), None)


def as_png(pixels: np.ndarray) -> bytes:
    """Grey, RGB or RGBA pixels, without loss."""
    as_opencv = pixels if pixels.ndim == 2 else pixels[..., [2, 1, 0, 3][: pixels.shape[2]]]
    return cv2.imencode(".png", as_opencv)[1].tobytes()


def as_jpeg(picture: np.ndarray, quality: int) -> bytes:
    _, jpeg = cv2.imencode(".jpg", picture[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, quality])
    return jpeg.tobytes()


def _level(values: np.ndarray) -> float | None:
    return float(values.mean() / 255) if values.size else None


def _window_around(box: Box) -> tuple[np.ndarray, int]:
    """The map from a square window's pixels to the image's, and the window's side."""
    reach = math.ceil(_CONTEXT * max(box.width, box.height, 8))
    side = min(reach, _CROP_SIDE)
    left, top = box.x - (reach - box.width) // 2, box.y - (reach - box.height) // 2
    return zoom(reach / side, reach / side, (left, top)), side


def _look(pixels: np.ndarray, view: np.ndarray, side: int, outside: int) -> np.ndarray:
    """What a square window shows, given the 2×3 map from its pixels to the image's.

    Only the part in view is touched, and it is averaged down first so that it does not alias.
    """
    corners = view @ [[-2, side + 2, -2, side + 2], [-2, -2, side + 2, side + 2], [1, 1, 1, 1]]
    left, top = np.maximum(np.floor(corners.min(axis=1)), 0).astype(int)
    right, bottom = np.maximum(np.ceil(corners.max(axis=1)) + 1, 0).astype(int)
    part = pixels[top:bottom, left:right]
    if not part.size:
        return np.full((side, side, *pixels.shape[2:]), outside, np.uint8)
    small = shrink(part, np.linalg.svd(view[:, :2], compute_uv=False).min())
    to_image = zoom(part.shape[1] / small.shape[1], part.shape[0] / small.shape[0], (left, top))
    return cv2.warpAffine(
        small,
        chain(view, invert(to_image)),
        (side, side),
        flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP,
        borderValue=(outside,) * 4,
    )


def _covers(box: Box, view: np.ndarray, side: int) -> np.ndarray:
    """Which of a window's pixels fall in a box of the image."""
    rows, columns = np.ogrid[:side, :side]
    x, y = (a * columns + b * rows + shift + 0.5 for a, b, shift in view)
    return (x >= box.x) & (x < box.x + box.width) & (y >= box.y) & (y < box.y + box.height)


def zoom(across: float, down: float, corner: Sequence[float]) -> np.ndarray:
    """The map to the image from a reduced picture of its part whose first pixel is `corner`."""
    x, y = corner
    return np.array([[across, 0, x + (across - 1) / 2], [0, down, y + (down - 1) / 2]])


def shrink(pixels: np.ndarray, factor: float) -> np.ndarray:
    if factor <= 1:
        return pixels
    height, width = (max(1, round(length / factor)) for length in pixels.shape[:2])
    return cv2.resize(pixels, (width, height), interpolation=cv2.INTER_AREA)


def as_rgb(pixels: np.ndarray) -> np.ndarray:
    if pixels.ndim == 2:
        return cv2.cvtColor(pixels, cv2.COLOR_GRAY2RGB)
    if pixels.shape[2] == 3:
        return pixels
    opacity = pixels[..., 3:] / np.float32(255)
    return np.rint(opacity * pixels[..., :3] + (1 - opacity) * BACKDROP).astype(np.uint8)
