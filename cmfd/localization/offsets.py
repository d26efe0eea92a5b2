"""The paper's post-processing, steps 1 to 3: filter, cluster by offset, filter, fit."""

import math

import cv2
import numpy as np

from cmfd.kernels import components
from cmfd.localization.clusters import Cluster
from cmfd.settings import Settings
from cmfd.words import Matches, best_rotation

BINS = 80
MIN_PER_BIN = 3  # the paper's 6 loses a compressed copy that keeps only about ten matches
FEW_POINTS, MANY_POINTS, MANY_CLUSTERS = 3, 20, 10  # DBSCAN's two densities, and when to switch
MIN_RADIUS = 8  # zoomed pixels; offsets that all agree would otherwise give a radius of zero
INLIER_DISTANCE = 3  # zoomed pixels: three σ of a keypoint's position
MIN_INLIERS = 4


def cluster_by_offset(matches: Matches, settings: Settings) -> list[Cluster]:
    """Group matches that move by about the same offset; largest group first."""
    matches = matches.select(~matches.mirrored)  # a mirrored copy has no common offset
    if len(matches) <= MIN_PER_BIN:
        return []
    offsets = np.diff(matches.xy, axis=1)[:, 0]
    backward = offsets[:, 0] < 0
    pairs = np.where(backward[:, None], matches.pairs[:, ::-1], matches.pairs)
    offsets = np.where(backward[:, None], -offsets, offsets) * matches.zoom

    common = np.flatnonzero(
        in_full_bin(np.arctan2(offsets[:, 1], offsets[:, 0])) & in_full_bin(np.hypot(*offsets.T))
    )
    if not len(common):
        return []
    labels = dbscan(offsets[common], FEW_POINTS)
    if len(np.unique(labels[labels >= 0])) >= MANY_CLUSTERS:
        labels = dbscan(offsets[common], MANY_POINTS)

    groups = [common[labels == label] for label in np.unique(labels[labels >= 0])]
    fitted = [fit_similarity(matches, pairs[group], matches.distance[group]) for group in groups]
    return sorted(filter(None, fitted), key=len, reverse=True)[: settings.candidates]


def in_full_bin(values: np.ndarray) -> np.ndarray:
    """Filter 1: whether each value shares its histogram bin with enough others."""
    bins = ((values - values.min()) / (np.ptp(values) + 1e-6) * BINS).astype(int)
    return np.bincount(bins)[bins] > MIN_PER_BIN


def dbscan(points: np.ndarray, min_points: int) -> np.ndarray:
    """Label (n, 2) points, -1 for noise. The radius would hold `min_points` of an even spread."""
    from scipy.spatial import KDTree  # slow to import, and `default` does without

    area = np.ptp(points, axis=0).prod()
    radius = max(MIN_RADIUS, math.sqrt(area * min_points / (math.pi * len(points))))
    # A copy has thousands of equal offsets. Merging them keeps the list of close pairs short.
    cells, cell_of, weights = np.unique(
        np.rint(points * 4 / radius), axis=0, return_inverse=True, return_counts=True
    )
    close = KDTree(cells).query_pairs(4, output_type="ndarray")
    a, b = np.vstack([close, close[:, ::-1]]).T
    core = weights + np.bincount(a, weights[b], len(cells)) >= min_points
    inner, border = core[a] & core[b], core[a] & ~core[b]
    labels = np.where(core, components(a[inner], b[inner], len(cells)), -1)
    labels[b[border]] = labels[a[border]]
    return labels[cell_of.ravel()]


def in_main_rotation(angles: np.ndarray) -> np.ndarray:
    """Filter 2: whether each angle is in one of the two fullest bins, if that is full enough."""
    bins = np.floor(angles / (2 * np.pi) * BINS).astype(int) % BINS
    counts = np.bincount(bins, minlength=BINS)
    return np.isin(bins, np.argsort(-counts, kind="stable")[:2]) & (counts[bins] >= MIN_PER_BIN)


def fit_similarity(matches: Matches, pairs: np.ndarray, distance: np.ndarray) -> Cluster | None:
    """Fit a similarity transform by RANSAC to (m, 2) word indices. None if too few agree."""
    words = matches.words
    moments = words.moments[pairs]
    agreeing = in_main_rotation(
        best_rotation(moments[:, 0], moments[:, 1], np.zeros(len(pairs), bool))[0]
    )
    if not agreeing.any():
        return None
    pairs, distance = pairs[agreeing], distance[agreeing]
    first, second = words.xy[pairs.T].astype(np.float32)
    transform, inliers = cv2.estimateAffinePartial2D(
        first, second, ransacReprojThreshold=INLIER_DISTANCE / matches.zoom
    )
    if transform is None or inliers.sum() < MIN_INLIERS or np.linalg.det(transform[:, :2]) < 0.01:
        return None
    keep = inliers.ravel() > 0
    return Cluster(transform, words.xy[pairs[keep]], words.sigma[pairs[keep]], distance[keep])
