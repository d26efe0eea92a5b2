"""How sure it is that two aligned panels are one picture, as log odds.

Correlations are compared as Fisher's z, since the telling differences lie close to 1. The limits
were set on the tuning half of `python -m benchmarks.figures`.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from cmfd.finders.panels.overlap import Overlap
from cmfd.scene import blur, resize

NOISE = 1.0  # grey levels; fainter detail is none
STANDARD_ERRORS = 3.0  # standard errors that are taken off a correlation
MICROGRAPH_LIMIT = 0.6  # of z, beyond what a field has in common with itself
SLOPE = 4.0  # log odds per unit of z


@dataclass(frozen=True)
class BlotWeights:
    """The terms of a pair of blots' score. The rewards and the limit are in units of z."""

    limit: float = 7.45
    """The bands' z plus the rewards, at even odds."""
    per_log_pixels: float = 0.35
    max_pixels: int = 11_000
    """A larger window earns no more."""
    per_log_aspect: float = 0.25
    """For the window's width over its height, as more lanes prove more."""
    per_grain_z: float = 1.6
    max_grain_z: float = 1.2
    grain_pixels: int = 2000
    """In a smaller window, alignment alone makes some grain agree."""
    flipped_reward: float = 0.8
    """For many lanes in reverse: a blot probed twice keeps its direction."""
    flipped_min_aspect: float = 4
    min_edge_to_halve: int = 24
    """Pixels of the shorter side of a window that is judged at half size too."""
    halving_penalty: float = 2.2
    """Log odds lost with each halving."""


BLOT = BlotWeights()


def micrograph_log_odds(overlap: Overlap) -> float:
    """The log odds that two micrographs are one, from fine or coarser detail, whichever is best.

    Every place that has detail counts about the same, so one strong outline proves nothing. Nor
    does a grid or a dish, which agrees nearly as well with its own shifted or mirrored self.
    """
    valid, margins = overlap.valid, []
    ends = [masked_blur(end, valid, 0.6) for end in (overlap.here, overlap.there)]
    for _ in range(2):
        *ends, valid = (
            np.ascontiguousarray(image[::2, ::2])
            for image in (*(masked_blur(end, valid, 1.4) for end in ends), valid)
        )
        if min(valid.shape) >= 6:
            here, there = (
                normalize_contrast((end - masked_blur(end, valid, 1.4)) * valid) for end in ends
            )
            samples = min(np.vdot(here, here), np.vdot(there, there)) / 4
            lead = fisher_z(correlation(here, there)) - fisher_z(self_similarity(here + there))
            margins.append(lead - STANDARD_ERRORS / math.sqrt(samples + 1))
    return SLOPE * (max(margins, default=-1) - MICROGRAPH_LIMIT)


def blot_log_odds(overlap: Overlap) -> float:
    """The log odds that two blots are one: the best of `lane_log_odds` at several sizes.

    The finest detail of an enlarged blot is only JPEG's.
    """
    here, there, valid = overlap.here, overlap.there, overlap.valid
    is_flipped = bool((overlap.guess.transform.diagonal() < 0).any())
    odds = [lane_log_odds((here, there), valid, is_flipped)]
    while min(valid.shape) >= BLOT.min_edge_to_halve:
        here, there, valid = (resize(image, 0.5) for image in (here, there, valid))
        if (valid := (valid > 0.99).astype(np.float32)).any():
            odds.append(
                lane_log_odds((here, there), valid, is_flipped) - BLOT.halving_penalty * len(odds)
            )
    return max(odds)


def lane_log_odds(
    ends: tuple[np.ndarray, np.ndarray], valid: np.ndarray, is_flipped: bool
) -> float:
    """The log odds that two aligned (h, w) blots are one, from their bands' shapes and grain.

    Any two bands are much alike, so a few must agree almost exactly, or share their blemishes.
    """
    soft = [masked_blur(end, valid, 1.5) for end in ends]
    z = fisher_z(correlation(*((end - masked_blur(end, valid, 4.5)) * valid for end in soft)))
    (height, width), pixels = valid.shape, float(valid.sum())
    z += BLOT.per_log_pixels * math.log(min(pixels, BLOT.max_pixels))
    z += BLOT.per_log_aspect * math.log(max(width / height, 1))
    shared = min(fisher_z(correlation(*(grain(end, valid) for end in ends))), BLOT.max_grain_z)
    z += BLOT.per_grain_z * shared * min(1, math.sqrt(pixels / BLOT.grain_pixels))
    if is_flipped and width > BLOT.flipped_min_aspect * height and pixels > 1.5 * BLOT.grain_pixels:
        z += BLOT.flipped_reward
    return SLOPE * (z - BLOT.limit)


def grain(image: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """An (h, w) map of fine left-to-right detail, which band outlines lack, at unit strength."""
    detail = masked_blur(image, valid, 0.7)
    for _ in range(2):
        detail = detail - cv2.GaussianBlur(detail, (13, 1), 1.6)
    detail *= valid
    return detail / np.sqrt(cv2.blur(detail * detail, (7, 5)).clip(0) + 0.02)


def greatest_change(overlap: Overlap) -> float:
    """The 99.5th percentile of the ends' difference, in grey levels.

    The top and bottom sixths, which hold labels, are left out unless the panel is a strip.
    """
    difference = np.abs(masked_blur(overlap.here - overlap.there, overlap.valid, 2.0))
    inner, rim = overlap.valid > 0, 0 if overlap.guess.first.is_strip else len(difference) // 6
    inner[:rim] = inner[len(inner) - rim :] = False
    return float(np.quantile(difference[inner], 0.995)) if inner.any() else 0.0


def masked_blur(image: np.ndarray, valid: np.ndarray, sigma: float) -> np.ndarray:
    """A blur that reads valid pixels alone."""
    return blur(image * valid, sigma) / (blur(valid, sigma) + 1e-6)


def normalize_contrast(detail: np.ndarray) -> np.ndarray:
    """An (h, w) detail map divided by its local RMS, so about 1 wherever there is any."""
    power = cv2.blur(detail * detail, (7, 7)).clip(0)
    return detail / np.sqrt(power + NOISE**2 + 0.1 * power.mean())


def correlation(here: np.ndarray, there: np.ndarray) -> float:
    energy = cv2.norm(here) * cv2.norm(there)
    return float(np.vdot(here.astype(float), there)) / (energy + 1e-6)


def self_similarity(detail: np.ndarray) -> float:
    """The best correlation with a shifted, mirrored or half-turned copy."""
    size = [cv2.getOptimalDFTSize(edge + edge // 2) for edge in detail.shape]
    views = np.stack([detail, detail[::-1], detail[:, ::-1], detail[::-1, ::-1]])
    spectra = np.fft.rfft2(views, size)
    products = np.fft.irfft2(spectra * spectra[0].conj(), size)
    near = np.arange(-2, 3)
    products[0][np.ix_(near, near)] = 0
    return float(products.max() / (np.vdot(detail, detail) + 1e-6))


def fisher_z(value: float) -> float:
    return math.atanh(min(max(value, 0), 0.99995))
