"""A page's glyphs, each compared with the one most like it: how alike its prints usually are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cmfd.finders.characters.differences import Differences, compare
from cmfd.finders.characters.glyphs import Glyphs, find_glyphs
from cmfd.finders.characters.paper import find_print
from cmfd.scene import blur

ALIKE = 0.4  # the squared distance between descriptors, past which glyphs are different characters
MIN_PAIRS = 20  # fewer do not show how much prints differ
MAX_COMPARED = 1_500_000  # pixels, in the boxes of all pairs
BLUR = 1.0  # σ that removes most of JPEG's loss and of aliasing
USUAL_RANK = 10  # the closest pair but nine stands for the honest ones, as a forger makes few


@dataclass(frozen=True)
class Page:
    grey: np.ndarray
    """(H, W) uint8, with dark print."""
    soft: np.ndarray
    """The same, blurred."""
    printed_share: float
    glyphs: Glyphs
    pairs: np.ndarray
    """(n, 2) glyphs, that look alike, the closest first."""

    @cached_property
    def differences(self) -> Differences:
        """Of each pair."""
        return self.compare(*self.pairs.T)

    @cached_property
    def usual(self) -> np.ndarray:
        """(2,) the residuals of the closest honest pairs."""
        return np.sort(self.differences.residuals, axis=0)[min(USUAL_RANK, len(self.pairs) // 3)]

    @cached_property
    def typical(self) -> np.ndarray:
        """(2,) the median residuals."""
        return np.median(self.differences.residuals, axis=0)

    @cached_property
    def vertical_fraction(self) -> float:
        """The median of the closer pairs' offsets past a whole row. In rendered text it is 0."""
        closer = self.differences.residuals[:, 1] <= self.typical[1]
        return float(np.median(np.abs(self.differences.fraction[closer, 1])))

    def compare(self, first: np.ndarray, second: np.ndarray) -> Differences:
        """Some glyphs, each with another."""
        offsets = self.glyphs.centres[second] - self.glyphs.centres[first]
        return compare(self.grey, self.soft, self.glyphs.boxes[first], offsets)

    def compare_at(self, glyphs: np.ndarray, offsets: np.ndarray) -> Differences:
        """Some glyphs, each with whatever lies at an offset from it."""
        return compare(self.grey, self.soft, self.glyphs.boxes[glyphs], offsets, search=False)


def read_page(grey: np.ndarray) -> Page | None:
    """None if an (H, W) uint8 picture has too few characters that occur twice."""
    if (found := find_print(grey)) is None:
        return None
    grey = np.ascontiguousarray(~grey if found.light_on_dark else grey)
    if len(glyphs := find_glyphs(grey)) < MIN_PAIRS:
        return None
    if len(pairs := pair_up(glyphs)) < MIN_PAIRS:
        return None
    return Page(grey, blur(grey, BLUR), found.share, glyphs, pairs)


def pair_up(glyphs: Glyphs) -> np.ndarray:
    """(n, 2): each glyph with the two most like it, the closest first and no pair twice."""
    first = np.arange(len(glyphs))[:, None]
    others, distances = glyphs.most_alike(first[:, 0], 2)
    alike = (distances < ALIKE) & ~glyphs.overlap(first, others)
    pairs = np.stack(np.broadcast_arrays(first, others), axis=2)[alike]
    pairs = pairs[distances[alike].argsort(kind="stable")]
    pairs = pairs[np.sort(np.unique(np.sort(pairs) @ (len(glyphs), 1), return_index=True)[1])]
    return pairs[glyphs.boxes[pairs[:, 0], 2:].prod(axis=1).cumsum() < MAX_COMPARED]
