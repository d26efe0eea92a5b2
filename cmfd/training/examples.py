"""Label what the detector meets in a case: its candidates, their pixels, and its checks."""

from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from cmfd.geometry import Box, apply, corners, enclose, invert, pull, shift, slices
from cmfd.localization import Cluster
from cmfd.morphology import keep_parts
from cmfd.regions import Copy, Patch
from cmfd.scene import Scene
from cmfd.training.cases import Case
from cmfd.verification import Candidate, Check, points_around
from cmfd.verification.outline import MARGIN, POINTS, first_window, realign, sample_points
from cmfd.verification.overlay import overlay, pixel_features

TRUE, FALSE, UNSURE = 1, 0, -1
MIN_FILLED = 0.15  # of a part of the mask, for a finder's pair on it to be no accident
NEAR_IDENTICAL = (
    3.2  # Fisher's z of a pair so alike that, outside a mask, the mask may have forgotten it
)
PIXELS, NO_PIXELS = 400, np.empty((0, 0))  # taken from each window
FAR, FAR_ODDS = 70, 0.2  # pixels beyond the usual window, and how likely one there is to be taken


def masked_shares(candidates: Sequence[Candidate], mask: np.ndarray) -> np.ndarray:
    """(n, 2): how much of each end of each candidate lies on a mask."""
    whole, shares = Patch(Box(0, 0, *mask.shape[::-1]), mask), np.zeros((len(candidates), 2))
    for row, candidate in zip(shares, candidates if mask.any() else (), strict=False):
        points = points_around(candidate.cluster, 64, 2)
        row[:] = [
            whole.holds(p).mean() for p in (points, apply(candidate.cluster.transform, points))
        ]
    return shares


def label(
    shares: np.ndarray, pasted_only: bool, solid: np.ndarray, alike: np.ndarray
) -> np.ndarray:
    """(n,) TRUE, FALSE or UNSURE, from (n, 2) `masked_shares` and (n,) Fisher's z, `alike`.

    A masked region also holds accidental pairs, so only one that is also `solid` is TRUE.
    """
    masked = shares.max(axis=1) if pasted_only else shares.min(axis=1)
    return np.select(
        [(masked > 0.5) & solid, (masked < 0.15) & (alike < NEAR_IDENTICAL)], [TRUE, FALSE], UNSURE
    )


def label_candidates(
    features: Mapping[str, np.ndarray], shares: np.ndarray, pasted_only: bool
) -> np.ndarray:
    """(n,) TRUE, FALSE or UNSURE: whether each candidate of a masked image deserves a check."""
    sizes = np.exp(features["matches"]).round()
    alike, equal, separation = features["middle"], features["equal"], features["separation"]
    largest = sizes[shares.max(axis=1, initial=0) > 0.5].max(initial=0)
    both = shares.min(axis=1, initial=1) > 0.5
    solid = (sizes >= max(5, min(0.4 * largest, 25))) & (alike > 0.6) & (separation > 0.5)
    solid |= both & (separation > 1.5) & ((alike > 2) | (equal > 0.5)) & (largest < 100)
    solid |= both & (equal > 0.5) & (sizes >= 6)
    return label(shares, pasted_only, solid, alike)


def label_checks(
    checks: Sequence[Check], mask: np.ndarray | None, pasted_only: bool, least: float
) -> np.ndarray:
    """(n,) TRUE, FALSE or UNSURE: whether each checked pair is one that the mask marks.

    Unless it is nearly identical, a true pair must fill the share `least` of a part of the mask.
    """
    if mask is None:
        return np.full(len(checks), FALSE)
    shares, filled = mask_coverage([check.copy for check in checks], mask)
    alike, overlap = np.array([[c.evidence["middle"], c.evidence["overlap"]] for c in checks]).T
    solid = (filled > least) & (alike > 0.3) | (alike > NEAR_IDENTICAL)
    solid &= (overlap < 0.5) | (alike > 2.5)
    return label(shares, pasted_only, solid, alike)


def copied_pixels(truth: np.ndarray, pasted_only: bool, cluster: Cluster) -> np.ndarray:
    """The part of the mask that this cluster's transform copies."""
    there = pull(truth * np.uint8(255), cluster.transform, Box(0, 0, *truth.shape[::-1])) > 127
    both = truth | there if pasted_only else truth & there
    return keep_parts(both.view(np.uint8), points_around(cluster, 64, 2), 8)


def pixel_examples(
    case: Case, scene: Scene, cluster: Cluster, window_pixels: int, rng: np.random.Generator
) -> np.ndarray:
    """Rows of features and then a label, from the window around a true cluster."""
    assert case.cloned is not None
    cluster = realign(scene, cluster, points_around(cluster, POINTS, 4))
    for _ in range(2):
        if not (copied := copied_pixels(case.cloned, case.pasted_only, cluster)).any():
            return NO_PIXELS
        cluster = realign(scene, cluster, sample_points(copied, shift(0, 0)))
    extent = enclose(corners(Box(*cv2.boundingRect(copied))), MARGIN, scene.shape)
    box = enclose(
        np.vstack([corners(extent), corners(first_window(scene, cluster))]), 0, scene.shape
    )
    view = overlay(scene, cluster, enclose(corners(box), FAR, scene.shape), window_pixels)
    if not view.valid.any():
        return NO_PIXELS
    labels = pull(copied, invert(view.inward), Box(0, 0, *view.valid.shape[::-1]))
    odds: np.ndarray = np.full(view.valid.shape, FAR_ODDS)
    odds[slices(enclose(apply(view.inward, corners(box)), 0, odds.shape[:2]))] = 1
    odds *= view.valid
    at = rng.choice(odds.size, PIXELS, p=odds.ravel() / odds.sum())
    features, constants = pixel_features(view, cluster)
    return np.column_stack([features[:, at].T, np.tile(constants, (PIXELS, 1)), labels.take(at)])


def label_proposals(
    copies: Sequence[Copy], mask: np.ndarray | None, pasted_only: bool
) -> np.ndarray:
    """TRUE, FALSE or UNSURE for each of a fitted finder's pairs, given the mask of the clones."""
    if mask is None:
        return np.full(len(copies), FALSE)
    shares, filled = mask_coverage(copies, mask)
    return label(shares, pasted_only, filled > MIN_FILLED, np.zeros(len(copies)))


def mask_coverage(copies: Sequence[Copy], mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (n, 2) shares of n copies' ends on a mask, and the (n,) most that they fill of a part."""
    shares, filled = np.zeros((len(copies), 2)), np.zeros(len(copies))
    parts = cv2.connectedComponents(np.ascontiguousarray(mask).view(np.uint8))[1]
    sizes = np.bincount(parts.ravel(), minlength=2).clip(1)
    for index, copy in enumerate(copies):
        hits = [parts[slices(end.box)][end.mask] for end in (copy.source, copy.target)]
        shares[index] = [(hit > 0).mean() for hit in hits]
        filled[index] = max((np.bincount(h, minlength=len(sizes)) / sizes)[1:].max() for h in hits)
    return shares, filled
