"""Lay one panel over another, in register and in the same tones."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from cmfd.finders.panels.panel import Panel
from cmfd.geometry import (
    Box,
    apply,
    chain,
    corners,
    enclose,
    intersect,
    invert,
    pull,
    rescale,
    shift,
    slices,
)
from cmfd.scene import blur
from cmfd.verification import align

POINTS = 768  # pixels that an alignment uses
STEPS = 4  # of an alignment, at each blur
MIN_PIXELS = 120  # of an overlap
MAX_STRETCH = 2.2  # between the two axes
MAX_SCALE = 8.0


class PanelMatch(NamedTuple):
    """Where one panel may lie on another, as a search has guessed it."""

    first: Panel
    second: Panel
    transform: np.ndarray
    """From the first one's pixels to the second one's."""
    window: Box
    """The part of the first in which it is known to hold."""
    matches: int
    inverted: bool = False
    """Whether one is the other's negative."""

    def reversed(self) -> "PanelMatch":
        window = enclose(apply(self.transform, corners(self.window)), 0, self.second.grey.shape)
        return PanelMatch(self.second, self.first, invert(self.transform), window, *self[4:])

    def in_scene(self) -> np.ndarray:
        """The transform, in the scene's pixels."""
        return chain(invert(self.first.outward), self.transform, self.second.outward)


@dataclass(frozen=True)
class Overlap:
    """Two panels in register, over a box of the first."""

    guess: PanelMatch
    """Refined, with the box as its window."""
    here: np.ndarray
    there: np.ndarray
    """Both float32, the second in the first one's pixels."""
    valid: np.ndarray
    """1 where both are present and free of lettering, as float32."""


def register(guess: PanelMatch, whole: bool, blurs: tuple[float, ...]) -> Overlap | None:
    """Align a match on its window, or on the `whole` overlap, at each σ of `blurs` in turn.

    None if the panels share too few pixels, or the transform is implausible.
    """
    if abs(np.linalg.det(guess.transform[:, :2])) < 1:
        guess = guess.reversed()  # compare in the coarser one's pixels, which both can fill
    first, second = guess.first, guess.second
    if not is_plausible(guess.transform):
        return None
    reach = enclose(apply(invert(guess.transform), corners(second.whole)), 4, first.grey.shape)
    if (box := intersect(first.whole if whole else guess.window, reach)) is None:
        return None

    # Reduce the finer one, or its grain would alias.
    far = enclose(apply(guess.transform, corners(box)), 12, second.grey.shape)
    steps = np.maximum(np.linalg.norm(guess.transform[:, :2], axis=1) / 1.15, 1)
    size = np.maximum(np.rint(far[2:] / steps), 1).astype(int).tolist()
    moving = cv2.resize(second.grey[slices(far)], size, interpolation=cv2.INTER_AREA)
    moving = 255 - moving if guess.inverted else moving
    inward = chain(shift(-far.x, -far.y), rescale(far[:1:-1], moving.shape))
    here, moving = first.grey[slices(box)].astype(np.float32), moving.astype(np.float32)
    local, frame = chain(shift(box.x, box.y), guess.transform, inward), Box(0, 0, *box[2:])

    def present() -> np.ndarray:
        usable = pull(second.usable * np.uint8(255), chain(local, invert(inward)), frame)
        return (usable == 255) & first.usable[slices(box)]

    for sigma in blurs:
        if cv2.countNonZero(valid := present()) < MIN_PIXELS:
            return None
        fixed = blur(here, sigma)
        points = sample_by_gradient(fixed, valid)
        there = blur(moving, sigma)
        seen = pull(there, local, frame)
        there = match_histogram(there, seen[valid > 0], fixed[valid > 0])
        local = align(fixed, there, local[None], points[None], STEPS).transforms[0]
    transform = chain(shift(-box.x, -box.y), local, invert(inward))
    if cv2.countNonZero(valid := present()) < MIN_PIXELS or not is_plausible(transform):
        return None
    there = pull(moving, local, frame, cv2.INTER_CUBIC, cv2.BORDER_REPLICATE)
    # Halfway each, so that neither end's clipped or crushed tones are stretched far.
    here, there = (
        (one + match_histogram(one, one[valid > 0], other[valid > 0])) / 2
        for one, other in ((here, there), (there, here))
    )
    refined = guess._replace(transform=transform, window=box)
    return Overlap(refined, here, there, valid.astype(np.float32))


def is_plausible(transform: np.ndarray) -> bool:
    large, small = np.linalg.svd(transform[:, :2], compute_uv=False)
    return bool(1 / MAX_SCALE < small <= large < min(MAX_SCALE, MAX_STRETCH * small))


def sample_by_gradient(image: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """(POINTS, 2) valid pixels, drawn in proportion to their slope: blank ones fix nothing."""
    slope = cv2.morphologyEx(image, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    total = np.cumsum((np.sqrt(slope) + 0.01) * valid, dtype=float)
    at = np.searchsorted(total, (np.arange(POINTS) + 0.5) * total[-1] / POINTS)
    return np.column_stack(np.divmod(at, image.shape[1])[::-1])


def match_histogram(image: np.ndarray, seen: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """An image under the rising curve that gives its `seen` values the histogram of `wanted`."""
    step = 1 + len(seen) // 4096
    ranks = np.linspace(0, len(seen[::step]) - 1, 33).astype(int)
    before, after = np.sort(seen[::step])[ranks], np.sort(wanted[::step])[ranks]
    # Few knots, evenly spaced in tone, so that the curve cannot amplify noise.
    knots = np.linspace(before[0], before[-1] + 1e-3, 9)
    curve = np.interp(knots, before + np.arange(33) * 1e-5, after)
    table = np.interp(np.arange(1024) / 4, knots, curve).astype(np.float32)
    return table.take((image * 4).astype(int), mode="clip")
