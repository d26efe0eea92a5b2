"""Lay a picture over the one that it reuses, and show what differs."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import ArrayLike

from cmfd.geometry import Box, corners, enclose, rescale, slices
from cmfd.scene import prepare
from pipelines.report.pictures import BACKDROP, as_rgb, shrink, zoom

RED = (214, 30, 0)
CLOSEUPS = 3  # the largest changes get one

_SIDE, _CLOSEUP_SIDE = 720, 360  # pixels, at most
_CONTEXT = 0.12  # of a region's longer side, shown around it
_CLOSEUP_SHARE = 0.1  # of the region; a larger change is plain without a closeup
_LEAST_SIDE = 16  # pixels that it takes to discount tone and blur


class Alignment(NamedTuple):
    """Two pictures as RGB, both seen in a window around the source's region."""

    source: np.ndarray
    aligned_copy: np.ndarray
    difference: np.ndarray
    """The source, pale, with what differs in red."""
    changes: list[Box]
    """In the window's pixels."""
    closeups: list[tuple[np.ndarray, np.ndarray]]
    """The source and the copy around each of the first small changes."""


def align(
    source: np.ndarray, copy: np.ndarray, box: Box, homography: ArrayLike, changes: Sequence[Box]
) -> Alignment:
    """`box` is in the source, and `changes` in the copy, to which `homography` leads."""
    source, copy, to_copy = as_rgb(source), as_rgb(copy), np.asarray(homography, float)
    shape = source.shape[0], source.shape[1]

    def both(window: Box, factor: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each picture in a window of the source reduced by `factor`, and the map to the source."""
        size = max(1, round(window.width / factor)), max(1, round(window.height / factor))
        view = _homogeneous(zoom(window.width / size[0], window.height / size[1], window[:2]))
        return _look(source, view, size), _look(copy, to_copy @ view, size), view

    window = enclose(corners(box), _CONTEXT * max(box[2:]), shape)
    first, second, view = both(window, max(1, max(window[2:]) / _SIDE))
    changed = [_project(np.linalg.inv(to_copy), corners(each)) for each in changes]
    most = _CLOSEUP_SHARE * box.width * box.height
    small = [points for points in changed if np.ptp(points, axis=0).prod() < most][:CLOSEUPS]
    around = [_line_around(points, shape) for points in small]
    return Alignment(
        first[..., :3],
        second[..., :3],
        _difference(first[..., :3], second),
        changes=[enclose(_project(np.linalg.inv(view), c), 3, first.shape[:2]) for c in changed],
        closeups=[
            (a[..., :3], b[..., :3])
            for a, b, _ in (both(w, max(w[2:]) / _CLOSEUP_SIDE) for w in around)
        ],
    )


def _line_around(points: np.ndarray, shape: tuple[int, int]) -> Box:
    """A window that is wide enough to show the whole of an amount in which one digit differs."""
    margin = max(16, np.ptp(points[:, 1]))
    return enclose(
        np.vstack([np.add(points, (side * 4 * margin, 0)) for side in (-1, 1)]), margin, shape
    )


def _difference(source: np.ndarray, copy: np.ndarray) -> np.ndarray:
    """`copy` has a fourth channel, which is 255 where its picture reaches."""
    covered = copy[..., 3] == 255
    change = np.abs(source.astype(np.float32) - copy[..., :3]).max(axis=2) / 255
    inner = Box(*cv2.boundingRect(covered.view(np.uint8)))
    if min(inner[2:]) >= _LEAST_SIDE and change[covered].any():
        from cmfd.reuse import differences  # it loads the compiler

        filled = np.where(covered[..., None], copy[..., :3], source)
        first, second = (prepare(picture[slices(inner)]) for picture in (source, filled))
        with np.errstate(all="ignore"):  # a blank picture correlates with nothing
            change[slices(inner)] = np.nan_to_num(differences(first, second, np.eye(3)))
    pale = 150 + 0.4 * cv2.cvtColor(source, cv2.COLOR_RGB2GRAY)[..., None]
    opacity = np.clip(4 * change - 1.2, 0, 1)[..., None]  # most of it by 0.5, which is a change
    shown = np.where(covered[..., None], pale + opacity * (RED - pale), BACKDROP)
    return shown.astype(np.uint8)


def _look(pixels: np.ndarray, view: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """What a window shows, given the 3×3 map from its pixels to the picture's.

    A fourth channel is 255 within the picture. That is averaged down first, so it does not alias.
    """
    middle = np.divide(size, 2)
    steps = _project(view, middle + np.eye(2)) - _project(view, middle[None])
    small = shrink(pixels, np.linalg.svd(steps, compute_uv=False).min())
    view = _homogeneous(rescale(pixels.shape, small.shape)) @ view

    def warp(picture: np.ndarray, method: int, border: int) -> np.ndarray:
        flags = method | cv2.WARP_INVERSE_MAP
        return cv2.warpPerspective(picture, view, size, flags=flags, borderMode=border)

    inside = warp(np.full(small.shape[:2], 255, np.uint8), cv2.INTER_NEAREST, cv2.BORDER_CONSTANT)
    seen = warp(small, cv2.INTER_CUBIC, cv2.BORDER_REPLICATE)
    seen[inside == 0] = BACKDROP
    return np.dstack([seen, inside])


def _homogeneous(transform: np.ndarray) -> np.ndarray:
    return np.vstack([transform, [0, 0, 1]])


def _project(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    return cv2.perspectiveTransform(np.asarray(points, float)[None], homography)[0]
