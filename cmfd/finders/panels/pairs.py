"""Check on pixels the matches that the four searches guess at, the likeliest first."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cmfd.finders.panels import bands, margins, micrographs, profiles
from cmfd.finders.panels.content import is_drawn
from cmfd.finders.panels.evidence import blot_log_odds, greatest_change, micrograph_log_odds
from cmfd.finders.panels.overlap import Overlap, PanelMatch, register
from cmfd.finders.panels.panel import Panel
from cmfd.geometry import apply, corners, enclose

MAX_FAILURES = 14  # guesses of one search that may fail before it ends
FEW_FAILURES = 4  # the same, of a search whose first guess is nearly always its best
MAX_PAIRS = 100  # that one search may find
GROWTH = np.array([[-1, -0.3], [1, -0.3], [-1, 0.3], [1, 0.3]]) * 0.7  # of a window, per corner
MIN_LOG_ODDS_TO_WIDEN = -8.0  # log odds of a window that is not widened further
ONE_BAND_PENALTY = 2.0  # log odds less for a window around one band
# That earn a second look at their own part, at so much lower odds.
MANY_WORDS, PART_PENALTY = (8, 2.0)
SURE_LOG_ODDS = 3.0  # log odds of a pair of panels for which no better alignment is sought
SOFT = 0.25  # of `AreaStatistics.soft`; a softer field is no drawing, however flat or ruled
TOLERANCE = 4  # pixels within which two guesses are the same


class DescribedPanel(NamedTuple):
    """A panel with what each search needs of it, if it suits that search."""

    panel: Panel
    words: micrographs.PanelWords | None
    band_windows: bands.BandWindows | None

    @classmethod
    def of(cls, panel: Panel) -> "DescribedPanel":
        return cls(panel, micrographs.describe(panel), bands.describe(panel))


class Pair(NamedTuple):
    """A match that has been checked, with the log odds that its ends are one picture."""

    guess: PanelMatch
    log_odds: float
    change: float
    """Grey levels by which some place differs between the two."""


def find_pairs(described: Sequence[DescribedPanel], allowed: np.ndarray) -> list[Pair]:
    """Search and check the panels. Returns the checked pairs, whatever their log odds.

    `allowed` is a symmetric (n, n) bool table of which panels to compare.
    """
    candidates = [
        (a.words, b.words)
        for (i, a), (j, b) in combinations(enumerate(described), 2)
        if allowed[i, j] and a.words and b.words
    ]
    blots = {at: each.band_windows for at, each in enumerate(described) if each.band_windows}
    among_blots = allowed[np.ix_([*blots], [*blots])]
    pairs: list[Pair] = []
    for guesses, judge, failures in (
        (micrographs.search(candidates), check_word_match, MAX_FAILURES),
        (
            margins.search([(a.panel, b.panel) for a, b in candidates]),
            check_micrographs,
            FEW_FAILURES,
        ),
        (bands.search([*blots.values()], among_blots), check_blots, MAX_FAILURES),
        (
            profiles.search([b.panel for b in blots.values()], among_blots),
            check_blots,
            FEW_FAILURES,
        ),
    ):
        pairs += check_matches(guesses, judge, failures, pairs)
    return best_per_panel_pair(pairs)


def best_per_panel_pair(pairs: Sequence[Pair]) -> list[Pair]:
    """The best pair for each two panels, and all the pairs that lie within one."""
    best: dict[object, Pair] = {}
    for at, pair in enumerate(sorted(pairs, key=lambda pair: -pair.log_odds)):
        ends = frozenset(pair.guess[:2])
        best.setdefault(ends if len(ends) == 2 else at, pair)
    return [*best.values()]


def check_matches(
    guesses: Iterable[PanelMatch],
    judge: Callable[[PanelMatch], Pair | None],
    failures: int,
    earlier: Sequence[Pair],
) -> list[Pair]:
    """Judge matches in order, until `failures` have failed. Skips those that a pair covers."""
    pairs: list[Pair] = []
    passed = failed = 0
    for guess in guesses:
        if failed >= failures or passed >= MAX_PAIRS:
            break
        if any(is_covered_by(guess, pair) for pair in (*earlier, *pairs)):
            continue
        if (pair := judge(guess)) is not None:
            pairs.append(pair)
        is_sound = pair is not None and pair.log_odds >= 0
        passed, failed = passed + is_sound, failed + (not is_sound)
    return pairs


def is_covered_by(guess: PanelMatch, pair: Pair) -> bool:
    """Whether checking a match could add nothing to a pair that is known."""
    for known in (pair.guess, pair.guess.reversed()) if pair.guess.first in guess[:2] else ():
        if known.first is guess.first and known.second is guess.second:
            points = corners(guess.window)
            if pair.log_odds >= SURE_LOG_ODDS and known.first is not known.second:
                return True
            miss = np.abs(apply(known.transform - guess.transform, points.mean(axis=0)))
            low, high = corners(known.window)[[0, 3]]
            inside = (low <= points.mean(axis=0)) & (points.mean(axis=0) <= high)
            alike = (known.transform.diagonal() * guess.transform.diagonal() > 0).all()
            if inside.all() and miss.max() < TOLERANCE and (alike or pair.log_odds >= 0):
                return True
    return False


def check_word_match(guess: PanelMatch) -> Pair | None:
    """Check a match of words as blots or as micrographs, as suits its panels.

    A soft, grey micrograph may have been taken for a blot, so blots that are no strips get both.
    """
    panels = guess[:2]
    if not all(panel.is_blot for panel in panels):
        return check_micrographs(guess)
    if any(panel.is_strip for panel in panels):
        return check_blots(guess)
    pair = check_micrographs(guess)
    return pair if pair and pair.log_odds >= 0 else check_blots(guess)


def check_micrographs(guess: PanelMatch) -> Pair | None:
    """Judge a match on its whole overlap. None if it cannot be aligned, or is drawn.

    If that fails, the part where its words agree is tried: an inset or a neighbour may intrude.
    """
    if (overlap := register(guess, whole=True, blurs=(2.5, 1.0))) is None:
        return None
    log_odds, change = micrograph_log_odds(overlap), greatest_change(overlap)
    if log_odds < 0 and guess.matches >= MANY_WORDS:
        part = register(guess, whole=False, blurs=(2.5, 1.0))
        if part and (better := micrograph_log_odds(part) - PART_PENALTY) > log_odds:
            overlap, log_odds = part, better
    if log_odds >= 0 and is_drawn(overlap.guess.first.grey, overlap.guess.window, SOFT):
        return None
    return Pair(overlap.guess, log_odds, change)


def check_blots(guess: PanelMatch) -> Pair | None:
    """Judge a match of blots in ever wider windows. None if it cannot be aligned, or is drawn.

    A blot may be reused in part, so the pair has the widest window that passes, and the best log
    odds.
    """
    judged = []
    for overlap in widening_overlaps(guess):
        judged.append((log_odds := blot_log_odds(overlap), overlap))
        if log_odds < MIN_LOG_ODDS_TO_WIDEN:
            break
    if not judged:
        return None
    if guess.matches == 1:  # of the many pairs of single bands, some agree by chance
        judged[0] = judged[0][0] - ONE_BAND_PENALTY, judged[0][1]
    best = max(log_odds for log_odds, _ in judged)
    overlap = [overlap for log_odds, overlap in judged if log_odds >= min(best, 0)][-1]
    if best > MIN_LOG_ODDS_TO_WIDEN and is_drawn(overlap.guess.first.grey, overlap.guess.window):
        return None
    return Pair(overlap.guess, best, greatest_change(overlap))


def widening_overlaps(guess: PanelMatch) -> Iterator[Overlap]:
    """Ever wider windows, each aligned from the last, until the panels end or meet."""
    covered = 0.0
    while (overlap := register(guess, whole=False, blurs=(1.5, 1.0))) is not None:
        guess = overlap.guess
        if overlap.valid.sum() < 1.15 * covered or overlaps_itself(guess):
            return
        yield overlap
        covered, window = overlap.valid.sum(), guess.window
        wider = enclose(corners(window) + GROWTH * window[2:], 0, guess.first.grey.shape)
        guess = guess._replace(window=wider)


def overlaps_itself(guess: PanelMatch) -> bool:
    centre = corners(guess.window).mean(axis=0)
    moved = np.abs(apply(guess.transform, centre) - centre)
    return guess.first is guess.second and bool((moved < 0.75 * np.array(guess.window[2:])).all())
