"""A 64-bit code for each patch, whose first bits are the likeliest to outlast an edit."""

from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np

from cmfd.reuse.keypoints import BLOCK, SIDE

BITS = 64
KEY_BITS = 24  # the lowest of a code, on which words are joined
WEAK_BITS = 5  # of a key, those nearest to flipping; a search tries them both ways
DIRECTIONS, CELLS = 8, 5  # of the histograms of gradients: their bins, and how many across
PROJECTIONS = Path(__file__).with_name("projections.npz")  # `cmfd.training.reuse` fitted them
# A gradient counts in a bin by how far its part along the bin's direction passes half its length.
_ANGLES = np.linspace(0, 2 * np.pi, DIRECTIONS, endpoint=False)
_BINS = np.c_[np.cos(_ANGLES), np.sin(_ANGLES), np.full(DIRECTIONS, -0.5)].astype(np.float32)


def describe(patches: np.ndarray) -> np.ndarray:
    """(n, d) histograms of the gradients of (n, SIDE, SIDE) patches, as in RootSIFT."""
    blocks = np.array_split(patches, 1 + len(patches) // BLOCK)
    histograms = np.vstack([_histograms(block) for block in blocks])
    return np.sqrt(histograms / (histograms.sum(axis=1, keepdims=True) + 1e-6))


def _histograms(patches: np.ndarray) -> np.ndarray:
    falling = patches[:, 1:, 1:] - patches[:, :-1, :-1]
    rising = patches[:, :-1, 1:] - patches[:, 1:, :-1]
    x, y = (each.reshape(-1, (SIDE - 1) ** 2) for each in (falling, rising))
    length = np.sqrt(x * x + y * y)
    # Strong edges, such as a caption's, must not drown the rest.
    gradients = np.stack([x, y, length]) / (length + length.mean(axis=1, keepdims=True) + 1e-3)
    bins = (_BINS @ gradients.reshape(3, -1)).reshape(-1, (SIDE - 1) ** 2)
    pooled = bins.clip(0, np.inf, out=bins) @ _pooling()
    return np.hstack(list(pooled.reshape(DIRECTIONS, -1, CELLS**2)))


@cache
def _pooling() -> np.ndarray:
    """(pixels, CELLS²) Gaussian weights of a patch's gradients in each cell."""
    pixels, cells = np.linspace(-1, 1, SIDE - 1), np.linspace(-0.8, 0.8, CELLS)
    weights = np.exp(-0.5 * ((pixels[:, None] - cells) / 0.18) ** 2)
    return np.kron(weights, weights).astype(np.float32)


def encode(descriptors: np.ndarray, projection: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (n,) uint64 codes of (n, d) descriptors, and the uint16 number of their weak bits.

    `projection` is (d + 1, BITS), with the offsets last. Its unit is what an edit changes.
    """
    values = descriptors @ projection[:-1] + projection[-1]
    codes = np.packbits(values > 0, axis=1, bitorder="little").view("<u8")[:, 0]
    weakest = np.argsort(np.abs(values[:, :KEY_BITS]), axis=1)[:, :WEAK_BITS]
    return codes, np.searchsorted(_weak_masks(), (1 << weakest).sum(axis=1)).astype(np.uint16)


def probes(codes: np.ndarray, weak: np.ndarray) -> np.ndarray:
    """(n, 2 ** WEAK_BITS) int32: each code's key, and what it is with any weak bits flipped."""
    keys = np.empty((1 << WEAK_BITS, len(codes)), np.int32)
    keys[0], mask = codes & np.uint64((1 << KEY_BITS) - 1), _weak_masks().take(weak, mode="clip")
    for done in 1 << np.arange(WEAK_BITS):
        lowest = mask & -mask
        keys[done : 2 * done], mask = keys[:done] ^ lowest, mask ^ lowest
    return keys.T


@cache
def _weak_masks() -> np.ndarray:
    """Every choice of a key's weak bits as an int32 mask, in rising order. There are 42,504."""
    bits = [1 << place for place in range(KEY_BITS)]
    return np.sort(np.fromiter(map(sum, combinations(bits, WEAK_BITS)), np.int32))


@cache
def load_projection(name: str) -> np.ndarray:
    with np.load(PROJECTIONS) as stored:
        return stored[name].astype(np.float32)
