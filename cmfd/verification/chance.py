"""Whether a similarity could be an accident: of the many pairs tried, or of a regular pattern."""

import math

import numpy as np

from cmfd.geometry import apply, chain, invert
from cmfd.scene import Scene, sample
from cmfd.verification.alignment import correlate

STEP = 3  # pixels across which a point's slopes are taken


def significance(band: tuple[np.ndarray, np.ndarray], mask: np.ndarray, words: int) -> float:
    """The a-contrario significance (after Ehret) of two (h, w) bands' correlation within a mask.

    It is the asinh of minus the log of the number of false alarms: how many pairs this alike chance
    would give among all the pairs of `words` keypoints. The probability is that of so high a
    correlation in as many independent values as the band holds.
    """
    first, second = (each * mask for each in band)
    both = first + second
    energy, shared = float(np.vdot(both, both)) + 1e-3, 2 * float(np.vdot(first, second))
    # The smoother the band along a direction, the fewer of its pixels count.
    slopes = [np.diff(both, axis=0)[:, 1:].ravel(), np.diff(both, axis=1)[1:].ravel()]
    roughness = math.sqrt(max(np.linalg.det(np.inner(slopes, slopes)), 0)) / energy
    values = np.count_nonzero(mask) * roughness / 2 + 1
    alike = min(max(shared / (energy - shared + 1e-3), 0), 0.9999)
    return math.asinh((-values / 2 * math.log(1 - alike**2) - 2 * math.log(words + 1)) / 20)


def recurrence(scene: Scene, transform: np.ndarray, points: np.ndarray) -> float:
    """How periodic the image is along a (2, 3) transform: a correlation, from -1 to 1.

    It is the best that the gradients at (n, 2) points reach under half the transform, under twice
    the transform, and under its inverse.
    """
    half = (transform + np.eye(2, 3)) / 2
    moves = [np.eye(2, 3), half, twice := chain(transform, transform), invert(transform)]
    if np.allclose(twice[:, :2], np.eye(2), atol=0.1) and np.trace(transform[:, :2]) < 1:
        del moves[2:]  # a mirror or a half turn leads straight back
    taps = points + STEP * np.array([[[0, 0]], [[1, 0]], [[0, 1]]])
    values = np.array([sample(scene.grey, *np.moveaxis(apply(move, taps), 2, 0)) for move in moves])
    slopes = (values[:, 1:].astype(np.float32) - values[:, :1]).reshape(len(moves), -1)
    return float(correlate(slopes[0], slopes[1:], np.ones(slopes.shape[1])).max())
