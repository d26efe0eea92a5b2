"""Check the searches' guesses on pixels, the most promising first."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cmfd.finders.panels import bands, fields, margins, profiles
from cmfd.finders.panels.content import is_drawn
from cmfd.finders.panels.evidence import blot_odds, field_odds, greatest_change
from cmfd.finders.panels.overlap import Guess, Overlap, lay_over
from cmfd.finders.panels.panel import Panel
from cmfd.geometry import apply, corners, enclose

FAILURES = 14  # guesses of one search that may fail before it ends
FEW_FAILURES = 4  # the same, of a search whose first guess is nearly always its best
MAX_PAIRS = 100  # that one search may find
GROWTH = np.array([[-1, -0.3], [1, -0.3], [-1, 0.3], [1, 0.3]]) * 0.7  # of a window, per corner
HOPELESS = -8.0  # log odds of a window that is not widened further
ONE_BAND = 2.0  # log odds less for a window around one band
MANY_WORDS, IN_PART = 8, 2.0  # that earn a second look at their own part, at so much lower odds
SURE = 3.0  # log odds of a pair of panels for which no better alignment is sought
SOFT = 0.25  # of `Looks.soft`; a softer field is no drawing, however flat or ruled
TOLERANCE = 4  # pixels within which two guesses are the same


class Described(NamedTuple):
    """A panel with what each search needs of it, if it suits that search."""

    panel: Panel
    field: fields.Field | None
    lanes: bands.Lanes | None

    @classmethod
    def of(cls, panel: Panel) -> "Described":
        return cls(panel, fields.describe(panel), bands.describe(panel))


class Pair(NamedTuple):
    """A guess that has been checked."""

    guess: Guess
    odds: float
    change: float
    """Grey levels by which some place differs between the two."""


def find_pairs(described: Sequence[Described], allowed: np.ndarray) -> list[Pair]:
    """Those that were checked, sound or not. `allowed` is a symmetric table, by pair of panels."""
    candidates = [
        (a.field, b.field)
        for (i, a), (j, b) in combinations(enumerate(described), 2)
        if allowed[i, j] and a.field and b.field
    ]
    blots = {at: each.lanes for at, each in enumerate(described) if each.lanes}
    among_blots = allowed[np.ix_([*blots], [*blots])]
    pairs: list[Pair] = []
    for guesses, judge, failures in (
        (fields.search(candidates), check_words, FAILURES),
        (margins.search([(a.panel, b.panel) for a, b in candidates]), check_fields, FEW_FAILURES),
        (bands.search([*blots.values()], among_blots), check_blots, FAILURES),
        (
            profiles.search([b.panel for b in blots.values()], among_blots),
            check_blots,
            FEW_FAILURES,
        ),
    ):
        pairs += check(guesses, judge, failures, pairs)
    return without_rivals(pairs)


def without_rivals(pairs: Sequence[Pair]) -> list[Pair]:
    """The best for each two panels, and all that lie within one."""
    best: dict[object, Pair] = {}
    for at, pair in enumerate(sorted(pairs, key=lambda pair: -pair.odds)):
        ends = frozenset(pair.guess[:2])
        best.setdefault(ends if len(ends) == 2 else at, pair)
    return [*best.values()]


def check(
    guesses: Iterable[Guess],
    judge: Callable[[Guess], Pair | None],
    failures: int,
    earlier: Sequence[Pair],
) -> list[Pair]:
    pairs: list[Pair] = []
    passed = failed = 0
    for guess in guesses:
        if failed >= failures or passed >= MAX_PAIRS:
            break
        if any(settles(pair, guess) for pair in (*earlier, *pairs)):
            continue
        if (pair := judge(guess)) is not None:
            pairs.append(pair)
        is_sound = pair is not None and pair.odds >= 0
        passed, failed = passed + is_sound, failed + (not is_sound)
    return pairs


def settles(pair: Pair, guess: Guess) -> bool:
    """Whether a guess could add nothing to a pair."""
    for known in (pair.guess, pair.guess.reversed()) if pair.guess.first in guess[:2] else ():
        if known.first is guess.first and known.second is guess.second:
            points = corners(guess.window)
            if pair.odds >= SURE and known.first is not known.second:
                return True
            miss = np.abs(apply(known.transform - guess.transform, points.mean(axis=0)))
            low, high = corners(known.window)[[0, 3]]
            inside = (low <= points.mean(axis=0)) & (points.mean(axis=0) <= high)
            alike = (known.transform.diagonal() * guess.transform.diagonal() > 0).all()
            if inside.all() and miss.max() < TOLERANCE and (alike or pair.odds >= 0):
                return True
    return False


def check_words(guess: Guess) -> Pair | None:
    """A soft, grey micrograph may have been taken for a blot, so only strips are held to that."""
    panels = guess[:2]
    if not all(panel.is_blot for panel in panels):
        return check_fields(guess)
    if any(panel.is_strip for panel in panels):
        return check_blots(guess)
    pair = check_fields(guess)
    return pair if pair and pair.odds >= 0 else check_blots(guess)


def check_fields(guess: Guess) -> Pair | None:
    """On the whole overlap, or else where the words agree: an inset or a neighbour may intrude."""
    if (overlap := lay_over(guess, whole=True, blurs=(2.5, 1.0))) is None:
        return None
    odds, change = field_odds(overlap), greatest_change(overlap)
    if odds < 0 and guess.matches >= MANY_WORDS:
        part = lay_over(guess, whole=False, blurs=(2.5, 1.0))
        if part and (better := field_odds(part) - IN_PART) > odds:
            overlap, odds = part, better
    if odds >= 0 and is_drawn(overlap.guess.first.grey, overlap.guess.window, SOFT):
        return None
    return Pair(overlap.guess, odds, change)


def check_blots(guess: Guess) -> Pair | None:
    """The widest window that passes, at the odds of the best: a blot may be reused in part."""
    judged = []
    for overlap in widening(guess):
        judged.append((odds := blot_odds(overlap), overlap))
        if odds < HOPELESS:
            break
    if not judged:
        return None
    if guess.matches == 1:  # of the many pairs of single bands, some agree by chance
        judged[0] = judged[0][0] - ONE_BAND, judged[0][1]
    best = max(odds for odds, _ in judged)
    overlap = [overlap for odds, overlap in judged if odds >= min(best, 0)][-1]
    if best > HOPELESS and is_drawn(overlap.guess.first.grey, overlap.guess.window):
        return None
    return Pair(overlap.guess, best, greatest_change(overlap))


def widening(guess: Guess) -> Iterator[Overlap]:
    """Ever wider windows, each aligned from the last, until the panels end or meet."""
    covered = 0.0
    while (overlap := lay_over(guess, whole=False, blurs=(1.5, 1.0))) is not None:
        guess = overlap.guess
        if overlap.valid.sum() < 1.15 * covered or overlaps_itself(guess):
            return
        yield overlap
        covered, window = overlap.valid.sum(), guess.window
        wider = enclose(corners(window) + GROWTH * window[2:], 0, guess.first.grey.shape)
        guess = guess._replace(window=wider)


def overlaps_itself(guess: Guess) -> bool:
    centre = corners(guess.window).mean(axis=0)
    moved = np.abs(apply(guess.transform, centre) - centre)
    return guess.first is guess.second and bool((moved < 0.75 * np.array(guess.window[2:])).all())
