"""Grow the closest pairs of glyphs into runs of neighbours that match at the same offset."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cmfd.finders.characters.differences import Differences
from cmfd.finders.characters.page import Page

SEEDS = 12  # the pairs that are grown, by each of the two residuals
NEIGHBOURS = 20  # the glyphs that a run may hold
SIBLINGS = 5  # other prints of the same character, with which each end is compared
MIN_SPAN = 0.6  # from a seed's residuals to the typical ones, so that rendered words grow too
MAX_GAP = 1.2  # between the glyphs of a run, in the sizes of its first


class Siblings(NamedTuple):
    """How the two ends of a pair compare with other prints of their character."""

    residuals: np.ndarray
    """(n, 2), each column ascending. They are 0 where there is no other print."""
    vertical_fraction: float
    """The median of the closest ones' offsets past a whole row."""


@dataclass(frozen=True)
class Run:
    """Glyphs that lie side by side, and are found again at one offset."""

    pair: int
    """The one of the page's pairs from which it grew."""
    glyphs: np.ndarray
    inside: Differences
    """Of each of those glyphs."""
    outside: Differences
    """Of the other glyphs nearby, at the same offset."""
    siblings: Siblings
    strength: float
    """How much closer than honest prints the glyphs are, in all. It only ranks runs."""


def grow_runs(page: Page) -> list[Run]:
    """The likeliest first."""
    residuals = page.differences.residuals
    seeds = np.unique(residuals.argsort(axis=0, kind="stable")[:SEEDS])
    nearby = page.glyphs.around(page.pairs[seeds, 0], NEIGHBOURS)
    offsets = page.differences.offset[seeds].repeat(NEIGHBOURS, axis=0)
    compared = page.compare_at(nearby.ravel(), offsets)
    rows = np.arange(nearby.size).reshape(nearby.shape)
    runs = [
        grow(page, seed, glyphs, compared[own], siblings)
        for seed, glyphs, own, siblings in zip(
            seeds, nearby, rows, compare_siblings(page, page.pairs[seeds]), strict=True
        )
    ]
    return sorted(runs, key=lambda run: -run.strength)


def compare_siblings(page: Page, pairs: np.ndarray) -> list[Siblings]:
    """For each of (n, 2) pairs."""
    ends = pairs.ravel()
    others, distances = page.glyphs.most_alike(ends, SIBLINGS + 1)
    compared = page.compare(ends.repeat(SIBLINGS + 1), others.ravel())
    residuals = compared.residuals.clip(max=0)
    own = page.glyphs.overlap(others[..., None], pairs.repeat(2, axis=0)[:, None]).any(axis=2)
    residuals[(own | np.isinf(distances)).ravel()] = 0
    residuals = residuals.reshape(len(pairs), -1, 2)
    closest = residuals[..., 1].argsort(kind="stable")[:, :SIBLINGS]
    fractions = np.take_along_axis(compared.fraction[:, 1].reshape(len(pairs), -1), closest, 1)
    return list(map(Siblings, np.sort(residuals, axis=1), np.median(np.abs(fractions), axis=1)))


def grow(
    page: Page, seed: int, nearby: np.ndarray, compared: Differences, siblings: Siblings
) -> Run:
    """Join to the first of some glyphs those whose residuals are more like its than typical."""
    residuals, boxes = compared.residuals, page.glyphs.boxes[nearby]
    typical = np.maximum(page.typical, residuals[0] + MIN_SPAN)
    close = ((residuals - (residuals[0] + typical) / 2).sum(axis=1) < 0) | (nearby == nearby[0])
    gaps = (boxes[:, None, :2] - (boxes[:, :2] + boxes[:, 2:])).max(axis=2)
    beside = np.maximum(gaps, gaps.T) < MAX_GAP * boxes[0, 2:].max()
    joined = nearby == nearby[0]
    while (more := close & ~joined & beside[joined].any(axis=0)).any():
        joined |= more
    honest = (page.usual + np.minimum(siblings.residuals[2], page.typical + 0.5)) / 2
    own = (honest - residuals[0]).max()
    rest = (page.typical - residuals[joined][1:]).max(axis=1).clip(0).sum()
    strength = float(own + 0.5 * np.sqrt(rest))
    return Run(seed, nearby[joined], compared[joined], compared[~joined], siblings, strength)
