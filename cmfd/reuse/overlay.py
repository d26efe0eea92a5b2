"""Lay one picture on another, at the resolution of the coarser, and align them on their pixels."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from cmfd.geometry import Box, chain, decompose, rescale, shift, slices
from cmfd.reuse.homographies import (
    fit_points,
    move_box,
    nearest_affine,
    project,
    to_homography,
)
from cmfd.scene import blur, resize

TRACKED = 200  # points whose drift is measured
TRACK_WINDOW = 17  # pixels across
MAX_TRACK_ERROR = 0.6  # of a tracked window's normalized contrast
MIN_TRACKED = 6
MAX_DRIFT = 0.7  # pixels, of a point that a refined transform explains


class Tracks(NamedTuple):
    """Points of an overlay, and where the second picture shows what the first has there."""

    points: np.ndarray
    targets: np.ndarray
    """(n, 2) each."""
    found: float
    """The share of the textured points that were tracked."""

    @property
    def drift(self) -> np.ndarray:
        return np.linalg.norm(self.targets - self.points, axis=1)


@dataclass(frozen=True)
class Overlay:
    """A window of the first picture, and the second picture warped onto it."""

    first: np.ndarray
    second: np.ndarray
    """(h, w) float32 grey."""
    valid: np.ndarray
    """(h, w) bool: where the second picture reaches."""
    outward: np.ndarray
    """3×3, from these pixels to the first picture's."""
    homography: np.ndarray
    """From the first picture's pixels to the second's."""

    @cached_property
    def whole(self) -> Box:
        return Box(0, 0, *self.first.shape[::-1])

    def inward(self, box: Box) -> Box:
        """Where a box of the first picture lies here."""
        return move_box(np.linalg.inv(self.outward), box, self.whole)

    def track(self, mask: np.ndarray, levels: int) -> Tracks:
        """Follow an even grid of points in an (h, w) mask, over so many halvings of the size."""
        mask = mask & self.valid
        x, y, width, height = cv2.boundingRect(mask.view(np.uint8))
        step = max(4, round(math.sqrt(np.count_nonzero(mask) / TRACKED)))
        points = np.argwhere(mask[step // 2 :: step, step // 2 :: step])[:, ::-1] * step + step // 2
        if not len(points):
            return Tracks(np.empty((0, 2)), np.empty((0, 2)), 0.0)
        corner = np.maximum(0, (x - TRACK_WINDOW, y - TRACK_WINDOW))
        at = slices(Box(corner[0], corner[1], width + 2 * TRACK_WINDOW, height + 2 * TRACK_WINDOW))
        start = (points - corner).astype(np.float32)
        first, second = normalize(self.first[at]), normalize(self.second[at])
        end, status, error = cv2.calcOpticalFlowPyrLK(
            first, second, start, start.copy(), winSize=(TRACK_WINDOW,) * 2, maxLevel=levels,
            criteria=(3, 10, 0.02), minEigThreshold=2e-3,
        )  # fmt: skip
        good = (status[:, 0] > 0) & (error[:, 0] < MAX_TRACK_ERROR * 32)
        return Tracks(
            points[good].astype(float), end[good] + corner, good.sum() / (status.sum() + 1)
        )

    def refined(self, tracks: Tracks) -> np.ndarray:
        """The homography that best explains some tracks; the present one if none does."""
        if len(tracks.points) < MIN_TRACKED:
            return self.homography
        points = project(self.outward, tracks.points)
        targets = project(self.homography @ self.outward, tracks.targets)
        window = move_box(self.outward, self.whole, Box(0, 0, 1 << 16, 1 << 16))
        scale = decompose(nearest_affine(self.homography @ self.outward, self.whole))[1]
        fitted = fit_points(points, targets, MAX_DRIFT * scale, window)
        return self.homography if fitted is None else fitted


def lay_over(
    first: np.ndarray, second: np.ndarray, homography: np.ndarray, window: Box, pixels: int
) -> Overlay:
    """The overlay of two grey images in a window of the first, with at most so many pixels."""
    scale = decompose(nearest_affine(homography, window))[1]
    zoom = min(1, scale, math.sqrt(pixels / (window.width * window.height)))
    fixed, outward = reduce(first, window, zoom)
    reach = move_box(homography, window, Box(0, 0, *second.shape[::-1]))
    moving, onward = reduce(second, reach, zoom / scale)
    matrix = np.linalg.inv(onward) @ homography @ outward
    warped = cv2.warpPerspective(
        moving, matrix, fixed.shape[::-1], flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )  # fmt: skip
    valid = cv2.warpPerspective(
        np.ones(moving.shape, np.uint8), matrix, fixed.shape[::-1],
        flags=cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP,
    )  # fmt: skip
    return Overlay(fixed, warped, valid > 0, outward, homography)


def reduce(grey: np.ndarray, box: Box, zoom: float) -> tuple[np.ndarray, np.ndarray]:
    """A box of an image as float32, shrunk if `zoom` is well below 1, and the 3×3 way back."""
    part = resize(grey[slices(box)], zoom) if zoom < 0.9 else grey[slices(box)]
    back = chain(rescale(part.shape, box[:1:-1]), shift(box.x, box.y))
    return part.astype(np.float32), to_homography(back)


def local_mean(image: np.ndarray, width: int) -> np.ndarray:
    return cv2.blur(image, (width, width))


def normalize(image: np.ndarray) -> np.ndarray:
    """An image as uint8 with an even contrast of about 32, whatever its tone and lighting."""
    detail = blur(image, 0.8) - local_mean(image, 11)
    contrast = local_mean(np.abs(detail), 15) + 0.7
    return cv2.add(cv2.divide(detail, contrast, scale=32), 128, dtype=cv2.CV_8U)
