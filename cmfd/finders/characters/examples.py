"""For a person to compare: one character of a copy, and the closest honest prints of the page."""

from typing import NamedTuple

import numpy as np

from cmfd.finders.characters.page import Page
from cmfd.geometry import Box

CANDIDATES = 8  # other prints of the character, of which the closest is chosen
SAME_CHARACTER = 0.5  # past the typical residual by more than this, a glyph is another character


class Example(NamedTuple):
    """A glyph, and the (2,) offset to another in pixels and their fractions."""

    box: Box
    offset: np.ndarray


def copied_and_honest(
    page: Page, source: Box, offset: np.ndarray, flagged: np.ndarray
) -> tuple[Example, Example] | None:
    """A glyph of `source` with its copy at `offset`, and the best honest match of the same glyph.

    Honest glyphs are those off the (H, W) `flagged` mask. If the character is printed nowhere else,
    the page's closest honest pair stands in. None if the box holds no glyph, or no pair is honest.
    """
    glyphs = page.glyphs
    low, high = glyphs.boxes[:, :2], glyphs.boxes[:, :2] + glyphs.boxes[:, 2:]
    within = ((low >= source[:2]) & (high <= np.add(source[:2], source[2:]))).all(axis=1)
    x, y = np.rint(glyphs.centres).astype(int).T
    honest = (flagged[y, x] == 0) & ~within
    honest_pairs = page.pairs[honest[page.pairs].all(axis=1)]
    if not within.any() or not len(honest_pairs):
        return None
    # The fullest squarish box is likeliest to be one whole character.
    width, height = glyphs.boxes[within, 2:].T
    glyph = np.flatnonzero(within)[[np.argmax(np.minimum(width, height) * (width <= height))]]
    others, distances = (each[0] for each in glyphs.most_alike(glyph, CANDIDATES))
    others = others[np.isfinite(distances) & honest[others]]
    residuals = page.compare(glyph.repeat(len(others)), others).residuals[:, 1]
    others = others[residuals < page.typical[1] + SAME_CHARACTER]
    first, second = (glyph.repeat(len(others)), others) if len(others) else honest_pairs.T
    compared = page.compare(first, second)
    best = compared.residuals[:, 1].argmin()
    return (
        Example(Box(*glyphs.boxes[glyph[0]].tolist()), offset),
        Example(
            Box(*glyphs.boxes[first[best]].tolist()), (compared.offset + compared.fraction)[best]
        ),
    )
