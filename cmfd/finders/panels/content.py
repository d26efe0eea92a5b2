"""Tell what a camera or a scanner made from what was drawn.

A drawing has flat areas with crisp edges between them. A photograph has shading. A band is soft at
both ends, where a letter or a bar has upright edges.
"""

from typing import NamedTuple

import cv2
import numpy as np

from cmfd.geometry import Box, slices
from cmfd.morphology import disc
from cmfd.scene import blur

PAPER = 246  # a pixel that is this light in every channel is bare paper
DARK = 70  # the mean grey of a panel that shows lights on black is lower
MIN_PHOTOGRAPH = 36  # pixels of the shorter side
LETTER = 9  # pixels; a stroke of lettering is thinner
LETTER_CONTRAST = 90  # grey levels between a stroke and what lies beside it
MAX_LETTERING = 0.2  # of a panel; more of such strokes are its own texture


class AreaStatistics(NamedTuple):
    """Statistics of an area. The limits on them were read off 300 areas of published figures."""

    paper: float
    """The share of pixels that are bare paper."""
    margin: float
    """The same, along its four sides."""
    flat: float
    """The share of pixels that equal their neighbours."""
    soft: float
    """Of the others, the share on gentle slopes and not at crisp edges."""
    upright: float
    """The energy of change from left to right, over that from top to bottom."""
    sharp: float
    """The energy of curvature from left to right, over that of slope."""
    span: float
    """Grey levels from the darkest place to the lightest."""
    tone: float
    """The mean grey level."""
    colour: float
    """The share of pixels that have a strong hue."""
    inked: float
    """Of the pixels that stand out from the background, the share that are of one tone."""
    shaded: float
    """Of the pixels away from strong edges, the share that have neither of the two main tones."""

    @property
    def is_drawn(self) -> bool:
        is_crisp = self.soft < 0.12 or (self.paper > 0.1 and self.sharp > 0.6)
        return self.flat > 0.25 and (is_crisp or self.inked > 0.8)

    @property
    def is_blot(self) -> bool:
        if self.span < 25 or self.flat > 0.8 or self.sharp > 0.9 or self.is_drawn:
            return False
        if self.paper > 0.1 and self.colour > 0.02:  # the lines of a plot
            return False
        limit = 1.2 if self.sharp < 0.5 and self.inked < 0.4 else 0.8  # narrow lanes, or letters
        is_horizontal = self.upright < 0.3 or (
            self.upright < limit and self.soft > 0.45 * self.sharp
        )
        return self.upright > 0.005 and (is_horizontal or self.soft > max(0.3, 1.05 * self.sharp))

    @property
    def is_photograph(self) -> bool:
        if self.span < 12 or self.flat > 0.97 or (self.inked > 0.8 and self.paper > 0.2):
            return False
        is_sparse = self.tone < DARK and self.soft > 0.2  # a few cells, and a label that outshines
        is_printed = self.inked > 0.5 or (self.flat > 0.5 and self.tone > DARK)
        if self.shaded < 0.08 and is_printed and not is_sparse:
            return False
        if self.paper < 0.3 and self.margin < 0.5:
            return self.soft > 0.25 or self.flat < 0.25 or (self.tone < DARK and self.soft > 0.05)
        return self.paper < 0.7 and self.soft > 0.45 + 0.2 * self.paper


def measure_area(grey: np.ndarray, darkest: np.ndarray) -> AreaStatistics:
    """The statistics of an (h, w) uint8 area. `darkest` holds each pixel's darkest channel."""
    sides = np.concatenate([darkest[0], darkest[-1], darkest[:, 0], darkest[:, -1]])
    near, far = (
        cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, np.ones((size, size), np.uint8))
        for size in (3, 7)
    )
    uneven = near > 2
    soft = uneven & (near < cv2.convertScaleAbs(far, alpha=0.55)) & (far < 100)
    smooth = blur(grey.astype(np.float32), 0.7)
    dx, dy = np.diff(smooth, axis=1), np.diff(smooth, axis=0)
    return AreaStatistics(
        paper=np.count_nonzero(darkest >= PAPER) / grey.size,
        margin=float((sides >= PAPER - 6).mean()),
        flat=np.count_nonzero(near <= 1) / grey.size,
        soft=np.count_nonzero(soft) / (np.count_nonzero(uneven) + 1),
        upright=energy(dx) / energy(dy),
        sharp=energy(np.diff(dx, axis=1)) / energy(dx),
        span=float(np.ptp(smooth)),
        tone=float(smooth.mean()),
        colour=np.count_nonzero(cv2.subtract(grey, darkest) > 25) / grey.size,
        inked=single_tone_share(grey),
        shaded=other_tones_share(grey, (far < 60).view(np.uint8)),
    )


def is_drawn(grey: np.ndarray, box: Box, softest: float = 1.0) -> bool:
    """Whether a box holds a drawing. Arrows or bars can pass for a panel, and agree perfectly.

    An area whose `AreaStatistics.soft` is over `softest` is taken for a photograph in any case.
    """
    pixels = grey[slices(box)]
    if min(pixels.shape) <= 2:
        return False
    dx, dy = (np.abs(slope, dtype=np.float32) for slope in cv2.spatialGradient(pixels))
    upright, level = energy(dx * (dy < 0.1 * dx)), energy(dy * (dx < 0.02 * dy))
    is_ruled = upright > 0.6 * energy(dx) or level > 0.7 * energy(dy)
    statistics = measure_area(pixels, pixels)
    # Letters on a coloured ground, or shapes on paper, in which JPEG has left nothing flat.
    is_two_tone = statistics.shaded < 0.05 and statistics.soft < 0.16 and statistics.tone > DARK
    is_two_tone |= statistics.inked > 0.8 and statistics.soft < 0.2 and statistics.paper > 0.1
    return statistics.soft <= softest and (is_ruled or is_two_tone or statistics.is_drawn)


def is_artwork(grey: np.ndarray, darkest: np.ndarray, statistics: AreaStatistics) -> bool:
    """Whether it is a shaded shape on paper or a colour bar: in strong hues, and without grain."""
    is_shape = statistics.margin > 0.35 and statistics.paper > 0.08
    if statistics.colour < 0.2 or not (is_shape or not 0.02 < statistics.upright < 50):
        return False
    return bool((np.abs(cv2.Laplacian(grey, cv2.CV_16S))[darkest < PAPER] <= 2).mean() > 0.3)


def single_tone_share(grey: np.ndarray) -> float:
    """Of the pixels that stand out from the background, the share near the commonest tone."""
    counts = cv2.calcHist([grey], [0], None, [256], [0, 256]).ravel()
    span = int(np.ptp(np.flatnonzero(counts))) + 1
    window = np.ones(span // 10 + 1)
    background = np.convolve(counts, window, "same").argmax()
    counts[np.abs(np.arange(256) - background) <= span / 6] = 0
    return float(np.convolve(counts, window, "same").max() / (counts.sum() + 1))


def other_tones_share(grey: np.ndarray, mask: np.ndarray) -> float:
    """Of the masked pixels, the share that have neither of the two commonest tones."""
    counts = cv2.calcHist([grey], [0], mask, [256], [0, 256]).ravel()
    total = counts.sum()
    for _ in range(2):
        commonest = np.convolve(counts, np.ones(7), "same").argmax()
        counts[np.abs(np.arange(256) - commonest) <= 3] = 0
    return float((counts.sum() + 1) / (total + 1))


def energy(values: np.ndarray) -> float:
    return cv2.norm(values, cv2.NORM_L2SQR) / values.size + 1e-3


def tint(pixels: np.ndarray) -> np.ndarray:
    """The direction along which (n, 3) RGB values vary most, of unit length."""
    centred = pixels - pixels.mean(axis=0)
    return np.abs(np.linalg.eigh(centred.T @ centred + 1e-3)[1][:, -1])


def darkest_channel(colour: np.ndarray) -> np.ndarray:
    return colour if colour.ndim == 2 else np.minimum.reduce(cv2.split(colour))


def lightest_channel(colour: np.ndarray) -> np.ndarray:
    return colour if colour.ndim == 2 else np.maximum.reduce(cv2.split(colour))


def find_lettering(colour: np.ndarray) -> np.ndarray:
    """A mask of the labels, arrows and scale bars on a photograph: thin, crisp and in full ink."""
    lightest, size = lightest_channel(colour), max(LETTER, min(colour.shape[:2]) // 60 * 2 + 1)
    square = np.ones((size, size), np.uint8)
    light = (cv2.morphologyEx(lightest, cv2.MORPH_TOPHAT, square) > LETTER_CONTRAST) & (
        lightest > 200
    )
    dark = (cv2.morphologyEx(lightest, cv2.MORPH_BLACKHAT, square) > LETTER_CONTRAST) & (
        lightest < 60
    )
    steep = cv2.morphologyEx(lightest, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    crisp = cv2.dilate((steep > 1.4 * LETTER_CONTRAST).view(np.uint8), disc(size // 3))
    lettering = np.zeros_like(lightest)
    for strokes in (light, dark):
        marked = cv2.dilate((strokes & (crisp > 0)).view(np.uint8), disc(3))
        if cv2.countNonZero(marked) < MAX_LETTERING * marked.size:
            lettering |= marked
    return lettering
