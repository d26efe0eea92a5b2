"""Find reused blots by their profile across the lanes, which outlasts a crop that cuts the bands.

Each end of a blot, and its middle, is sought in every other at every place and size.
"""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from cmfd.finders.panels.bands import MAX_SCALE, MAX_STRETCH
from cmfd.finders.panels.overlap import Guess
from cmfd.finders.panels.panel import Panel
from cmfd.geometry import Box

SAMPLES = 32  # of a stretch of a profile
SOUGHT = np.array([[0, 0.5], [0.5, 0.5], [0.15, 0.7]])  # a stretch's start and length, as shares
STRETCHES = np.array(
    [
        (start, length)
        for length in np.geomspace(0.25, 1, 42)
        for start in np.linspace(0, 1 - length, 1 + round(SAMPLES * (1 - length) / length))
    ]
)
MAX_BLOTS = 150  # the largest are searched


def search(blots: Sequence[Panel], allowed: np.ndarray) -> Iterator[Guess]:
    """The best stretch of each pair of blots, the best first. `allowed` is by pair of blots."""
    chosen = np.argsort([-blot.grey.size for blot in blots], kind="stable")[:MAX_BLOTS]
    if len(chosen) < 2:
        return
    blots, allowed = [blots[at] for at in chosen], allowed[np.ix_(chosen, chosen)]
    profiles = [blot.grey.mean(axis=0) for blot in blots]
    sought = np.stack([slopes(profile, SOUGHT) for profile in profiles])
    sought = np.stack([sought, -sought[..., ::-1]], axis=2).reshape(-1, SAMPLES - 1)
    likeness, places = np.empty((2, len(blots), len(sought)))
    for at, profile in enumerate(profiles):
        table = sought @ slopes(profile, STRETCHES).T
        likeness[at], places[at] = table.max(axis=1), table.argmax(axis=1)
    likeness, places = (table.reshape(len(blots), len(blots), -1) for table in (likeness, places))
    best = np.where(allowed & ~np.eye(len(blots), dtype=bool), likeness.max(axis=2), -np.inf)
    best[best < best.T] = -np.inf
    for flat in np.argsort(-best, axis=None, kind="stable")[: np.isfinite(best).sum()]:
        second, first = divmod(int(flat), len(blots))
        part, mirrored = divmod(which := int(likeness[second, first].argmax()), 2)
        found = STRETCHES[int(places[second, first, which])]
        yield from place(blots[first], blots[second], SOUGHT[part], found, bool(mirrored))


def place(
    first: Panel, second: Panel, here: np.ndarray, there: np.ndarray, mirrored: bool
) -> Iterator[Guess]:
    """Match the heights of two stretches that have the same profile, upright and upside down."""
    (left, width), (start, length) = here * first.whole.width, there * second.whole.width
    if not 1 / MAX_SCALE < (scale := length / width) < MAX_SCALE:
        return
    rows = [
        panel.grey[:, int(x) : int(x + span) + 1].mean(axis=1)
        for panel, x, span in ((first, left, width), (second, start, length))
    ]
    top, height = SOUGHT[2] * len(rows[0])
    stretch = np.abs(np.log(STRETCHES[:, 1] * len(rows[1]) / height / scale))
    [sought], found = slopes(rows[0], SOUGHT[2:]), slopes(rows[1], STRETCHES)
    for flipped in (False, True):
        likeness = found @ (-sought[::-1] if flipped else sought) - 0.1 * stretch
        y, high = STRETCHES[np.argmax(likeness - (stretch > np.log(MAX_STRETCH)))] * len(rows[1])
        sx, dx = line(left, width, start, length, mirrored)
        sy, dy = line(top, height, y, high, flipped)
        window = Box(int(left), 0, int(width), first.whole.height)
        yield Guess(first, second, np.array([[sx, 0, dx], [0, sy, dy]]), window, 2)


def line(start: float, length: float, to: float, span: float, back: bool) -> tuple[float, float]:
    """The gain and offset that take the pixels of one stretch to those of another."""
    gain = (-span if back else span) / length
    return gain, to + span / 2 - 0.5 - gain * (start + length / 2 - 0.5)


def slopes(profile: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    """The slope along each stretch of a profile, at unit length."""
    edges = (stretches[:, :1] + stretches[:, 1:] * np.linspace(0, 1, SAMPLES + 1)) * len(profile)
    sums = np.interp(edges, np.arange(len(profile) + 1), np.r_[0, profile.cumsum()])
    steps = np.diff(sums, 2).astype(np.float32) / np.diff(edges[:, :2]).astype(np.float32)
    steps = cv2.GaussianBlur(steps, (3, 1), 0.7)
    return steps / (np.linalg.norm(steps, axis=1, keepdims=True) + 0.5)
