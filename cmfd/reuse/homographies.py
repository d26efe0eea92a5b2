"""Perspective transforms as 3×3 arrays that act on (x, y) pixel centres."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import ArrayLike

from cmfd.geometry import Box, corners, decompose

MIN_PERSPECTIVE = 25  # points that it takes to fit a homography rather than an affine transform
Row = tuple[float, float, float]


def to_rows(matrix: np.ndarray) -> tuple[Row, ...]:
    return tuple((a, b, c) for a, b, c in matrix.astype(float).tolist())


def to_homography(transform: ArrayLike) -> np.ndarray:
    """A 2×3 or 3×3 transform as 3×3."""
    return np.vstack([np.asarray(transform, float), [0, 0, 1]])[:3]


def project(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(n, 2) points after a homography, for n of at least 1."""
    return cv2.perspectiveTransform(np.asarray(points, float)[None], homography)[0]


def nearest_affine(homography: np.ndarray, box: Box) -> np.ndarray:
    """The 2×3 transform that moves a box's corners most nearly as a homography does."""
    if not homography[2, :2].any():
        return homography[:2] / homography[2, 2]
    points = outline(box)
    return np.linalg.lstsq(np.c_[points, np.ones(4)], project(homography, points))[0].T


def outline(box: Box) -> np.ndarray:
    """(4, 2) the outer corners of a box's pixels, clockwise."""
    return (corners(box) + np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]]) / 2)[[0, 1, 3, 2]]


def box_around(points: np.ndarray, within: Box) -> Box:
    """The box of the pixels inside the bounds of (n, 2) points, cut to a box but never empty."""
    first, last = corners(within)[[0, 3]]
    low = np.rint(points.min(axis=0) + 0.5).clip(first, last).astype(int)
    high = np.rint(points.max(axis=0) - 0.5).clip(low, last).astype(int)
    return Box(*low.tolist(), *(high - low + 1).tolist())


def move_box(homography: np.ndarray, box: Box, within: Box) -> Box:
    return box_around(project(homography, outline(box)), within)


def is_plausible(homography: np.ndarray | None, box: Box) -> bool:
    """Whether a transform keeps a box in front of the camera, and neither flattens nor tears it."""
    if homography is None or not np.isfinite(homography).all():
        return False
    depth = np.c_[outline(box), np.ones(4)] @ homography[2]
    if depth.min() * depth.max() <= 0 or np.abs(depth).max() > 2.5 * np.abs(depth).min():
        return False
    most, least = np.linalg.svd(nearest_affine(homography, box)[:, :2], compute_uv=False)
    return bool(most < 2.5 * least and least > 0.02 and most < 50)


def shared_outline(homography: np.ndarray, box: Box, other_box: Box) -> np.ndarray:
    """(n, 2) the convex outline of what a box shares with another, in the first one's pixels."""
    there = project(homography, outline(box)).astype(np.float32)
    area, points = cv2.intersectConvexConvex(there, outline(other_box).astype(np.float32))
    return project(np.linalg.inv(homography), points[:, 0]) if area > 0 else np.empty((0, 2))


def area_of(polygon: np.ndarray) -> float:
    return cv2.contourArea(polygon.astype(np.float32)) if len(polygon) else 0.0


def fit_points(
    points: np.ndarray, targets: np.ndarray, tolerance: float, box: Box
) -> np.ndarray | None:
    """A plausible transform of a box that takes most of (n, 2) points to near their targets.

    It is affine unless perspective fits much better.
    """

    def cost(homography: np.ndarray) -> float:
        misses = np.linalg.norm(project(homography, points) - targets, axis=1)
        return float(np.minimum(misses, tolerance).mean())

    options: dict[str, Any] = {"ransacReprojThreshold": tolerance, "maxIters": 200}
    affine = cv2.estimateAffine2D(points, targets, method=cv2.RANSAC, **options)[0]
    if affine is None or not is_plausible(best := to_homography(affine), box):
        return None
    if len(points) >= MIN_PERSPECTIVE and cost(best) > 0.1 * tolerance:
        perspective = cv2.findHomography(points, targets, cv2.RANSAC, **options)[0]
        if is_plausible(perspective, box) and cost(perspective) < 0.85 * cost(best):
            return perspective
    return best


def layout_evidence(
    homography: np.ndarray, box: Box, whole: Box, other_whole: Box
) -> dict[str, float]:
    """How two pictures lie on each other, given the `box` of the first that they seem to share."""
    shared = shared_outline(homography, whole, other_whole)
    shares = [0.0, 0.0]
    if len(shared):
        areas = area_of(shared), area_of(project(homography, shared))
        shares = [
            a / (b.width * b.height) for a, b in zip(areas, (whole, other_whole), strict=True)
        ]
    affine = nearest_affine(homography, box)
    rotation, scale, mirrored = decompose(affine)
    most, least = np.linalg.svd(affine[:, :2], compute_uv=False)
    bend = project(homography, outline(box)) - np.c_[outline(box), np.ones(4)] @ affine.T
    return {
        "larger_share": max(shares),
        "smaller_share": min(shares),
        "log_turn": np.log(0.01 + abs((rotation + 45) % 90 - 45)),
        "log_zoom": np.log(0.001 + abs(np.log(scale))),
        "log_stretch": np.log(0.001 + np.log(most / least)),
        "log_perspective": np.log(0.001 + np.abs(bend).max() / scale / max(box[2:])),
        "mirrored": mirrored,
    }
