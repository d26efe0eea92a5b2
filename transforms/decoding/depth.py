"""Bring samples of any depth to 8 bits, keeping the contrast that they use."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SENSOR_BITS = (8, 10, 12, 14, 16)  # depths that cameras store in 16-bit files
_OUTLIER_SHARE = 1e-4  # so that a few hot or dead pixels do not set the range
_OVERSHOOT = 0.1  # how far resampling may push a 0..1 float image out of that range
_DIMMEST_WHITE = 1 / 16  # a float image that stays below this is not on the 0..1 scale
_SURVEY_SAMPLES = 1 << 20
_BAND_SAMPLES = 1 << 20


def row_bands(samples: NDArray[Any]) -> Iterator[slice]:
    """Slices of rows small enough that temporary copies of one cost no memory to speak of."""
    rows = max(1, _BAND_SAMPLES // samples[0].size)
    return (slice(top, min(top + rows, len(samples))) for top in range(0, len(samples), rows))


def to_8_bits(samples: NDArray[Any]) -> NDArray[np.uint8]:
    """Map samples linearly to 0..255. An 8-bit image stored deeper gets its own values back."""
    if samples.dtype == np.uint8:
        return samples
    if samples.dtype == np.bool_:
        return samples.astype(np.uint8) * np.uint8(255)
    black, levels_per_unit = _scale(samples)
    pixels = np.empty(samples.shape, np.uint8)
    for rows in row_bands(samples):
        with np.errstate(over="ignore", invalid="ignore"):
            levels = np.subtract(samples[rows], black, dtype=np.float64)
            levels *= levels_per_unit
        pixels[rows] = np.fmin(np.fmax(levels, 0, out=levels), 255, out=levels)  # NaN turns black
    return pixels


def _scale(samples: NDArray[Any]) -> tuple[float, float]:
    """The value at which 8-bit level 0 starts, and the number of levels per unit from there."""
    step = math.isqrt(samples.size // _SURVEY_SAMPLES) + 1
    survey = samples[::step, ::step]
    survey = survey[np.isfinite(survey)]
    if not survey.size:
        return 0.0, 1.0
    low, high = map(
        float, np.quantile(survey, [_OUTLIER_SHARE, 1 - _OUTLIER_SHARE], method="nearest")
    )
    is_float = samples.dtype.kind == "f"
    if is_float and low >= -_OVERSHOOT and _DIMMEST_WHITE <= high <= 1 + _OVERSHOOT:
        return -0.5 / 255, 255.0
    if low >= 0 and high < 2**16 and not (is_float and (survey % 1).any()):
        bits = next(bits for bits in _SENSOR_BITS if high < 2**bits)
        return 0.0, 2.0 ** (8 - bits)
    span = (high - low) or 1.0
    return low - 0.5 * span / 255, 255 / span
