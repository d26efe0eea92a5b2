"""How much a box of the page differs from the same box at an offset."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from cmfd.kernels import mean_products

ROUNDING = 0.4  # grey levels: the least difference that can be told from none
GAIN_PENALTY = 0.1  # without it, any glyph would match blank paper at a gain of zero
DIFFERENCE, ONE, SUM, SLOPE_X, SLOPE_Y = range(5)  # the terms of `mean_products`


@dataclass(frozen=True)
class Differences:
    """Arrays with a row for each comparison.

    A residual is the log of the RMS difference over the contrast, once the tones are matched.
    """

    offset: np.ndarray
    """(n, 2) int: the best in whole pixels."""
    fraction: np.ndarray
    """(n, 2): what the best offset of all adds to that."""
    residuals: np.ndarray
    """(n, 2): of the pixels as they are; and of the blurred page, aligned to that fraction."""
    contrast: np.ndarray
    """The standard deviation in the box, in grey levels."""
    sharpness: np.ndarray
    """The RMS slope over the contrast."""
    tone_change: np.ndarray
    """The RMS difference that matching the tones removed, over the contrast."""

    def __getitem__(self, rows: Any) -> "Differences":
        return Differences(*(getattr(self, field.name)[rows] for field in fields(self)))


def compare(
    grey: np.ndarray, soft: np.ndarray, boxes: np.ndarray, offsets: np.ndarray, search: bool = True
) -> Differences:
    """Compare (n, 4) boxes with what lies at (n, 2) offsets, or with `search` at the best nearby.

    `grey` is the uint8 page and `soft` the same, blurred. Each box gains a rim of one pixel.
    """
    boxes, offsets = np.add(boxes, (-1, -1, 2, 2)), np.rint(offsets).astype(np.int64)
    blurred = mean_products(soft, boxes, offsets)
    for _ in range(2 * search):
        steps = np.rint(fraction_of(blurred).clip(-2, 2)).astype(np.int64)
        moved = steps.any(axis=1)
        offsets += steps
        blurred[moved] = mean_products(soft, boxes[moved], offsets[moved])
    sharp = mean_products(grey, boxes, offsets)
    contrast = contrast_of(sharp)
    whole, aligned = regress(sharp, SUM)[1], regress(blurred, SLOPE_Y)[1]
    shares = (
        (whole + ROUNDING**2) / contrast**2,
        (aligned + ROUNDING**2 / 4) / contrast_of(blurred) ** 2,
    )
    return Differences(
        offsets,
        fraction_of(blurred),
        np.log(np.column_stack(shares)) / 2,
        contrast,
        np.sqrt(sharp[:, SLOPE_X, SLOPE_X] + sharp[:, SLOPE_Y, SLOPE_Y] + 1) / 4 / contrast,
        np.sqrt((sharp[:, DIFFERENCE, DIFFERENCE] - whole).clip(0)) / contrast,
    )


def contrast_of(products: np.ndarray) -> np.ndarray:
    return np.sqrt((products[:, SUM, SUM] - products[:, SUM, ONE] ** 2) / 4 + ROUNDING**2)


def fraction_of(products: np.ndarray) -> np.ndarray:
    """The (n, 2) shift that best explains each difference: one Lucas-Kanade step."""
    return 4 * regress(products, SLOPE_Y)[0][:, -2:]


def regress(products: np.ndarray, last: int) -> tuple[np.ndarray, np.ndarray]:
    """Fit the difference to the terms up to `last`: their weights, and the mean square left."""
    terms = slice(ONE, last + 1)
    known, wanted = products[:, terms, terms] + 1e-6 * np.eye(last), products[:, terms, DIFFERENCE]
    known[:, SUM - ONE, SUM - ONE] += GAIN_PENALTY * 4 * contrast_of(products) ** 2
    weights = np.linalg.solve(known, wanted[..., None])[..., 0]
    return weights, (products[:, DIFFERENCE, DIFFERENCE] - (weights * wanted).sum(axis=1)).clip(0)
