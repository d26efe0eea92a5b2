"""Bring samples of any depth to 8 bits, keeping the contrast that they use."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_SENSOR_BITS = (8, 10, 12, 14, 16)  # depths that cameras store in 16-bit files
_OUTLIER_SHARE = 1e-4  # so that a few hot or dead pixels do not set the range
_OVERSHOOT = 0.1  # how far resampling may push a 0..1 float image out of that range
_DIMMEST_WHITE = 1 / 16  # a float image that stays below this is not on the 0..1 scale
_ENOUGH_LEVELS = 128  # a picture that would span fewer is stretched
_BULK, _FEW_LEVELS = (0.05, 0.95), 32  # the samples between these quantiles need more levels
_NOISE_STEP = 0.11  # of the bulk's width: in white noise, the median least step is 0.16
_MAX_SENTINELS = 8  # values at either end of the range that may be sentinels, such as "no data"
_SENTINEL_GAP = 0.25  # a sentinel lies at least this share of the picture's range away from it
_MAX_SAMPLES = 1 << 19
_BAND_SAMPLES = 1 << 20


class _Scale(NamedTuple):
    black: float
    """The value at which level 0 starts."""
    levels_per_unit: float

    @classmethod
    def spanning(cls, low: float, high: float, levels: int = 255) -> "_Scale":
        step = (high / levels - low / levels) or 1.0
        return cls(low - step / 2, 1 / step)

    def apply(self, samples: NDArray[Any]) -> NDArray[np.uint8]:
        pixels = np.empty(samples.shape, np.uint8)
        for rows in row_bands(samples):
            with np.errstate(over="ignore", invalid="ignore"):
                levels = np.subtract(samples[rows], self.black, dtype=np.float64)
                levels *= self.levels_per_unit
            pixels[rows] = np.fmin(np.fmax(levels, 0, out=levels), 255, out=levels)  # NaN: black
        return pixels

    def keeps_apart(self, values: NDArray[Any]) -> bool:
        """Whether each of these sorted values gets a level of its own."""
        return len(values) <= 256 and bool(np.diff(self.apply(values)).all())


def row_bands(samples: NDArray[Any]) -> Iterator[slice]:
    """Slices of rows small enough that temporary copies of one cost no memory to speak of."""
    rows = max(1, _BAND_SAMPLES // samples[0].size)
    return (slice(top, min(top + rows, len(samples))) for top in range(0, len(samples), rows))


def to_8_bits(samples: NDArray[Any]) -> NDArray[np.uint8]:
    """Map a picture's samples linearly to 0..255, so that it looks like its 8-bit twin."""
    if samples.dtype in (np.uint8, np.bool_):
        return nominal_8_bits(samples)
    sampled, steps = _sample(samples)
    if not sampled.size:
        return _Scale(0, 1).apply(samples)
    values = np.unique(sampled)
    if (usual := _usual_scale(values)) and usual.keeps_apart(values):
        return usual.apply(samples)
    is_data = ~_is_sentinel(sampled)
    sampled = _without_overlays(sampled[is_data], steps[is_data])
    # What is left of an overlay may now stand apart as a sentinel.
    pixels = _fitted_scale(sampled[~_is_sentinel(sampled)]).apply(samples)
    if pixels.ndim == 3 and pixels.shape[2] > 1 and _bulk_range(pixels) < _FEW_LEVELS:
        for channel in range(pixels.shape[2]):  # each has an offset of its own
            pixels[..., channel] = to_8_bits(samples[..., channel])
    return pixels


def nominal_8_bits(samples: NDArray[Any]) -> NDArray[np.uint8]:
    """As `to_8_bits`, for amounts such as opacity and ink: zero stays zero."""
    if samples.dtype == np.uint8:
        return samples
    if samples.dtype == np.bool_:
        return samples.astype(np.uint8) * np.uint8(255)
    ends = np.array([0, np.fmax.reduce(samples, axis=None)], samples.dtype)
    return (_usual_scale(ends) or _Scale.spanning(0, float(ends[1]))).apply(samples)


def _stride(samples: NDArray[Any]) -> int:
    return math.isqrt(samples.size // _MAX_SAMPLES) + 1


def _bulk_range(pixels: NDArray[np.uint8]) -> float:
    """The levels that the bulk of the richest channel spans."""
    stride = 2 * _stride(pixels)
    return np.ptp(np.quantile(pixels[::stride, ::stride], _BULK, axis=(0, 1)), axis=0).max()


def _sample(samples: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """A grid of the finite samples, and each one's least step to the one below or beside it."""
    stride = _stride(samples)
    sampled = samples[::stride, ::stride]
    steps = np.full(sampled.shape, np.inf)
    for neighbours in (samples[1::stride, ::stride], samples[::stride, 1::stride]):
        both = np.s_[: neighbours.shape[0], : neighbours.shape[1]]
        with np.errstate(over="ignore", invalid="ignore"):
            step = np.abs(np.subtract(sampled[both], neighbours, dtype=np.float64))
        steps[both] = np.fmin(steps[both], step)
    is_finite = np.isfinite(sampled)
    return sampled[is_finite], steps[is_finite]


def _is_sentinel(sampled: NDArray[Any]) -> NDArray[np.bool_]:
    """Marks the few values, however common, that a wide gap parts from all the others."""
    values = np.unique(sampled)
    ends, wide = min(_MAX_SENTINELS, len(values) // 4), values.astype(np.float64)
    with np.errstate(over="ignore"):
        gaps = np.flatnonzero(np.diff(wide) > _SENTINEL_GAP * np.ptp(wide[ends : len(wide) - ends]))
    first = max(gaps[gaps < ends] + 1, default=0)
    last = min(gaps[gaps >= len(values) - 1 - ends], default=-1)
    return (sampled < values[first]) | (sampled > values[last])


def _without_overlays(sampled: NDArray[Any], steps: NDArray[np.float64]) -> NDArray[Any]:
    """The samples less labels, bars and cosmic rays, which would crush the contrast of the rest.

    They stay if the bulk is mere noise and they are not flat: then they are the picture, as stars
    are on the sky.
    """
    has_texture = steps > 0
    if has_texture.mean() < 0.01:
        return sampled
    low, high = map(float, np.quantile(sampled[has_texture], _BULK, method="nearest"))
    width, whole = high - low, float(sampled.max()) - float(sampled.min())
    if not 0 < width < whole * _FEW_LEVELS / 256:
        return sampled
    is_far = (sampled < np.float64(low - width)) | (sampled > np.float64(high + width))
    is_noise = np.median(steps[has_texture]) > _NOISE_STEP * width
    return sampled if is_noise and has_texture[is_far].mean() > 0.5 else sampled[~is_far]


def _fitted_scale(sampled: NDArray[Any]) -> _Scale:
    """The scale for some samples: the usual one if it keeps their contrast, or else a stretch."""
    values = np.unique(sampled)
    if len(values) > 256:
        low, high = np.quantile(sampled, [_OUTLIER_SHARE, 1 - _OUTLIER_SHARE], method="nearest")
        values = values[(values >= low) & (values <= high)]
    low, high, usual = float(values[0]), float(values[-1]), _usual_scale(values)
    if usual and usual.keeps_apart(values):
        return usual
    if 1 < len(values) <= 256:  # an 8-bit picture, with an offset and a gain
        steps = (high - low) / float(np.median(np.diff(values.astype(np.float64))))
        return _Scale.spanning(low, high, round(steps) if _ENOUGH_LEVELS <= steps < 255 else 255)
    if usual and (high - low) * usual.levels_per_unit >= _ENOUGH_LEVELS:
        return usual
    return _Scale.spanning(low, high)


def _usual_scale(values: NDArray[Any]) -> _Scale | None:
    """The scale that sorted values suggest, if any: floats from 0 to 1, or a sensor's bits."""
    low, high, is_float = float(values[0]), float(values[-1]), values.dtype.kind == "f"
    if is_float and low >= -_OVERSHOOT and _DIMMEST_WHITE <= high <= 1 + _OVERSHOOT:
        return _Scale.spanning(0, 1)
    if low >= 0 and high < 2**16 and not (is_float and (values % 1).any()):
        return _Scale(0, 2.0 ** (8 - next(bits for bits in _SENSOR_BITS if high < 2**bits)))
    return None
