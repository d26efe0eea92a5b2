"""Where two aligned pictures differ, once tone, lighting, blur and noise are discounted."""

import cv2
import numpy as np
from numpy.typing import ArrayLike

from cmfd.geometry import Box
from cmfd.reuse.evidence import STRIDE, find_agreement, quantiles
from cmfd.reuse.homographies import box_around, move_box, shared_outline, to_homography
from cmfd.reuse.overlay import Overlay, lay_over, local_mean
from cmfd.scene import Scene, blur

PIXELS = 1_000_000  # at which two pictures are compared, at most
BLURS = (1.0, 1.25, 1.6, 2.1)  # σ, of which the sharper picture gets the one that fits best
MIN_CHANGE = 12  # grey levels
MIN_CHANGE_PIXELS = 12
MAX_CHANGES = 20


def differences(first: Scene, second: Scene, homography: ArrayLike) -> np.ndarray:
    """A float32 map at the first picture's shape, from 0 for the same to 1 for quite different.

    A change is where it passes 0.5. It is NaN where the second picture does not reach.
    `homography` is 3×3 or 2×3, from the first picture's pixels to the second's.
    """
    homography = to_homography(homography)
    whole, other_whole = (Box(0, 0, *scene.shape[::-1]) for scene in (first, second))
    if not len(shared := shared_outline(homography, whole, other_whole)):
        return np.full(first.shape, np.nan, np.float32)
    overlay = lay_over(first.grey, second.grey, homography, box_around(shared, whole), PIXELS)
    change, valid = (
        cv2.warpAffine(image, overlay.outward[:2], whole[2:], flags=flags, borderMode=border)
        for image, flags, border in (
            (measure_change(overlay), cv2.INTER_LINEAR, cv2.BORDER_REPLICATE),
            (overlay.valid.view(np.uint8), cv2.INTER_NEAREST, cv2.BORDER_CONSTANT),
        )
    )
    change[valid == 0] = np.nan
    return change


def find_changes(
    first: np.ndarray, second: np.ndarray, homography: np.ndarray, box: Box
) -> tuple[Box, ...]:
    """The places in a box of one grey image where another differs from it, the largest first."""
    overlay = lay_over(first, second, homography, box, PIXELS)
    changed = (measure_change(overlay) > 0.5).view(np.uint8)
    joined = cv2.morphologyEx(changed, cv2.MORPH_CLOSE, np.ones((9, 15), np.uint8))
    stats = cv2.connectedComponentsWithStats(joined)[2][1:]
    largest = stats[np.argsort(-stats[:, 4], kind="stable")[:MAX_CHANGES]].tolist()
    return tuple(
        move_box(overlay.outward, Box(*row[:4]), box)
        for row in largest
        if row[4] >= MIN_CHANGE_PIXELS
    )


def measure_change(overlay: Overlay) -> np.ndarray:
    """(h, w) from 0 to 1: how far an overlay's pictures differ, where 0.5 is the least change."""
    agreement = find_agreement(overlay, overlay.whole)
    trusted = agreement.region & ~agreement.differs
    if trusted.sum() < 50:
        trusted = np.ones_like(trusted)

    def some(image: np.ndarray) -> np.ndarray:
        return image[::STRIDE, ::STRIDE][trusted]

    first = overlay.first
    second = match_tone(overlay.second, some(overlay.second), some(first))
    firsts, seconds = ([blur(image, sigma) for sigma in BLURS] for image in (first, second))
    options = [(firsts[0], each) for each in seconds] + [(each, seconds[0]) for each in firsts[1:]]
    first, second = min(
        options,
        key=lambda pair: -np.corrcoef(*(some(cv2.Laplacian(each, -1)) + 0 for each in pair))[0, 1],
    )

    # The lighting is what the difference does over many pixels.
    difference, width = first - second, max(trusted.shape) // 16 * 2 + 3
    weight = trusted.astype(np.float32) + 1e-3
    lighting = local_mean(difference[::STRIDE, ::STRIDE] * weight, width) / local_mean(
        weight, width
    )
    residual = np.abs(difference - cv2.resize(lighting, first.shape[::-1]))
    # No edge is ever aligned exactly, but only one that both pictures have is excused.
    edges = np.minimum(
        *(cv2.morphologyEx(each, cv2.MORPH_GRADIENT, np.ones((3, 3))) for each in (first, second))
    )
    tolerance = MIN_CHANGE + 4 * float(quantiles(some(residual), 0.5)[0]) + 0.4 * edges
    inner = cv2.erode(overlay.valid.view(np.uint8), np.ones((7, 7)), borderValue=(0,))
    return (local_mean(residual / tolerance, 3) / 2).clip(0, 1) * inner


def match_tone(image: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """An image through the rising curve that gives some of its `values` the histogram `wanted`."""
    levels = np.linspace(0.002, 0.998, 40)
    before, after = quantiles(values, *levels), quantiles(wanted, *levels)
    grey = np.arange(256)
    curve = (grey + np.interp(grey, before, after - before)).astype(np.float32)
    return cv2.LUT(cv2.convertScaleAbs(image.clip(0)), curve)
