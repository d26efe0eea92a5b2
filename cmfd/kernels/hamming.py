"""The nearest binary codes among those that share a key."""

import numpy as np

from cmfd.kernels.jit import helper, kernel


class HashJoin:
    """A table of n queries under several keys each, past which any number of rows are streamed.

    Queries and rows are (n, 4) uint64: an id, a group, a code, and a value that is only carried
    along. A row's key is the lowest `key_bits` of its code. A query meets the rows under its keys
    that have a smaller id and another group.

    Attributes:
        rows: (n, k, 4): each query's nearest rows, by distance and then id, one of any id at most.
        distances: (n, k) in bits, and more than `max_distance` where there is no row.
        counts: (n, max_distance + 1) how many rows were at each distance, up to 255.
    """

    def __init__(
        self, queries: np.ndarray, keys: np.ndarray, key_bits: int, k: int, max_distance: int
    ) -> None:
        """`keys` is (n, p), and negative where a query has fewer."""
        self._queries, self._key_mask = queries, (1 << key_bits) - 1
        packed = (keys.T.astype(np.int64) << 32 | np.arange(len(keys)))[keys.T >= 0]
        packed.sort()
        self._owners, keys = packed.astype(np.int32), (packed >> 32).astype(np.int32)
        del packed
        self._codes = queries[:, 2][self._owners]
        starts = np.flatnonzero(np.diff(keys, prepend=np.int32(-1)))
        self._starts, self._served = np.append(starts, len(keys)), np.zeros(len(starts), np.int32)
        # A bit for each key, and the number of keys before each 64: small enough for the cache.
        self._present = np.zeros(1 << key_bits >> 6, np.uint64)
        bits = np.uint64(1) << (keys[starts] & 63).astype(np.uint64)
        np.add.at(self._present, keys[starts] >> 6, bits)
        sizes = np.bitwise_count(self._present).astype(np.int32)
        self._before = sizes.cumsum(dtype=np.int32) - sizes
        self._max_distance = max_distance
        self.rows = np.zeros((len(queries), k, 4), np.uint64)
        self.distances = np.full((len(queries), k), max_distance + 1, np.uint8)
        self.counts = np.zeros((len(queries), max_distance + 1), np.uint8)

    def add(self, rows: np.ndarray, max_per_key: int) -> None:
        """Stream rows past the queries. A key takes `max_per_key` in all, and ignores the rest."""
        _stream(
            rows, np.uint64(self._key_mask), self._present, self._before, self._starts,
            self._served, max_per_key, self._owners, self._codes, self._queries,
            self._max_distance, self.rows, self.distances, self.counts,
        )  # fmt: skip


@kernel
def _stream(
    rows: np.ndarray,
    key_mask: np.uint64,
    present: np.ndarray,
    before: np.ndarray,
    starts: np.ndarray,
    served: np.ndarray,
    max_per_key: int,
    owners: np.ndarray,
    codes: np.ndarray,
    queries: np.ndarray,
    max_distance: int,
    nearest: np.ndarray,
    distances: np.ndarray,
    counts: np.ndarray,
) -> None:
    for row in range(len(rows)):
        code = rows[row, 2]
        block, bit = (code & key_mask) >> np.uint64(6), np.uint64(1) << (code & np.uint64(63))
        if not present[block] & bit:
            continue
        bucket = before[block] + _count_bits(present[block] & (bit - np.uint64(1)))
        if served[bucket] >= max_per_key:
            continue
        served[bucket] += 1
        for entry in range(starts[bucket], starts[bucket + 1]):
            distance = _count_bits(code ^ codes[entry])
            if distance > max_distance:
                continue
            query = owners[entry]
            if rows[row, 0] < queries[query, 0] and rows[row, 1] != queries[query, 1]:
                counts[query, distance] += counts[query, distance] < 255
                _insert(rows, row, distance, nearest, distances, query)


@helper
def _insert(
    rows: np.ndarray,
    row: int,
    distance: np.int64,
    nearest: np.ndarray,
    distances: np.ndarray,
    query: int,
) -> None:
    """Put a row among a query's nearest, in place of one with its id or else of the farthest."""
    place = distances.shape[1] - 1
    for other in range(place - 1, -1, -1):
        if nearest[query, other, 0] == rows[row, 0]:
            place = other
    rank = distance, rows[row, 0]
    if rank >= (np.int64(distances[query, place]), nearest[query, place, 0]):
        return
    while place > 0 and rank < (
        np.int64(distances[query, place - 1]),
        nearest[query, place - 1, 0],
    ):
        distances[query, place] = distances[query, place - 1]
        for column in range(4):
            nearest[query, place, column] = nearest[query, place - 1, column]
        place -= 1
    distances[query, place] = distance
    for column in range(4):
        nearest[query, place, column] = rows[row, column]


@helper
def _count_bits(value: np.uint64) -> np.int64:
    """LLVM makes one instruction of this loop."""
    count = np.int64(0)
    while value:
        value &= value - np.uint64(1)
        count += 1
    return count
