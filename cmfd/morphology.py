"""Operations on masks: uint8 arrays of 0 and 1."""

from functools import cache

import cv2
import numpy as np


@cache
def disc(radius: float) -> np.ndarray:
    """A square uint8 structuring element that is 1 within `radius` pixels of its centre."""
    steps = np.arange(-int(radius), int(radius) + 1)
    return (np.hypot(steps, steps[:, None]) <= radius + 0.25).view(np.uint8)


def fill_holes(mask: np.ndarray) -> np.ndarray:
    """Add whatever cannot be reached from the border."""
    flooded = cv2.copyMakeBorder(mask, 1, 1, 1, 1, cv2.BORDER_CONSTANT, value=0)
    cv2.floodFill(flooded, None, (0, 0), (2,))
    return (flooded[1:-1, 1:-1] != 2).view(np.uint8)


def pixels_of(mask: np.ndarray) -> np.ndarray:
    """(n, 2) points of a mask that is not empty, row by row."""
    return cv2.findNonZero(mask).reshape(-1, 2)


def border(mask: np.ndarray) -> np.ndarray:
    """(n, 2) points along the outer edge of each part of a mask."""
    contours = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    return np.concatenate([np.empty((0, 1, 2), np.int32), *contours])[:, 0]


def keep_parts(
    mask: np.ndarray, points: np.ndarray, min_points: int, min_area: float = 0
) -> np.ndarray:
    """Keep the connected parts that are large enough and hold enough of the (n, 2) points."""
    count, labels = cv2.connectedComponents(mask, connectivity=4)
    x, y = np.rint(points).astype(int).T
    inside = (x >= 0) & (y >= 0) & (x < mask.shape[1]) & (y < mask.shape[0])
    keep = np.bincount(labels[y[inside], x[inside]], minlength=count) >= min_points
    if min_area:
        keep &= np.bincount(labels.ravel()) >= min_area
    keep[0] = False
    return keep.view(np.uint8).take(labels.astype(np.intp))
