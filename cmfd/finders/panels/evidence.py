"""How sure it is that two aligned panels are one picture, as log odds.

Correlations are compared as Fisher's z, since the telling differences lie close to 1. The limits
were set on the tuning half of `python -m benchmarks.figures`.
"""

import math

import cv2
import numpy as np

from cmfd.finders.panels.overlap import Overlap
from cmfd.scene import blur, resize

NOISE = 1.0  # grey levels; fainter detail is none
CHANCE = 3.0  # standard errors that are taken off a correlation
FIELD_LIMIT = 0.6  # of z, beyond what a field has in common with itself
BLOT_LIMIT = 7.45  # of z, with these rewards:
PER_PIXELS, MANY_PIXELS = 0.35, 11_000  # for the log of the window's pixels, up to so many
PER_LENGTH = 0.25  # for the log of its width over its height, as more lanes prove more
PER_GRAIN, MAX_GRAIN = 1.6, 1.2  # for the z of the grain, up to so much
GRAIN_PIXELS = 2000  # in a smaller window, alignment alone makes some grain agree
LONG, FLIPPED = 4, 0.8  # for many lanes in reverse: a blot probed twice keeps its direction
HALVED, PER_HALVING = 24, 2.2  # pixels of a window that is judged at half size too; log odds less
SLOPE = 4.0  # log odds per unit of z


def field_odds(overlap: Overlap) -> float:
    """From the detail of a fine size and of a coarser one, whichever agrees better.

    Every place that has detail counts about the same, so one strong outline proves nothing. Nor
    does a grid or a dish, which agrees nearly as well with its own shifted or mirrored self.
    """
    valid, margins = overlap.valid, []
    ends = [smooth(end, valid, 0.6) for end in (overlap.here, overlap.there)]
    for _ in range(2):
        *ends, valid = (
            np.ascontiguousarray(image[::2, ::2])
            for image in (*(smooth(end, valid, 1.4) for end in ends), valid)
        )
        if min(valid.shape) >= 6:
            here, there = (levelled((end - smooth(end, valid, 1.4)) * valid) for end in ends)
            samples = min(np.vdot(here, here), np.vdot(there, there)) / 4
            lead = fisher(correlation(here, there)) - fisher(likeness_to_itself(here + there))
            margins.append(lead - CHANCE / math.sqrt(samples + 1))
    return SLOPE * (max(margins, default=-1) - FIELD_LIMIT)


def blot_odds(overlap: Overlap) -> float:
    """At whichever size agrees best, as the finest detail of an enlarged blot is only JPEG's."""
    here, there, valid = overlap.here, overlap.there, overlap.valid
    is_flipped = bool((overlap.guess.transform.diagonal() < 0).any())
    odds = [lane_odds((here, there), valid, is_flipped)]
    while min(valid.shape) >= HALVED:
        here, there, valid = (resize(image, 0.5) for image in (here, there, valid))
        if (valid := (valid > 0.99).astype(np.float32)).any():
            odds.append(lane_odds((here, there), valid, is_flipped) - PER_HALVING * len(odds))
    return max(odds)


def lane_odds(ends: tuple[np.ndarray, np.ndarray], valid: np.ndarray, is_flipped: bool) -> float:
    """From the shapes of the bands, and from the grain along them.

    Any two bands are much alike, so a few must agree almost exactly, or share their blemishes.
    """
    soft = [smooth(end, valid, 1.5) for end in ends]
    z = fisher(correlation(*((end - smooth(end, valid, 4.5)) * valid for end in soft)))
    (height, width), pixels = valid.shape, float(valid.sum())
    z += PER_PIXELS * math.log(min(pixels, MANY_PIXELS))
    z += PER_LENGTH * math.log(max(width / height, 1))
    shared = min(fisher(correlation(*(grain(end, valid) for end in ends))), MAX_GRAIN)
    z += PER_GRAIN * shared * min(1, math.sqrt(pixels / GRAIN_PIXELS))
    if is_flipped and width > LONG * height and pixels > 1.5 * GRAIN_PIXELS:
        z += FLIPPED
    return SLOPE * (z - BLOT_LIMIT)


def grain(image: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """What varies quickly from left to right, as a band's outline does not, at unit strength."""
    detail = smooth(image, valid, 0.7)
    for _ in range(2):
        detail = detail - cv2.GaussianBlur(detail, (13, 1), 1.6)
    detail *= valid
    return detail / np.sqrt(cv2.blur(detail * detail, (7, 5)).clip(0) + 0.02)


def greatest_change(overlap: Overlap) -> float:
    """In grey levels, of the few places that differ most, but for the top and foot with labels."""
    difference = np.abs(smooth(overlap.here - overlap.there, overlap.valid, 2.0))
    inner, rim = overlap.valid > 0, 0 if overlap.guess.first.is_strip else len(difference) // 6
    inner[:rim] = inner[len(inner) - rim :] = False
    return float(np.quantile(difference[inner], 0.995)) if inner.any() else 0.0


def smooth(image: np.ndarray, valid: np.ndarray, sigma: float) -> np.ndarray:
    """A blur that reads valid pixels alone."""
    return blur(image * valid, sigma) / (blur(valid, sigma) + 1e-6)


def levelled(detail: np.ndarray) -> np.ndarray:
    """Detail at about unit strength, wherever there is any."""
    power = cv2.blur(detail * detail, (7, 7)).clip(0)
    return detail / np.sqrt(power + NOISE**2 + 0.1 * power.mean())


def correlation(here: np.ndarray, there: np.ndarray) -> float:
    energy = cv2.norm(here) * cv2.norm(there)
    return float(np.vdot(here.astype(float), there)) / (energy + 1e-6)


def likeness_to_itself(detail: np.ndarray) -> float:
    """The best correlation with a shifted, mirrored or half-turned copy."""
    size = [cv2.getOptimalDFTSize(edge + edge // 2) for edge in detail.shape]
    views = np.stack([detail, detail[::-1], detail[:, ::-1], detail[::-1, ::-1]])
    spectra = np.fft.rfft2(views, size)
    products = np.fft.irfft2(spectra * spectra[0].conj(), size)
    near = np.arange(-2, 3)
    products[0][np.ix_(near, near)] = 0
    return float(products.max() / (np.vdot(detail, detail) + 1e-6))


def fisher(value: float) -> float:
    return math.atanh(min(max(value, 0), 0.99995))
