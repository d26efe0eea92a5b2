"""Whether compression alone explains how the two ends differ.

A copy differs from its source by what JPEG did to each, and genuine twins by more. How much JPEG
does depends on what is shown, so it is measured: the ends' mean is compressed as the image was.
"""

import math

import cv2
import numpy as np

from cmfd.geometry import enclose, slices
from cmfd.morphology import pixels_of
from cmfd.quantization import round_off
from cmfd.scene import blur
from cmfd.verification.overlay import Overlay, box_mean, log_energy
from cmfd.verification.statistics import quantiles

REACH = 48  # pixels around the middle of a region that are measured
BANDS = {"fine": 0.8, "middle": 2.0, "coarse": 5.0}  # each holds the detail up to this σ
MAX_QUALITY = 98  # the quality that stands for rounding to 8 bits


def compression_features(view: Overlay, mask: np.ndarray, quality: float) -> dict[str, float]:
    """Log ratios of the ends' difference to the loss at a JPEG `quality`, within an (h, w) mask.

    Each of `BANDS` gives three: overall, where it is least, and where it is most.
    """
    pixels = pixels_of(mask)[::7]
    middle = pixels[np.abs(pixels - pixels.mean(axis=0)).sum(axis=1).argmin()]
    window = slices(enclose(middle[None], REACH, mask.shape))
    here, there = view.colour[0][window], view.gain * view.colour[1][window] + view.offset
    here, there = luma(here), luma(there)
    mean = (here + there) / 2
    quality = 100 - (100 - quality) * view.inward[0, 0]  # averaging down hides most of the loss
    loss = mean - round_off(cv2.convertScaleAbs(mean), round(min(quality, MAX_QUALITY)))

    weight, at = mask[window].astype(np.float32), np.flatnonzero(mask[window])
    whole = rest = np.dstack([(here - there) * weight, loss * weight])
    evidence = {"jpeg_loss": math.log(101 - quality)}
    for name, sigma in BANDS.items():
        smooth = blur(whole, sigma) * (weight / (blur(weight, sigma) + 1e-9))[..., None]
        energies = box_mean((rest - smooth) ** 2, 7).reshape(-1, 2).take(at, axis=0)
        (seen, lost), rest = energies.T.clip(0), smooth
        least, most = quantiles(log_energy(seen) - log_energy(lost + lost.mean()), [0.2, 0.9])
        evidence |= {
            f"{name}_excess": log_energy(seen.mean()) - log_energy(lost.mean()),
            f"{name}_least_excess": least,
            f"{name}_most_excess": most,
        }
    return evidence


def luma(colour: np.ndarray) -> np.ndarray:
    """The (h, w) float32 brightness that JPEG stores, of an (h, w, channels) image."""
    colour = colour.astype(np.float32)
    return cv2.cvtColor(colour, cv2.COLOR_RGB2GRAY) if colour.shape[2] == 3 else colour[..., 0]
