"""Refine transforms on pixels, many at once, by robust Gauss-Newton steps."""

from dataclasses import dataclass

import numpy as np

from cmfd.kernels import damped_least_squares
from cmfd.scene import sample
from cmfd.verification.statistics import median, row_mean

DAMPING = 1e-3  # of the mean squared gradient; holds still what the pixels leave undecided
MAX_STEP = 1.5  # pixels per iteration; a gradient says nothing about further away
CONVERGED_STEP = 0.02  # pixels; a smaller step is the last
NOISE_FLOOR = 0.05  # grey levels


@dataclass(frozen=True)
class Alignment:
    """What `align` found for k transforms of n points each."""

    transforms: np.ndarray
    """(k, 2, 3)."""
    weights: np.ndarray
    """(k, n) from 0 to 1: how well each point fits."""


def transform_points(transforms: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Apply (k, 2, 3) transforms to (k, n, 2) points. Returns x and y, each (k, n)."""
    moved = transforms[:, :, :2] @ points.swapaxes(1, 2) + transforms[:, :, 2:]
    return moved[:, 0], moved[:, 1]


def align(
    fixed: np.ndarray, moving: np.ndarray, transforms: np.ndarray, points: np.ndarray, steps: int
) -> Alignment:
    """Refine (k, 2, 3) transforms, each on its own points of (k, n, 2), in at most `steps` steps.

    The aim is that moving(transform(p)) equals fixed(p), up to gain and offset.

    Both images are smooth float32. The method is inverse compositional, so the gradients are
    sampled once.
    """
    xy = np.ascontiguousarray(points.swapaxes(1, 2), np.float32)
    x, y = xy[:, 0], xy[:, 1]
    values = sample(fixed, x, y)
    dx = sample(fixed, x + 0.5, y) - sample(fixed, x - 0.5, y)
    dy = sample(fixed, x, y + 0.5) - sample(fixed, x, y - 0.5)
    centre = row_mean(xy)
    away = xy - centre
    radius = np.sqrt(row_mean(away * away)).sum(axis=1, keepdims=True) / 2 + 1
    u, v = (away / radius).swapaxes(0, 1)
    steepness = dx * dx + dy * dy
    slope = np.sqrt(row_mean(steepness)) + NOISE_FLOOR
    tone = values - row_mean(values)
    tone *= slope / (np.sqrt(row_mean(tone * tone)) + NOISE_FLOOR)
    table = np.empty((len(values), 9, values.shape[1]), np.float32)  # a Jacobian, and residuals
    for row, column in enumerate([dx * u, dx * v, dx, dy * u, dy * v, dy, tone, slope]):
        table[:, row] = column
    damping = DAMPING * slope[:, 0] ** 2
    tolerance = 0.02 * steepness + NOISE_FLOOR**2  # edges are never aligned exactly

    transforms = transforms.copy()
    for _ in range(steps):
        moved = transforms.astype(np.float32)
        moved = moved[:, :, :2] @ xy + moved[:, :, 2:]
        residual = table[:, 8] = sample(moving, moved[:, 0], moved[:, 1]) - values
        centred = (residual - median(residual)[:, None]) ** 2
        weights = 1 / (1 + centred / (6 * median(centred)[:, None] + tolerance)) ** 2
        step = damped_least_squares(table, weights / weights.sum(axis=1, keepdims=True), damping)
        values += step[:, 6:7].astype(np.float32) * tone + (step[:, 7:] * slope).astype(np.float32)

        motion = step[:, :6].reshape(-1, 2, 3)
        largest = np.abs(motion).max(axis=(1, 2), keepdims=True)
        settled = largest.max() < CONVERGED_STEP
        motion = motion / np.maximum(1, largest / np.minimum(MAX_STEP, radius / 4))
        motion[:, :, :2] /= radius
        motion[:, :, 2:] -= motion[:, :, :2] @ centre
        transforms -= transforms[:, :, :2] @ motion
        if settled:
            break
    return Alignment(transforms, weights)


def correlate(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted correlation of each pair of rows, without removing their means."""
    energy = (weights * (first * first + second * second)).sum(axis=-1)
    return 2 * (weights * first * second).sum(axis=-1) / (energy + 1e-4 * weights.sum(axis=-1))


def snap_to_whole_pixels(
    transform: np.ndarray, points: np.ndarray, tolerance: float
) -> np.ndarray | None:
    """The whole-pixel shift, flip or quarter turn that moves (n, 2) points nearly alike, if any."""
    linear = np.rint(transform[:, :2])
    if not np.array_equal(linear @ linear.T, np.eye(2)):
        return None
    rest = points @ (transform[:, :2] - linear).T + transform[:, 2]
    offset = np.rint(rest.mean(axis=0))
    if np.linalg.norm(rest - offset, axis=1).mean() > tolerance:
        return None
    return np.column_stack([linear, offset])
