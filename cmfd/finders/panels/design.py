"""Recognise what figures repeat by design: channels, magnified views, exposures and series."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cmfd.finders.panels.content import DARK, tint
from cmfd.finders.panels.overlap import Guess
from cmfd.finders.panels.pairs import Pair
from cmfd.finders.panels.panel import Panel
from cmfd.geometry import Box, apply, corners, decompose, invert, slices
from cmfd.regions import Copy
from cmfd.scene import Scene

SAME_FIELD, DRIFT = 0.05, 0.15  # of a panel's size: how far its corners move between two views
RECROPPED = 0.25  # the same, for channels that were each cropped by hand
SAME_TINT = math.cos(math.radians(12))
CHANGED, MUCH_CHANGED = 18, 30  # grey levels; a second export of one picture differs by less
MAGNIFIED, MUCH_MAGNIFIED = 1.4, 1.75  # a reuse that was cropped is often enlarged by the first
EXACT = 3.0  # log odds that two exports of a picture pass, and two pictures of a field seldom do
UPRIGHT = 5  # degrees
GREY = np.ones(3) / math.sqrt(3)

CHANNELS = "These may be two channels of one field, or a channel and the merge."
INSET = "One may be a magnified view of the other."
SERIES = "These may be frames of a time series, or other views of one field."
ALIKE = "These may be two specimens of one shape."
EXPOSURES = "These may be two exposures of one blot."


class Excuse(NamedTuple):
    note: str
    is_likely: bool
    """If not, the pair cannot be told from a reuse, and is flagged below all others."""

    def lower(self, score: float) -> float:
        return 0.4 * score if self.is_likely else min(score, 0.5 + 0.02 * score)


def excuses(pairs: Sequence[Pair], frames: Mapping[Panel, int]) -> list[Excuse | None]:
    """For each pair, why it may be innocent. `frames` has every panel, and where it is."""
    views = Counter(
        panel
        for pair in pairs
        if pair.odds >= -1 and displacement(pair.guess) < DRIFT
        for panel in pair.guess[:2]
    )
    return [
        excuse(pair, frames, max(views[pair.guess.first], views[pair.guess.second]) > 1)
        for pair in pairs
    ]


def excuse(pair: Pair, frames: Mapping[Panel, int], in_series: bool) -> Excuse | None:
    first, second = pair.guess[:2]
    rotation, scale, mirrored = decompose(pair.guess.in_scene())
    zoom = max(scale, 1 / scale)
    if first is second or mirrored or (abs(rotation) > UPRIGHT and zoom < MUCH_MAGNIFIED):
        return None
    together = frames[first] == frames[second]
    stacked = not together and first.box == second.box  # as the frames of a film are
    space = gap(first.box, second.box) if together else 0 if stacked else math.inf
    beside, in_line = space < 0.6, together and is_in_line(first.box, second.box)
    moved, changed, is_exact = displacement(pair.guess), pair.change > CHANGED, pair.odds > EXACT
    is_dark, recoloured = first.is_dark or second.is_dark, first.tint @ second.tint < SAME_TINT

    if zoom > MAGNIFIED and (is_dark or not first.is_strip) and shows_a_part(pair.guess):
        return Excuse(INSET, together and zoom > MUCH_MAGNIFIED and (space < 2 or in_line))
    if first.is_blot and second.is_blot and not is_dark:
        is_exposure = moved < DRIFT and beside and in_line and (changed or not is_exact)
        return Excuse(EXPOSURES, pair.odds < EXACT / 2) if is_exposure else None
    if is_dark and pair.change > (CHANGED if recoloured else MUCH_CHANGED):
        # Black hides a gutter, so a channel may share its panel with the next.
        is_placed = moved < RECROPPED and zoom < 1 + DRIFT and (beside or in_line)
        if is_placed or (together and is_level(pair.guess)):
            return Excuse(CHANNELS, True)
    if moved > DRIFT:  # two dishes or two embryos share their outlines, and little else
        return Excuse(ALIKE, True) if pair.change > MUCH_CHANGED and pair.odds < EXACT / 2 else None
    if (
        is_dark
        and moved < SAME_FIELD
        and (recoloured or (in_line and first.tint @ GREY < SAME_TINT))
    ):
        # Where the other channels are blank, the merge equals this one.
        others = [panel for panel, frame in frames.items() if frame == frames[first]]
        is_merge = in_series or recoloured or is_among_channels(first, second, others)
        return Excuse(CHANNELS, (beside or in_line) and (changed or is_merge or not is_exact))
    if in_series or changed or (beside and not is_exact):
        is_film = changed and (in_series or (beside and moved < SAME_FIELD))
        return Excuse(SERIES, is_film or not is_exact)
    return None


def excuse_within(scene: Scene, copy: Copy) -> Excuse | None:
    """For a copy within one panel: an inset lies on its panel, and black hides a gutter."""
    rotation, scale, mirrored = decompose(copy.transform)
    if mirrored or abs(rotation) > UPRIGHT:
        return None
    if not 1 / MAGNIFIED < scale < MAGNIFIED:
        larger = copy.target if scale > 1 else copy.source
        return Excuse(INSET, copy.kind == "panel" or larger.area > 0.8 * larger.mask.size)
    ends = [scene.colour[slices(end.box)][end.mask] for end in (copy.source, copy.target)]
    if scene.colour.ndim == 3 and min(np.median(end) for end in ends) < DARK:
        return Excuse(CHANNELS, True) if tint(ends[0]) @ tint(ends[1]) < SAME_TINT else None
    return None


def displacement(guess: Guess) -> float:
    """How far the first panel's corners land from the second's, as a share of its size."""
    landed = apply(guess.transform, corners(guess.first.whole))
    size = np.maximum(guess.second.whole[2:], max(guess.second.whole[2:]) / 3)
    return float((np.abs(landed - corners(guess.second.whole)) / size).max())


def is_level(guess: Guess) -> bool:
    """Whether one end is the other, moved straight across the page or down it."""
    points = apply(guess.first.outward, corners(guess.window))
    moves = apply(guess.in_scene(), points) - points
    return bool(np.ptp(moves, axis=0).max() < 4 and np.abs(moves[0]).min() < 4)


def shows_a_part(guess: Guess) -> bool:
    """Whether one panel lies within the other, and shows much less."""
    for first, second, transform, _, _ in (guess, guess.reversed()):
        landed = apply(invert(transform), corners(second.whole)) / first.whole[2:]
        size, within = (np.ptp(points, axis=0).prod() for points in (landed, landed.clip(0, 1)))
        if 0.75 * size < within and size < 0.6:
            return True
    return False


def is_among_channels(first: Panel, second: Panel, others: Sequence[Panel]) -> bool:
    """Whether their row or column shows another colour, or has a place too blank to be a panel."""
    line = [
        panel
        for panel in others
        if is_in_line(first.box, panel.box) and is_in_line(second.box, panel.box)
    ]
    if any(panel.is_dark and panel.tint @ first.tint < SAME_TINT for panel in line):
        return True
    between = gap(first.box, second.box)
    return between > 0.9 and not any(
        max(gap(panel.box, first.box), gap(panel.box, second.box)) < between - 0.5 for panel in line
    )


def is_in_line(a: Box, b: Box) -> bool:
    """Whether two boxes are of a size, and in one row or one column."""
    slack = 0.15 * np.array(a[2:]) + 2
    alike = np.abs(np.subtract(a[2:], b[2:])) < slack
    return bool(alike.all() and (np.abs(np.subtract(a[:2], b[:2])) < slack).any())


def gap(a: Box, b: Box) -> float:
    """The space between two boxes, as a share of the larger one's size in that direction."""
    (low_a, high_a), (low_b, high_b) = corners(a)[[0, 3]], corners(b)[[0, 3]]
    return float((np.maximum(low_a - high_b, low_b - high_a) / np.maximum(a[2:], b[2:])).max())
