"""Clusters of byte-identical blocks, for copies too small or too smooth to hold keypoints.

This only helps where a copy was neither resampled nor compressed, but there it finds a few
hundred pixels of sky in an image of any size, for the price of one sort.
"""

import numpy as np

from cmfd.geometry import shift
from cmfd.kernels.jit import kernel
from cmfd.localization.clusters import Cluster, components
from cmfd.neighbours import search_grid, stable_order
from cmfd.scene import Scene

SIDE = 8  # pixels, so that a row of a block is one 64-bit word
MAX_REPEATS = 8  # a block that occurs more often is blank or a glyph
MIN_BLOCKS = 3  # near each other, with one offset
GAP = 24  # pixels between blocks of one cluster
LINKS = 12  # nearest blocks that each may be joined to
SAMPLE_ONE_IN = 24  # one block in this many is looked at, and fewer in an image that is zoomed out
MIN_OFFSET = 12  # pixels
MAX_OFFSETS, MAX_BLOCKS = 12, 2000  # the most offsets that are kept, and blocks for each
SIGMA, DISTANCE = 1.0, 0.1  # what a block counts as, beside a keypoint and its match
MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio
BYTE, BLANK = np.uint64(255), np.uint64(0x0101010101010101)  # a row of one grey is a multiple


def cluster_identical_blocks(scene: Scene, zoom: float) -> list[Cluster]:
    """A cluster for each of the commonest offsets between identical 8×8 blocks of a scene."""
    if min(scene.shape) < 2 * SIDE:
        return []
    ends = equal_pairs(*fingerprints(scene.grey, round(SAMPLE_ONE_IN / min(zoom, 1) ** 2)))
    xy = np.stack(np.divmod(ends, scene.shape[1])[::-1], axis=2)
    xy = xy[np.abs(xy[:, 1] - xy[:, 0]).max(axis=1) >= MIN_OFFSET]
    keys = (xy[:, 1] - xy[:, 0]) @ (1, 2 * scene.shape[1])
    offsets, counts = np.unique(keys, return_counts=True)

    clusters = []
    commonest = np.argsort(-counts, kind="stable")[:MAX_OFFSETS]
    for offset in offsets[commonest[counts[commonest] >= MIN_BLOCKS]]:
        pairs = xy[keys == offset][:MAX_BLOCKS]
        distances, near = search_grid(pairs[:, 0], pairs[:, 0] // GAP, len(pairs), LINKS)
        close = np.nonzero(distances <= GAP)
        labels = components(close[0], near[close], len(pairs))
        pairs = pairs[labels == np.bincount(labels).argmax()] + (SIDE - 1) / 2
        if (count := len(pairs)) >= MIN_BLOCKS:
            transform = shift(*(pairs[0, 1] - pairs[0, 0]))
            sigma, distance = np.full((count, 2), SIGMA), np.full(count, DISTANCE)
            clusters.append(Cluster(transform, pairs, sigma, distance))
    return clusters


def fingerprints(grey: np.ndarray, one_in: int) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices and the hashes of some blocks, chosen by content, so a copy has the same."""
    words = np.ndarray(grey.size - SIDE + 1, np.uint64, grey.data, strides=(1,))
    at, digests = np.empty((2, 2 * grey.size // one_in), np.uint64)
    count = hash_blocks(words, grey.shape[1], np.uint64(2**64 - 2**64 // one_in), at, digests)
    return at[:count].view(int), digests[:count]


@kernel
def hash_blocks(
    words: np.ndarray, width: int, rare: np.uint64, at: np.ndarray, digests: np.ndarray
) -> int:
    """Fill `at` and `digests`, and count them. `words` has the 8 bytes that start at each pixel."""
    count, down = 0, np.uint64(width)
    for top in range(0, len(words) - (SIDE - 1) * width, width):
        for corner in range(np.uint64(top), np.uint64(top + width - SIDE + 1)):
            first = words[corner]
            if first * MIXER > rare and first != (first & BYTE) * BLANK and count < len(at):
                digest = np.uint64(0)
                for row in range(SIDE):
                    word = words[corner + np.uint64(row) * down]
                    digest = (digest ^ digest >> np.uint64(29) ^ word) * MIXER
                at[count], digests[count] = corner, digest
                count += 1
    return count


def equal_pairs(at: np.ndarray, digests: np.ndarray) -> np.ndarray:
    """(n, 2) flat indices: the first block with each repeated hash, and each later one."""
    keys = (digests >> np.uint64(len(at).bit_length() + 1)).view(int)
    order = stable_order(keys)
    starts = np.flatnonzero(np.diff(keys.take(order), prepend=-1))
    counts = np.diff(starts, append=len(at))
    repeated = (counts > 1) & (counts <= MAX_REPEATS)
    group, later = np.nonzero(np.arange(1, MAX_REPEATS) < counts[repeated, None])
    first = starts[repeated][group]
    pairs = at[order[np.column_stack([first, first + later + 1])]]
    return pairs[pairs[:, 1].argsort()]
