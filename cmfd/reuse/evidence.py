"""What the pixels of an overlay say: where the two pictures agree, how well, and on what."""

from typing import NamedTuple

import cv2
import numpy as np

from cmfd.geometry import Box, slices
from cmfd.reuse.overlay import Overlay, Tracks, local_mean
from cmfd.scene import blur

WINDOW = 11  # pixels across which a correlation is taken
MIN_TEXTURE = 1.0  # grey levels of detail, below which a place says nothing
AGREES, DIFFERS = 0.7, 0.4  # correlations
STRIDE = 2  # pixels between the samples of a correlation


class Correlation(NamedTuple):
    """Of two images' detail in a window around every `STRIDE`th pixel."""

    value: np.ndarray
    weaker: np.ndarray
    stronger: np.ndarray
    """The root mean square detail of either image."""


class Agreement(NamedTuple):
    """Masks at every `STRIDE`th pixel of an overlay."""

    agrees: np.ndarray
    differs: np.ndarray
    region: np.ndarray
    """The part that the two share, with its holes filled."""
    detail: Correlation


def correlate(first: np.ndarray, second: np.ndarray, window: int = WINDOW) -> Correlation:
    both, one, two = (
        local_mean(a * b, window)[::STRIDE, ::STRIDE]
        for a, b in ((first, second), (first, first), (second, second))
    )
    one, two = np.sqrt(np.abs(one)), np.sqrt(np.abs(two))
    return Correlation(both / (one * two + 0.02), np.minimum(one, two), np.maximum(one, two))


def find_agreement(overlay: Overlay, seed: Box) -> Agreement:
    """Where an overlay's pictures agree, and the region of that which reaches into a box of it."""
    detail = correlate(
        *(blur(image, 0.9) - local_mean(image, 9) for image in (overlay.first, overlay.second))
    )
    valid = overlay.valid[::STRIDE, ::STRIDE]
    agrees = valid & (detail.value > AGREES) & (detail.weaker > MIN_TEXTURE / 2)
    differs = valid & (detail.value < DIFFERS) & (detail.stronger > 2 * MIN_TEXTURE)
    # Blank places join those around them, so that a sky or a margin does not split a picture.
    for_it, against = (local_mean(mask.astype(np.float32), 11) for mask in (agrees, differs))
    core = agrees & (for_it > 0.35) & (for_it > 1.5 * against)
    _, labels = cv2.connectedComponents((valid & (core | (against < 0.1))).view(np.uint8))
    at = slices(
        Box(seed.x // STRIDE, seed.y // STRIDE, seed.width // STRIDE + 1, seed.height // STRIDE + 1)
    )
    seeded = np.bincount(labels[at][core[at]], minlength=labels.max() + 1)
    kept = core & (seeded > 0.1 * seeded.max())[labels]
    region = np.zeros(valid.shape, np.uint8)
    if kept.any():
        cv2.fillConvexPoly(region, cv2.convexHull(cv2.findNonZero(kept.view(np.uint8))), (1,))
    return Agreement(agrees, differs, valid & (region > 0), detail)


def overview_evidence(overlay: Overlay, agreement: Agreement) -> dict[str, float]:
    """How much agrees, and how well, within the shared region and beyond it."""
    agrees, differs, region, detail = agreement
    inner, outer = agrees & region, overlay.valid[::STRIDE, ::STRIDE] & ~region
    textured = region & (detail.stronger > 2 * MIN_TEXTURE)
    low, middle, high = quantiles(detail.value[textured], 0.1, 0.5, 0.9)
    faint = region & (detail.stronger < quantiles(detail.stronger[region], 0.3)[0])
    gain = np.log(detail.stronger[inner] / detail.weaker[inner])
    return {
        "log_area": np.log1p(inner.sum()),
        "region_share": share(region, region | outer),
        "agrees_within": share(agrees, region),
        "log_differs_within": np.log(0.001 + share(differs, region & (agrees | differs))),
        "agrees_beyond": share(agrees, outer),
        "differs_beyond": share(differs, outer),
        "low_misfit": misfit(high),
        "misfit": misfit(middle),
        "high_misfit": misfit(low),
        "faint_misfit": misfit(quantiles(detail.value[faint], 0.5)[0]),
        "log_faint_detail": np.log(0.05 + quantiles(detail.weaker[faint], 0.5)[0]),
        "log_detail": np.log(0.05 + quantiles(detail.weaker[inner], 0.5)[0]),
        "gain": quantiles(gain, 0.5)[0],
        "gain_spread": np.ptp(quantiles(gain, 0.2, 0.8)),
        **content_evidence(overlay, inner, outer),
    }


def content_evidence(overlay: Overlay, inner: np.ndarray, outer: np.ndarray) -> dict[str, float]:
    """Whether what agrees is photographed, or is ink, a logo or an interface, which files share."""
    found = []
    for image in (overlay.first, overlay.second):
        dx, dy = (cv2.Sobel(image, -1, *order)[::STRIDE, ::STRIDE] for order in ((1, 0), (0, 1)))
        slopes = dx[inner] + 1j * dy[inner]
        steepness, values = np.abs(slopes) + 1e-3, image[::STRIDE, ::STRIDE]
        levels = np.bincount((values[inner] / 8).clip(0, 31).astype(int), minlength=32)
        levels = levels / max(1, levels.sum())
        dark, typical, light = quantiles(values[inner], 0.02, 0.5, 0.98)
        gentle, steep = quantiles(steepness, 0.25, 0.9)
        found.append({
            "commonest_level": levels.max(),
            "level_entropy": -levels @ np.log(levels + 1e-9),
            "level_skew": abs(2 * typical - dark - light) / (light - dark + 1),
            "lightness": typical,
            "log_edge_ratio": np.log((steep + 1) / (gentle + 1)),
            "axis_alignment": abs(np.sum(slopes**4 / steepness**3)) / (steepness.sum() + 1),
            "flat_beyond": share(np.abs(dx) + np.abs(dy) < 12, outer),
        })  # fmt: skip
    return {name: (found[0][name] + found[1][name]) / 2 for name in found[0]}


def drift_evidence(tracks: Tracks, prefix: str) -> dict[str, float]:
    """How far places lie from where one transform puts them. A second photo shows parallax."""
    middle, high = quantiles(tracks.drift, 0.5, 0.9) if len(tracks.points) else (3, 3)
    return {
        f"{prefix}log_drift": np.log(0.01 + middle),
        f"{prefix}log_high_drift": np.log(0.01 + high),
        f"{prefix}tracked": tracks.found,
    }


def grain_evidence(closeup: Overlay, mask: np.ndarray) -> dict[str, float]:
    """Whether the finest detail agrees within a mask. A second photo has noise of its own."""
    sharp = closeup.first, closeup.second
    soft = [blur(image, 0.8) for image in sharp]
    softer = [blur(image, 1.6) for image in soft]
    mask, found = (mask & closeup.valid)[::STRIDE, ::STRIDE], {}
    for name, upper, lower in (("grain", sharp, soft), ("fine", soft, softer)):
        band = correlate(upper[0] - lower[0], upper[1] - lower[1])
        values, weaker, stronger = (each[mask] for each in band)
        faint, busy = quantiles(stronger, 0.3, 0.7)
        for part, where in (("faint", stronger <= faint), ("busy", stronger >= busy)):
            found[f"{part}_{name}_misfit"] = misfit(quantiles(values[where], 0.5)[0])
            found[f"log_{part}_{name}"] = np.log(0.02 + quantiles(weaker[where], 0.5)[0])
            found[f"log_{part}_{name}_stronger"] = np.log(0.02 + quantiles(stronger[where], 0.5)[0])
    return found


def misfit(correlation: float) -> float:
    """A correlation on a scale that tells 0.99 from 0.999."""
    return np.log(1.001 - min(correlation, 1))


def share(mask: np.ndarray, within: np.ndarray) -> float:
    return np.count_nonzero(mask & within) / (np.count_nonzero(within) + 1)


def quantiles(values: np.ndarray, *levels: float) -> np.ndarray:
    """Those of a few thousand of the values; zeros if there are none."""
    some = np.sort(values[:: 1 + len(values) // 4000]) if len(values) else np.zeros(1)
    return some[(np.array(levels) * (len(some) - 1)).astype(int)].astype(float)
