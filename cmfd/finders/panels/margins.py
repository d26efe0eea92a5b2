"""Find micrographs that share only a margin, where a smooth specimen has too few words.

Such fields were taken at one magnification, so it is enough to try every shift of their thumbnails,
under each flip and quarter turn.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import cv2
import numpy as np

from cmfd.finders.panels.evidence import masked_blur, normalize_contrast
from cmfd.finders.panels.overlap import PanelMatch
from cmfd.finders.panels.panel import Panel
from cmfd.geometry import chain, invert, rescale, shift
from cmfd.scene import blur, resize

SIDE = 48  # pixels of a thumbnail's longer side
MIN_EDGE = 80  # pixels of a panel; the margin of a smaller one holds too little
CANVAS = 2 * SIDE
MIN_SHARED, MAX_SHARED = 0.1, 0.6  # of a panel that is shared; words find the larger overlaps
MIN_LIKENESS = 6.5  # the correlation, times the root of the pixels that are shared
MAX_PAIRS = 300  # of panels; those most alike in texture are searched


class Thumbnail(NamedTuple):
    """A panel's thumbnail, flipped or turned."""

    inward: np.ndarray
    """From the panel's pixels to its own."""
    shape: tuple[int, int]
    spectrum: np.ndarray


def search(pairs: Sequence[tuple[Panel, Panel]]) -> list[PanelMatch]:
    """The best shift of each pair of panels of a size, if it is good enough; the best first."""
    pairs = likeliest([pair for pair in pairs if are_comparable(*pair)])
    details = {
        panel: thumbnail_detail(panel) for panel in {panel for pair in pairs for panel in pair}
    }
    upright = {panel: oriented_thumbnail(panel, values) for panel, values in details.items()}
    found = []
    for first, group in groupby(pairs, key=lambda pair: pair[0]):
        poses = [oriented_thumbnail(first, details[first], *flips) for flips in np.ndindex(2, 2, 2)]
        for _, second in group:
            likeness, transform = max(
                (best_shift(each, upright[second]) for each in poses), key=lambda best: abs(best[0])
            )
            if abs(likeness) > MIN_LIKENESS:
                guess = PanelMatch(first, second, transform, first.whole, 0, likeness < 0)
                found.append((abs(likeness), guess))
    return [guess for _, guess in sorted(found, key=lambda each: -each[0])]


def likeliest(pairs: list[tuple[Panel, Panel]]) -> list[tuple[Panel, Panel]]:
    """The `MAX_PAIRS` pairs whose textures differ least, in the order given."""
    if len(pairs) <= MAX_PAIRS:
        return pairs
    textures = {panel: texture(panel) for panel in {panel for pair in pairs for panel in pair}}
    distances = [np.abs(textures[first] - textures[second]).sum() for first, second in pairs]
    return [pairs[at] for at in np.sort(np.argsort(distances, kind="stable")[:MAX_PAIRS])]


def texture(panel: Panel) -> np.ndarray:
    """How a panel's detail is spread over four octaves, whatever its pose, contrast or sign."""
    small = resize(panel.grey, 2 * SIDE / max(panel.grey.shape)).astype(np.float32)
    octaves = np.diff([small, *(blur(small, sigma) for sigma in (1, 2, 4, 8))], axis=0)
    strengths = np.log(np.abs(octaves).mean(axis=(1, 2)) + 0.01)
    return strengths - strengths.mean()


def are_comparable(first: Panel, second: Panel) -> bool:
    """Whether two panels are large enough, within 10% in size, and not both blots."""
    ratio = max(first.box[2:]) / max(second.box[2:])
    is_large = min(*first.box[2:], *second.box[2:]) >= MIN_EDGE
    return 0.9 < ratio < 1 / 0.9 and is_large and not (first.is_blot and second.is_blot)


def thumbnail_detail(panel: Panel) -> np.ndarray:
    """A thumbnail's detail at unit strength, without the lettering."""
    zoom, usable = SIDE / max(panel.grey.shape), panel.usable.astype(np.float32)
    usable[:2] = usable[-2:] = usable[:, :2] = usable[:, -2:] = 0  # what is left of a frame
    share = resize(usable, zoom)
    small, valid = resize(panel.grey * usable, zoom) / (share + 1e-6), (share > 0.5).astype("f4")
    return normalize_contrast(
        (masked_blur(small, valid, 0.6) - masked_blur(small, valid, 1.3)) * valid
    )


def oriented_thumbnail(
    panel: Panel, values: np.ndarray, x: int = 0, y: int = 0, swap: int = 0
) -> Thumbnail:
    """A panel's thumbnail `values`, flipped in x and y and transposed where those flags are 1."""
    height, width = values.shape
    flip = np.array([[1.0 - 2 * x, 0, x * (width - 1)], [0, 1 - 2 * y, y * (height - 1)]])
    inward = chain(rescale(panel.grey.shape, values.shape), flip[::-1] if swap else flip)
    values = values[:: 1 - 2 * y, :: 1 - 2 * x]
    values = values.T if swap else values
    canvas = np.zeros((CANVAS, CANVAS), np.float32)
    canvas[: values.shape[0], : values.shape[1]] = values
    return Thumbnail(inward, (values.shape[0], values.shape[1]), cv2.dft(canvas))


def best_shift(first: Thumbnail, second: Thumbnail) -> tuple[float, np.ndarray]:
    """The best similarity of two thumbnails at any shift, and the panels' transform there.

    It is below 0 for a negative.
    """
    product = cv2.mulSpectrums(second.spectrum, first.spectrum, 0, conjB=True)
    sums = cv2.idft(product, flags=cv2.DFT_REAL_OUTPUT | cv2.DFT_SCALE)
    low, high, at_low, at_high = cv2.minMaxLoc(sums * shift_weights(first.shape, second.shape))
    best, place = (high, at_high) if high > -low else (low, at_low)
    x, y = ((at + SIDE) % CANVAS - SIDE for at in place)
    return best, chain(first.inward, shift(x, y), invert(second.inward))


@lru_cache(maxsize=256)
def shift_weights(first: tuple[int, int], second: tuple[int, int]) -> np.ndarray:
    """For each shift, one over the root of the pixels that are shared; 0 if too few or many."""
    moves = (np.arange(CANVAS) + SIDE) % CANVAS - SIDE
    rows, columns = (
        (np.minimum(moves + a, b) - np.maximum(moves, 0)).clip(0)
        for a, b in zip(first, second, strict=True)
    )
    shared = np.outer(rows, columns)
    share = shared / (first[0] * first[1])
    return (((share > MIN_SHARED) & (share < MAX_SHARED)) / np.sqrt(shared + 1)).astype(np.float32)
