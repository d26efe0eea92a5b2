"""A 64-bit code for each patch, whose first bits are the likeliest to outlast an edit."""

from functools import cache
from pathlib import Path

import numpy as np

from cmfd.reuse.keypoints import SIDE

BITS = 64
KEY_BITS = 24  # the lowest of a code, on which words are joined
WEAK_BITS = 3  # of a key, those nearest to flipping; a search tries them both ways
DIRECTIONS, CELLS = 8, 5  # of the histograms of gradients: their bins, and how many across
PROJECTIONS = Path(__file__).with_name("projections.npz")  # `cmfd.training.reuse` fitted them


def describe(patches: np.ndarray) -> np.ndarray:
    """(n, d) histograms of the gradients of (n, SIDE, SIDE) patches, as in RootSIFT."""
    falling = patches[:, 1:, 1:] - patches[:, :-1, :-1]
    rising = patches[:, :-1, 1:] - patches[:, 1:, :-1]
    x, y = (each.reshape(-1, (SIDE - 1) ** 2) for each in (falling, rising))
    length = np.sqrt(x * x + y * y)
    # Strong edges, such as a caption's, must not drown the rest.
    gain = 1 / (length + length.mean(axis=1, keepdims=True) + 1e-3)
    x, y, floor = x * gain, y * gain, 0.5 * length * gain
    angles = np.linspace(0, 2 * np.pi, DIRECTIONS, endpoint=False, dtype=np.float32)
    bins = [np.maximum(np.cos(a) * x + np.sin(a) * y - floor, 0) @ _pooling() for a in angles]
    histograms = np.hstack(bins)
    return np.sqrt(histograms / (histograms.sum(axis=1, keepdims=True) + 1e-6))


@cache
def _pooling() -> np.ndarray:
    """(pixels, CELLS²) Gaussian weights of a patch's gradients in each cell."""
    pixels, cells = np.linspace(-1, 1, SIDE - 1), np.linspace(-0.8, 0.8, CELLS)
    weights = np.exp(-0.5 * ((pixels[:, None] - cells) / 0.18) ** 2)
    return np.kron(weights, weights).astype(np.float32)


def encode(descriptors: np.ndarray, projection: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (n,) uint64 codes of (n, d) descriptors, and the places of their weak bits, 5 bits each.

    `projection` is (d + 1, BITS), with the offsets last. Its unit is what an edit changes.
    """
    values = descriptors @ projection[:-1] + projection[-1]
    codes = np.packbits(values > 0, axis=1, bitorder="little").view("<u8")[:, 0]
    weakest = np.argsort(np.abs(values[:, :KEY_BITS]), axis=1)[:, :WEAK_BITS]
    return codes, (weakest << 5 * np.arange(WEAK_BITS)).sum(axis=1).astype(np.uint16)


def probes(codes: np.ndarray, weak: np.ndarray) -> np.ndarray:
    """(n, 2 ** WEAK_BITS) int32: each code's key, and what it is with any weak bits flipped."""
    keys = (codes & np.uint64((1 << KEY_BITS) - 1)).astype(np.int32)[:, None]
    for place in range(WEAK_BITS):
        bit = (weak.astype(np.int32) >> 5 * place & 31) % KEY_BITS
        keys = np.hstack([keys, keys ^ (1 << bit)[:, None]])
    return keys


@cache
def load_projection(name: str) -> np.ndarray:
    with np.load(PROJECTIONS) as stored:
        return stored[name].astype(np.float32)
