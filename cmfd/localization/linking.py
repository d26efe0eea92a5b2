"""Clustering that works at any angle: link matches that predict each other.

One match already implies a whole similarity transform: scale from the two σ, rotation from the
moments' phases. Matches of one copy lie near each other at both ends and imply the same one.
"""

import numpy as np

from cmfd.kernels import components, search_grid, stable_order
from cmfd.localization.clusters import Cluster
from cmfd.settings import Settings
from cmfd.words import Matches, best_rotation

LINKS = 4  # nearby matches that each match is tried against
REACH = 120  # zoomed pixels, between linked matches
CELL = 60  # zoomed pixels; matches are sought in touching cells, so from 1 to 2 of these away
POSE_WEIGHT = 100  # zoomed pixels that count as much as a radian of rotation or a log of scale
SLACK = 0.25  # of the distance between two matches: how far a prediction may miss
POSE_SLACK = 0.45  # radians and log scale together
SOFTENING = 0.25  # added to a match's distance, so that no single match outweighs a group
SAMPLE = 48  # matches of a cluster that its transform is fitted to
PRIOR_WEIGHT = 16  # squared σ of spread that the matches' own rotation and scale are worth


def cluster_by_transform(matches: Matches, settings: Settings) -> list[Cluster]:
    """The strongest groups of linked matches, strongest first."""
    if not len(matches):
        return []
    words, count = matches.words, len(matches)
    first, second = matches.pairs.T
    angle, _ = best_rotation(
        words.moments.take(first, 0), words.moments.take(second, 0), matches.mirrored
    )
    scale, angle = words.sigma[second] / words.sigma[first], angle.astype(np.float32)
    factor = (scale * (np.cos(angle) + 1j * np.sin(angle))).astype(np.complex64)

    # Which end is the source is unknown, so each match enters twice, once in each direction.
    pairs = np.vstack([matches.pairs, matches.pairs[:, ::-1]])
    factor = np.concatenate([factor, 1 / np.where(matches.mirrored, factor.conj(), factor)])
    mirrored, distance = np.tile(matches.mirrored, 2), np.tile(matches.distance, 2)
    ends = (words.xy @ (1, 1j) * matches.zoom).astype(np.complex64).take(pairs)
    a, b = link(ends, factor, mirrored, words.sigma[pairs[:, 1]] * matches.zoom)
    labels = components(np.r_[a, a + count], np.r_[b, (b + count) % (2 * count)], 2 * count)

    strength = np.bincount(labels, (distance + SOFTENING) ** -2)
    twin = np.empty(len(strength), int)
    twin[labels] = np.roll(labels, count)
    distinct = np.flatnonzero(np.arange(len(twin)) <= twin)
    least = np.sort(strength[distinct])[-settings.candidates :][0]
    distinct = distinct[strength[distinct] >= least]
    strongest = distinct[np.argsort(-strength[distinct], kind="stable")[: settings.candidates]]

    order = stable_order(labels)
    starts = np.searchsorted(labels[order], np.stack([strongest, strongest + 1], axis=1))
    groups = [order[start:end] for start, end in starts]
    groups = [group[distance[group].argsort(kind="stable")] for group in groups]
    chosen = np.stack([group.take(np.arange(SAMPLE), mode="wrap") for group in groups])
    transforms = fit_affine(
        words.xy.take(pairs[chosen], axis=0),
        words.sigma[pairs[chosen, 1]],
        factor[chosen],
        mirrored[chosen[:, 0]],
    )
    return [
        Cluster(transform, words.xy[pairs[group]], words.sigma[pairs[group]], distance[group])
        for transform, group in zip(transforms, groups, strict=True)
    ]


def link(
    ends: np.ndarray, factor: np.ndarray, mirrored: np.ndarray, sigma: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Two (e,) index arrays: edges from the first half of the matches to near ones that agree.

    Ends are (m, 2) complex points, and a pose is the complex `factor` that scales and turns.
    """
    size = np.abs(factor)
    turn, places = factor * (POSE_WEIGHT / size), ends.view(np.float32)
    space = np.column_stack([places, turn.real, turn.imag, POSE_WEIGHT * np.log(size)])
    x, y, _, far_y = (places / CELL).astype(int).T
    cells = np.column_stack([y + mirrored * (y.max() + 2), far_y, x])  # mirrored ones lie apart
    near = search_grid(space, cells, len(space) // 2, LINKS + 1, REACH).indices
    a, column = np.nonzero(near[:, 1:] >= 0)
    b = near[a, column + 1]

    before, after = (ends.take(b, 0) - ends.take(a, 0)).T
    before = np.where(mirrored[a], before.conj(), before)
    miss = np.abs((factor[a] + factor[b]) / 2 * before - after)
    agree = miss <= SLACK * np.abs(after) + 0.3 * np.minimum(sigma[a], sigma[b])
    agree &= np.abs(factor[a] / factor[b] - 1) <= POSE_SLACK
    agree &= (before != 0) & (after != 0)
    return a[agree], b[agree]


def fit_affine(
    xy: np.ndarray, sigma: np.ndarray, factor: np.ndarray, mirrored: np.ndarray
) -> np.ndarray:
    """Robustly fit (k, 2, 3) transforms to (k, n, 2, 2) matches, all clusters at once.

    Where the matches are too few or too close to fix a transform, their poses fill in.
    """
    factor = factor.mean(axis=1)
    flip = np.where(mirrored, -1, 1)
    prior = np.array([[factor.real, factor.imag], [-flip * factor.imag, flip * factor.real]])
    prior = prior.transpose(2, 0, 1)  # acts on row vectors
    prior_weight = PRIOR_WEIGHT * np.median(sigma, axis=1)[:, None, None] ** 2
    spread = np.ptp(xy[:, :, 0], axis=1).max(axis=1)[:, None, None]
    prior_weight = prior_weight / (1 + spread**2 / prior_weight)

    weights, rows = 1 / sigma, xy.reshape(*sigma.shape, 4)
    for _ in range(6):
        weights = (weights / weights.sum(axis=1, keepdims=True))[:, None]
        centres = weights @ rows
        centred = (rows - centres).swapaxes(1, 2).copy()
        sums = (weights * centred[:, :2]) @ centred.swapaxes(1, 2)
        linear = np.linalg.solve(
            sums[..., :2] + prior_weight * np.eye(2), sums[..., 2:] + prior_weight * prior
        ).swapaxes(1, 2)
        x, y = (linear @ centred[:, :2] - centred[:, 2:]).swapaxes(0, 1)
        miss = x * x + y * y
        weights = 1 / (miss + (0.3 * sigma) ** 2 + np.sort(miss)[:, SAMPLE // 2, None])
    first, second = np.split(centres.swapaxes(1, 2), 2, axis=1)
    return np.concatenate([linear, second - linear @ first], axis=2)
