"""Recognise what figures repeat by design: channels, magnified views, exposures and series."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cmfd.finders.panels.content import DARK, tint
from cmfd.finders.panels.overlap import PanelMatch
from cmfd.finders.panels.pairs import Pair
from cmfd.finders.panels.panel import Panel
from cmfd.geometry import Box, apply, corners, decompose, enclose, invert, slices
from cmfd.regions import Copy
from cmfd.scene import MAX_EDGE, Scene

SAME_FIELD, DRIFT = 0.05, 0.15  # of a panel's size: how far its corners move between two views
RECROPPED = 0.25  # the same, for channels that were each cropped by hand
SAME_TINT = math.cos(math.radians(12))
CHANGED, MUCH_CHANGED = 18, 30  # grey levels; a second export of one picture differs by less
MAGNIFIED, MUCH_MAGNIFIED = 1.4, 1.75  # a reuse that was cropped is often enlarged by the first
EXACT = 3.0  # log odds that two exports of a picture pass, and two pictures of a field seldom do
SEAM = 0.3  # of a tile; neighbours in a mosaic share less
UPRIGHT = 5  # degrees
GREY = np.ones(3) / math.sqrt(3)

CHANNELS = "These may be two channels of one field, or a channel and the merge."
INSET = "One may be a magnified view of the other."
SERIES = "These may be frames of a time series, or other views of one field."
ALIKE = "These may be two specimens of one shape."
MOSAIC = "These may be neighbouring tiles of one mosaic."
EXPOSURES = "These may be two exposures of one blot."


class Explanation(NamedTuple):
    """Why a pair may be innocent: a note for the report, and whether the layout bears it out."""

    note: str
    is_likely: bool
    """If not, the pair cannot be told from a reuse, and is flagged below all others."""

    def lower_score(self, score: float) -> float:
        """The pair's new score: under 0.4 if the explanation is likely, and else at most 0.52."""
        return 0.4 * score if self.is_likely else min(score, 0.5 + 0.02 * score)


class PairFacts(NamedTuple):
    """What the rules know of a pair of panels."""

    log_odds: float
    """That the two are one picture."""
    change: float
    """Grey levels by which some place differs between them."""
    displacement: float
    """How far one panel's corners land from the other's, as a share of its size."""
    zoom: float
    """How many times larger one shows the content; at least 1."""
    gap: float
    """The space between them, as a share of their size; infinite if they cannot be neighbours."""
    is_turned: bool
    is_mirrored: bool
    in_one_panel: bool
    in_one_frame: bool
    in_line: bool
    """They are of one size, and in one row or column."""
    in_series: bool
    """A third panel shows the same field."""
    is_straight_shift: bool
    is_seam: bool
    """They share only the margins along which they touch."""
    is_detail: bool
    """One shows a small part of the other."""
    is_dark: bool
    """Either shows lights on black."""
    is_coloured: bool
    is_recoloured: bool
    is_light_strip: bool
    are_light_blots: bool
    among_channels: bool
    """They show one dark field, and their row or column seems to hold other channels."""

    @property
    def is_beside(self) -> bool:
        return self.gap < 0.6

    @property
    def is_changed(self) -> bool:
        return self.change > CHANGED

    @property
    def is_exact(self) -> bool:
        return self.log_odds > EXACT


def explain_pairs(pairs: Sequence[Pair], frames: Mapping[Panel, int]) -> list[Explanation | None]:
    """For each pair, why it may be innocent, or None. `frames` gives the frame of every panel."""
    views = Counter(
        panel
        for pair in pairs
        if pair.log_odds >= -1 and displacement(pair.guess) < DRIFT
        for panel in pair.guess[:2]
    )
    return [
        explain(pair_facts(pair, frames, max(views[panel] for panel in pair.guess[:2]) > 1))
        for pair in pairs
    ]


def pair_facts(pair: Pair, frames: Mapping[Panel, int], in_series: bool) -> PairFacts:
    """Measure what the rules read. `frames` gives the frame of every panel."""
    first, second = pair.guess[:2]
    rotation, scale, mirrored = decompose(pair.guess.in_scene())
    same_frame = frames[first] == frames[second]
    stacked = not same_frame and first.box == second.box  # as the frames of a film are
    moved, is_dark = displacement(pair.guess), first.is_dark or second.is_dark
    others = [panel for panel, frame in frames.items() if frame == frames[first]]
    return PairFacts(
        log_odds=pair.log_odds,
        change=pair.change,
        displacement=moved,
        zoom=max(scale, 1 / scale),
        gap=gap(first.box, second.box) if same_frame else 0 if stacked else math.inf,
        is_turned=abs(rotation) > UPRIGHT,
        is_mirrored=mirrored,
        in_one_panel=first is second,
        in_one_frame=same_frame,
        in_line=same_frame and is_in_line(first.box, second.box),
        in_series=in_series,
        is_straight_shift=is_straight_shift(pair.guess),
        is_seam=same_frame and is_seam(pair.guess),
        is_detail=shows_a_part(pair.guess),
        is_dark=is_dark,
        is_coloured=first.tint @ GREY < SAME_TINT,
        is_recoloured=first.tint @ second.tint < SAME_TINT,
        is_light_strip=first.is_strip and not is_dark,
        are_light_blots=first.is_blot and second.is_blot and not is_dark,
        among_channels=is_dark and moved < SAME_FIELD and is_among_channels(first, second, others),
    )


def explain(facts: PairFacts) -> Explanation | None:
    """The explanation of the first rule that has one. No layout calls for a mirror or a turn."""
    if facts.in_one_panel or facts.is_mirrored or (facts.is_turned and facts.zoom < MUCH_MAGNIFIED):
        return None
    rules = mosaic_tiles, magnified_view, two_exposures, two_channels, alike_specimens, time_series
    return next(filter(None, (rule(facts) for rule in rules)), None)


def mosaic_tiles(facts: PairFacts) -> Explanation | None:
    """Neighbours continue each other, as the tiles of a mosaic that was not blended do."""
    is_tiled = facts.is_seam and facts.is_straight_shift and not facts.are_light_blots
    return Explanation(MOSAIC, True) if is_tiled else None


def magnified_view(facts: PairFacts) -> Explanation | None:
    """One panel is an enlarged part of the other."""
    if facts.zoom <= MAGNIFIED or facts.is_light_strip or not facts.is_detail:
        return None
    is_near = facts.in_one_frame and (facts.gap < 2 or facts.in_line)
    return Explanation(INSET, is_near and facts.zoom > MUCH_MAGNIFIED)


def two_exposures(facts: PairFacts) -> Explanation | None:
    """Neighbouring blots show the same lanes, and are not exactly alike."""
    is_placed = facts.displacement < DRIFT and facts.is_beside and facts.in_line
    if facts.are_light_blots and is_placed and (facts.is_changed or not facts.is_exact):
        return Explanation(EXPOSURES, facts.log_odds < EXACT / 2)
    return None


def two_channels(facts: PairFacts) -> Explanation | None:
    """Dark panels show one field, in other colours or with other things lit."""
    if not facts.is_dark:
        return None
    is_near = facts.is_beside or facts.in_line
    if facts.change > (CHANGED if facts.is_recoloured else MUCH_CHANGED):
        is_placed = facts.displacement < RECROPPED and facts.zoom < 1 + DRIFT and is_near
        # Black hides a gutter, so a channel may share its panel with the next.
        if is_placed or (facts.in_one_frame and facts.is_straight_shift):
            return Explanation(CHANNELS, True)
    is_stained = facts.is_recoloured or (facts.in_line and facts.is_coloured)
    if facts.displacement < SAME_FIELD and is_stained:
        # Where the other channels are blank, the merge equals this one.
        is_merge = facts.in_series or facts.is_recoloured or facts.among_channels
        return Explanation(
            CHANNELS, is_near and (facts.is_changed or is_merge or not facts.is_exact)
        )
    return None


def alike_specimens(facts: PairFacts) -> Explanation | None:
    """Two dishes or two embryos share their outlines, and little else."""
    if facts.are_light_blots or facts.displacement <= DRIFT:
        return None
    is_weak = facts.change > MUCH_CHANGED and facts.log_odds < EXACT / 2
    return Explanation(ALIKE, True) if is_weak else None


def time_series(facts: PairFacts) -> Explanation | None:
    """The panels show one field, which has changed or is shown more than twice."""
    if facts.are_light_blots or facts.displacement > DRIFT:
        return None
    if not (facts.in_series or facts.is_changed or (facts.is_beside and not facts.is_exact)):
        return None
    is_sequence = facts.in_series or (facts.is_beside and facts.displacement < SAME_FIELD)
    return Explanation(SERIES, (facts.is_changed and is_sequence) or not facts.is_exact)


def explain_clone(scene: Scene, copy: Copy, pairs: Sequence[Copy]) -> Explanation | None:
    """Why a copy within one panel may be innocent: it is an inset, or black hides a gutter or seam.

    `pairs` are those between the figure's panels.
    """
    rotation, scale, mirrored = decompose(copy.transform)
    if mirrored or abs(rotation) > UPRIGHT:
        return None
    middle = corners(copy.source.box).mean(axis=0)
    step = np.abs(apply(copy.transform, middle) - middle)
    for tiles in (pair for pair in pairs if pair.note == MOSAIC):
        if np.abs(np.abs(np.subtract(tiles.target.box[:2], tiles.source.box[:2])) - step).max() < 4:
            return Explanation(MOSAIC, True)
    if not 1 / MAGNIFIED < scale < MAGNIFIED:
        larger = copy.target if scale > 1 else copy.source
        return Explanation(INSET, copy.kind == "panel" or larger.area > 0.8 * larger.mask.size)
    ends = [scene.colour[slices(end.box)][end.mask] for end in (copy.source, copy.target)]
    if scene.colour.ndim == 3 and min(np.median(end) for end in ends) < DARK:
        return Explanation(CHANNELS, True) if tint(ends[0]) @ tint(ends[1]) < SAME_TINT else None
    return None


def displacement(guess: PanelMatch) -> float:
    """How far the first panel's corners land from the second's, as a share of its size."""
    landed = apply(guess.transform, corners(guess.first.whole))
    size = np.maximum(guess.second.whole[2:], max(guess.second.whole[2:]) / 3)
    return float((np.abs(landed - corners(guess.second.whole)) / size).max())


def is_straight_shift(guess: PanelMatch) -> bool:
    """Whether one end is the other, moved straight across the page or down it."""
    points = apply(guess.first.outward, corners(guess.window))
    moves = apply(guess.in_scene(), points) - points
    return bool(np.ptp(moves, axis=0).max() < 4 and np.abs(moves[0]).min() < 4)


def is_seam(guess: PanelMatch) -> bool:
    """Whether what two panels share is a narrow margin of each, and those lie side by side."""
    here, there = (
        enclose(apply(end.first.outward, corners(end.window)), 0, (MAX_EDGE, MAX_EDGE))
        for end in (guess, guess.reversed())
    )
    is_narrow = math.prod(guess.window[2:]) < SEAM * guess.first.grey.size
    return (
        is_narrow and abs(gap(here, there)) < 0.5 and gap(guess.first.box, guess.second.box) < 0.1
    )


def shows_a_part(guess: PanelMatch) -> bool:
    """Whether one panel lies within the other, and shows much less."""
    for first, second, transform, *_ in (guess, guess.reversed()):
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
