"""Find the channels that are pictures of their own, as the dyes of a fluorescence merge are.

A copy in one such channel drowns in the grey that the detector searches. In a photo all channels
show the same edges, so searching them apart would only cost more.
"""

import math
from dataclasses import replace
from itertools import combinations
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from cmfd.decoding.depth import to_8_bits
from cmfd.decoding.picture import Picture

_NAMES = {2: ("grey", "alpha"), 3: ("red", "green", "blue"), 4: ("red", "green", "blue", "alpha")}
_SUBSAMPLE_SIDE = 384  # pixels, at most, along the longer edge
_STRONG_EDGE = 8  # levels. Stronger ones count no more, or a white label would relate all channels
# Correlations between two channels' edges. Hardly a photo falls below the first. Dyes may
# share a cell's outline, and few photos are as dark as they are, so there the limit is higher.
_UNRELATED, _UNRELATED_IN_THE_DARK, _SAME = 0.3, 0.6, 0.95
_UNCORRELATED = 0.1
_DARK = 32  # the median level
_LEAST_SIDE = 8  # pixels


def unrelated_channels(picture: Picture) -> list[str]:
    """The names of the channels that are worth a search of their own."""
    samples = picture.samples
    if samples.ndim == 2 or samples.shape[2] == 1:
        return []
    small, names = _subsample(samples), _NAMES[samples.shape[2]]
    if min(small.shape[:2]) < _LEAST_SIDE:
        return []
    if _alpha_is_data(picture):
        return list(names)
    if len(names) < 3:
        return []
    levels = np.stack([to_8_bits(small[..., channel]) for channel in range(3)])
    edges = np.stack(list(map(_edges, levels)))
    likeness = np.abs(edges @ edges.T) * (1 - np.eye(3))
    in_use = np.flatnonzero(edges.any(axis=1))
    is_dark = 2 * np.count_nonzero(levels < _DARK) > levels.size
    limit = _UNRELATED_IN_THE_DARK if is_dark else _UNRELATED
    one_stands_alone = (likeness[in_use].max(axis=1) < limit).any()
    two_are_uncorrelated = any(likeness[pair] < _UNCORRELATED for pair in combinations(in_use, 2))
    if not (one_stands_alone or two_are_uncorrelated):  # as when cyan and yellow share the green
        return []
    return [names[channel] for channel in in_use if (likeness[channel, :channel] < _SAME).all()]


def channel_of(picture: Picture, name: str) -> Picture:
    """A copy of one channel. What is transparent in the picture stays so."""
    samples = picture.samples
    names = _NAMES[samples.shape[2]]
    keeps_alpha = "alpha" in names and not _alpha_is_data(picture)
    channels = [names.index(name), -1] if keeps_alpha else [names.index(name)]
    return replace(picture, samples=samples[..., channels])


def _subsample(samples: NDArray[Any]) -> NDArray[Any]:
    step = math.ceil(max(samples.shape[:2]) / _SUBSAMPLE_SIDE)
    return samples[::step, ::step]


def _alpha_is_data(picture: Picture) -> bool:
    """Whether the last channel is a dye's, not opacity, which is flat wherever it is not zero."""
    if not picture.alpha_may_be_dye or picture.samples.shape[2] not in (2, 4):
        return False
    alpha = _subsample(picture.samples)[..., -1]
    inner = alpha[1:, 1:]
    varies = (inner != alpha[:-1, 1:]) & (inner != alpha[1:, :-1])
    return bool(3 * np.count_nonzero(varies & (inner > 0)) >= np.count_nonzero(inner))


def _edges(levels: NDArray[np.uint8]) -> NDArray[np.float32]:
    """A channel's differences between neighbours, as a vector of length 1, or 0 if it is flat."""
    smooth = cv2.pyrDown(levels.astype(np.float32))  # as a sensor's noise is unrelated too
    edges = np.concatenate([np.diff(smooth, axis=axis).ravel() for axis in (0, 1)])
    edges = edges.clip(-_STRONG_EDGE, _STRONG_EDGE)
    return edges / (np.linalg.norm(edges) or 1)
