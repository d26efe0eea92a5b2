"""Clusters of byte-identical blocks, for copies too small or too smooth to hold keypoints.

This only helps where a copy was neither resampled nor compressed, but there it finds a few
hundred pixels of sky in an image of any size, for the price of one sort.
"""

import numpy as np

from cmfd.geometry import shift
from cmfd.kernels import BLOCK_SIDE, block_hashes, components, search_grid, stable_order
from cmfd.localization.clusters import Cluster
from cmfd.scene import Scene

MAX_REPEATS = 8  # a block that occurs more often is blank or a glyph
MIN_BLOCKS = 3  # near each other, with one offset
GAP = 24  # pixels between blocks of one cluster
LINKS = 12  # nearest blocks that each may be joined to
SAMPLE_ONE_IN = 24  # one block in this many is looked at, and fewer in an image that is zoomed out
MIN_OFFSET = 12  # pixels
MAX_OFFSETS, MAX_BLOCKS = 12, 2000  # the most offsets that are kept, and blocks for each
SIGMA, DISTANCE = 1.0, 0.1  # what a block counts as, beside a keypoint and its match


def cluster_identical_blocks(scene: Scene, zoom: float) -> list[Cluster]:
    """A cluster for each of the commonest offsets between identical 8×8 blocks of a scene."""
    if min(scene.shape) < 2 * BLOCK_SIDE:
        return []
    ends = equal_pairs(*block_hashes(scene.grey, round(SAMPLE_ONE_IN / min(zoom, 1) ** 2)))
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
        pairs = pairs[labels == np.bincount(labels).argmax()] + (BLOCK_SIDE - 1) / 2
        if (count := len(pairs)) >= MIN_BLOCKS:
            transform = shift(*(pairs[0, 1] - pairs[0, 0]))
            sigma, distance = np.full((count, 2), SIGMA), np.full(count, DISTANCE)
            clusters.append(Cluster(transform, pairs, sigma, distance))
    return clusters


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
