"""Find reused blots by their profile across the lanes, which outlasts a crop that cuts the bands.

Each end of a blot, and its middle, is sought in every other at every place and size.
"""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from cmfd.finders.panels.bands import MAX_SCALE, MAX_STRETCH
from cmfd.finders.panels.overlap import PanelMatch
from cmfd.finders.panels.panel import Panel
from cmfd.geometry import Box

SAMPLES = 32  # of a segment of a profile
# A segment's start and length, as shares.
QUERY_SEGMENTS = np.array([[0, 0.5], [0.5, 0.5], [0.15, 0.7]])
SEGMENTS = np.array(
    [
        (start, length)
        for length in np.geomspace(0.25, 1, 42)
        for start in np.linspace(0, 1 - length, 1 + round(SAMPLES * (1 - length) / length))
    ]
)
MAX_BLOTS = 150  # the largest are searched


def search(blots: Sequence[Panel], allowed: np.ndarray) -> Iterator[PanelMatch]:
    """Matches for each pair of blots, best first. `allowed` is (blots, blots) bool."""
    chosen = np.argsort([-blot.grey.size for blot in blots], kind="stable")[:MAX_BLOTS]
    if len(chosen) < 2:
        return
    blots, allowed = [blots[at] for at in chosen], allowed[np.ix_(chosen, chosen)]
    profiles = [blot.band_signal.mean(axis=0) for blot in blots]
    sought = np.stack([slopes(profile, QUERY_SEGMENTS) for profile in profiles])
    sought = np.stack([sought, -sought[..., ::-1]], axis=2).reshape(-1, SAMPLES - 1)
    likeness, places = np.empty((2, len(blots), len(sought)))
    for at, profile in enumerate(profiles):
        table = sought @ slopes(profile, SEGMENTS).T
        likeness[at], places[at] = table.max(axis=1), table.argmax(axis=1)
    likeness, places = (table.reshape(len(blots), len(blots), -1) for table in (likeness, places))
    best = np.where(allowed & ~np.eye(len(blots), dtype=bool), likeness.max(axis=2), -np.inf)
    best[best < best.T] = -np.inf
    for flat in np.argsort(-best, axis=None, kind="stable")[: np.isfinite(best).sum()]:
        second, first = divmod(int(flat), len(blots))
        part, mirrored = divmod(which := int(likeness[second, first].argmax()), 2)
        found = SEGMENTS[int(places[second, first, which])]
        yield from match_heights(
            blots[first], blots[second], QUERY_SEGMENTS[part], found, bool(mirrored)
        )


def match_heights(
    first: Panel, second: Panel, here: np.ndarray, there: np.ndarray, mirrored: bool
) -> Iterator[PanelMatch]:
    """Two matches, upright and upside down, for segments that have the same profile.

    `here` and `there` are (start, length), as shares of each panel's width.
    """
    (left, width), (start, length) = here * first.whole.width, there * second.whole.width
    if not 1 / MAX_SCALE < (scale := length / width) < MAX_SCALE:
        return
    rows = [
        panel.band_signal[:, int(x) : int(x + span) + 1].mean(axis=1)
        for panel, x, span in ((first, left, width), (second, start, length))
    ]
    top, height = QUERY_SEGMENTS[2] * len(rows[0])
    stretch = np.abs(np.log(SEGMENTS[:, 1] * len(rows[1]) / height / scale))
    [sought], found = slopes(rows[0], QUERY_SEGMENTS[2:]), slopes(rows[1], SEGMENTS)
    inverted = first.has_light_bands != second.has_light_bands
    for flipped in (False, True):
        likeness = found @ (-sought[::-1] if flipped else sought) - 0.1 * stretch
        y, high = SEGMENTS[np.argmax(likeness - (stretch > np.log(MAX_STRETCH)))] * len(rows[1])
        sx, dx = linear_map(left, width, start, length, mirrored)
        sy, dy = linear_map(top, height, y, high, flipped)
        window = Box(int(left), 0, int(width), first.whole.height)
        yield PanelMatch(first, second, np.array([[sx, 0, dx], [0, sy, dy]]), window, 2, inverted)


def linear_map(
    start: float, length: float, to: float, span: float, back: bool
) -> tuple[float, float]:
    """The gain and offset that take one segment's pixels to another's, reversed if `back`."""
    gain = (-span if back else span) / length
    return gain, to + span / 2 - 0.5 - gain * (start + length / 2 - 0.5)


def slopes(profile: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """(n, SAMPLES - 1) slopes at about unit length, for (n, 2) segments of a profile."""
    edges = (segments[:, :1] + segments[:, 1:] * np.linspace(0, 1, SAMPLES + 1)) * len(profile)
    sums = np.interp(edges, np.arange(len(profile) + 1), np.r_[0, profile.cumsum()])
    steps = np.diff(sums, 2).astype(np.float32) / np.diff(edges[:, :2]).astype(np.float32)
    steps = cv2.GaussianBlur(steps, (3, 1), 0.7)
    return steps / (np.linalg.norm(steps, axis=1, keepdims=True) + 0.5)
