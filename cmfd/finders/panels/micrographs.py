"""Find micrographs and photographs that overlap, by matching the words of each pair on its own.

In a search of the whole figure, a word's true partner is lost among the lookalikes of all panels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from cmfd.finders.panels.content import MIN_PHOTOGRAPH
from cmfd.finders.panels.overlap import PanelMatch
from cmfd.finders.panels.panel import Panel
from cmfd.geometry import enclose
from cmfd.kernels import squared_lengths
from cmfd.scene import Scene, sample
from cmfd.settings import Settings
from cmfd.words import best_rotation, find_keypoints, invariants, measure_patches, mirror

KEYPOINT_SETTINGS = Settings(megapixels=0.16, min_zoom=0.5, max_zoom=3.0, contrast_threshold=0.004)
WORDS = 700  # of a panel
MIN_WORDS = 96  # of each that are compared, however many pairs there are
DISTANCE_BUDGET = 4e8  # between words, for all pairs of panels together
MATCHES = 96  # of a pair of panels, the most distinct, among which agreement is sought
MIN_AGREEING = 4
CENTRE_WEIGHTS = np.arange(1, 5)  # of the radial orders, whose sum then sees the middle of a patch
SLACK, POSE_SLACK = 0.2, 0.4  # of the distance between two matches; radians and log scale


@dataclass(frozen=True)
class PanelWords:
    """A panel's words, the most useful first."""

    panel: Panel
    places: np.ndarray
    """(n,) as x + iy."""
    sigma: np.ndarray
    moments: np.ndarray
    features: np.ndarray
    """(n, d), of unit length."""
    is_light: np.ndarray
    """(n,) whether each is a light spot. A dark one is described as its negative."""


def describe(panel: Panel) -> PanelWords | None:
    """A panel's best `WORDS` words, clear of its lettering. None if it is too small or blank."""
    if min(panel.grey.shape) < MIN_PHOTOGRAPH * (1.5 if panel.is_blot else 1):
        return None
    keypoints = find_keypoints(
        Scene(panel.grey, panel.grey, None, panel.grey.shape[:2]), KEYPOINT_SETTINGS
    )
    if len(keypoints) < MIN_AGREEING:
        return None
    patches = measure_patches(keypoints, KEYPOINT_SETTINGS.patch_radius)
    x, y = keypoints.xy.T
    room = cv2.distanceTransform(panel.usable, cv2.DIST_L2, 3)
    clear = np.flatnonzero(sample(room, x[None], y[None])[0] > 3 * keypoints.sigma)
    # Large and strong words outlast a reduction and a recompression.
    worth = np.sqrt(patches.contrast[clear, 0]) * keypoints.sigma[clear] ** 0.7
    if len(best := clear[np.argsort(-worth, kind="stable")[:WORDS]]) < MIN_AGREEING:
        return None
    is_light = patches.shape[best, :, 0].real @ CENTRE_WEIGHTS > 0
    moments = patches.shape[best] * np.where(is_light, 1, -1).astype(np.float32)[:, None, None]
    products = invariants(moments)
    products /= np.sqrt(np.abs(products)) + 1e-6
    features = np.hstack([moments[:, :, 0].real, products.real, products.imag])
    features /= np.sqrt(squared_lengths(features))[:, None] + 1e-6
    places = (x + 1j * y)[best].astype(np.complex64)
    sigma = keypoints.sigma[best].astype(np.float32)
    return PanelWords(panel, places, sigma, moments, features, is_light)


def search(pairs: Sequence[tuple[PanelWords, PanelWords]]) -> list[PanelMatch]:
    """For each pair, the transform that most matches agree on, if enough do; the best first."""
    count = max(MIN_WORDS, round(math.sqrt(DISTANCE_BUDGET / 2 / max(len(pairs), 1))))
    guesses = [guess for pair in pairs if (guess := match(*pair, count)) is not None]
    return sorted(guesses, key=lambda guess: -guess.matches)


def match(first: PanelWords, second: PanelWords, count: int) -> PanelMatch | None:
    """The transform on which most matches of two panels' first `count` words agree, or None."""
    features = second.features[:count]
    likeness = first.features[:count] @ np.vstack([features, mirror(features)]).T
    rows = np.arange(len(likeness))
    nearest = likeness.argmax(axis=1)
    best = likeness[rows, nearest]
    likeness[rows, nearest] = -1
    ratio = (1.02 - best) / (1.02 - likeness.max(axis=1))
    a = np.argsort(ratio, kind="stable")[: min(MATCHES, len(rows) // 2 + MIN_AGREEING)]
    mirrored, b = np.divmod(nearest[a], len(features))
    angle, _ = best_rotation(first.moments[a], second.moments[b], mirrored > 0)
    factor = (second.sigma[b] / first.sigma[a] * np.exp(1j * angle)).astype(np.complex64)

    # Each match implies a whole transform. Count the others that it predicts.
    here, there = np.where(mirrored, first.places[a].conj(), first.places[a]), second.places[b]
    after = there - there[:, None]
    span = np.abs(after)
    agreeing = np.abs(factor[:, None] * (here - here[:, None]) - after) < SLACK * span + 1
    agreeing &= np.abs(factor - factor[:, None]) < POSE_SLACK * np.abs(factor)
    inverted = first.is_light[a] != second.is_light[b]
    pose = 2 * inverted + mirrored
    agreeing &= (pose == pose[:, None]) & (span > 2 * second.sigma[b])
    np.fill_diagonal(agreeing, True)
    if len(group := np.flatnonzero(agreeing[agreeing.sum(axis=1).argmax()])) < MIN_AGREEING:
        return None
    guess = fit_transform(first, second, here[group], there[group], bool(mirrored[group[0]]))
    return guess and guess._replace(inverted=bool(inverted[group[0]]))


def fit_transform(
    first: PanelWords, second: PanelWords, here: np.ndarray, there: np.ndarray, mirrored: bool
) -> PanelMatch | None:
    """Fit a transform to complex points, of which the first are mirrored already if need be."""
    ends = [points.view(np.float32).reshape(-1, 2) for points in (here, there)]
    estimate = cv2.estimateAffine2D if len(here) > 6 else cv2.estimateAffinePartial2D
    tolerance = 1.5 + math.sqrt(second.panel.grey.size) / 150
    transform, kept = estimate(ends[0], ends[1], ransacReprojThreshold=tolerance, maxIters=200)
    if transform is None or (count := len(np.unique(there[kept[:, 0] > 0]))) < MIN_AGREEING:
        return None
    flip = (1, -1 if mirrored else 1)
    transform[:, :2] *= flip
    window = enclose(ends[0][kept[:, 0] > 0] * flip, 16, first.panel.grey.shape)
    return PanelMatch(first.panel, second.panel, transform, window, count)
