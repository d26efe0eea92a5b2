"""Nearest neighbours: of features, within groups, and of places, on a grid."""

import warnings
from collections.abc import Callable
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from cmfd.kernels.jit import kernel
from cmfd.kernels.sorting import counting_sort

GRID_COLUMNS = 8  # points are padded to this many coordinates, so that one loop is unrolled


class Neighbours(NamedTuple):
    """(n, k) for each query, nearest first. A missing one has index -1, and is out of reach."""

    distances: np.ndarray
    indices: np.ndarray


def search_groups(
    queries: np.ndarray,
    table: np.ndarray,
    count: int,
    groups: np.ndarray,
    wanted: np.ndarray,
    most: int | None = None,
) -> Neighbours:
    """For (n, d) queries, the `count` nearest rows of an (m, d) table, among some of its groups.

    Args:
        groups: (m,) the group of each row, from 0.
        wanted: (n, p) the groups that each query reads. The likeliest first is quickest.
        most: How many rows of a group are read, at most.
    """
    return _search_groups(_quickest_update(), queries, table, count, groups, wanted, most)


def search_exactly(queries: np.ndarray, table: np.ndarray, count: int) -> Neighbours:
    """For (n, d) queries, the `count` nearest rows of a whole (m, d) table."""
    one_group = np.zeros(len(table), int), np.zeros((len(queries), 1), int)
    return search_groups(queries, table, count, *one_group)


def search_grid(
    points: np.ndarray, cells: np.ndarray, queries: int, count: int, reach: float = np.inf
) -> Neighbours:
    """For the first `queries` points, the `count` nearest in the same or a touching cell.

    Args:
        points: (n, up to 8) coordinates. A point is among its own neighbours.
        cells: (n, axes) each point's place on a grid, in whole numbers from 0.
        reach: Points from this distance on are left out.
    """
    shape = np.array([column.max() + 3 for column in cells.T])  # an empty cell on every side
    strides = np.append(np.cumprod(shape[:0:-1])[::-1], 1)
    keys = cells @ strides + strides.sum()
    steps = np.array([(*row, 0) for row in product((0, -1, 1), repeat=len(shape) - 1)]) @ strides
    row_ids, bounds = counting_sort(keys, shape.prod())
    table = np.zeros((len(points), GRID_COLUMNS), np.float32)
    table[:, : points.shape[1]] = points.take(row_ids, axis=0)
    squares = np.full((queries, count), reach**2, np.float32)
    indices = np.full((queries, count), -1)
    _scan_cells(table, row_ids, keys, steps, bounds, squares, indices)
    return Neighbours(np.sqrt(squares), indices)


def squared_lengths(rows: np.ndarray) -> np.ndarray:
    """The (n,) squared Euclidean lengths of (n, d) rows."""
    return np.einsum("ij,ij->i", rows, rows)


def _search_groups(
    update_top_k: Callable[..., None],
    queries: np.ndarray,
    table: np.ndarray,
    count: int,
    groups: np.ndarray,
    wanted: np.ndarray,
    most: int | None = None,
) -> Neighbours:
    group_count = wanted.max(initial=-1) + 1
    row_ids, bounds = counting_sort(groups, group_count)
    ends = np.minimum(bounds[1:], bounds[:-1] + (most or len(table)))
    table = table.astype(np.float32, copy=False).take(row_ids, axis=0)
    lengths, queries = squared_lengths(table), np.ascontiguousarray(queries, np.float32)
    top_k = np.empty((2, len(queries), count), np.float32)
    top_k[0], top_k[1] = np.inf, -1
    for some in (wanted[:, :1], wanted[:, 1:]):
        query_ids, query_bounds = counting_sort(some.ravel(), group_count)
        query_ids //= max(some.shape[1], 1)
        update_top_k(table, lengths, row_ids, bounds, ends, queries, query_ids, query_bounds, top_k)
    top_k[0] += squared_lengths(queries)[:, None]
    return Neighbours(np.sqrt(top_k[0].clip(0, np.inf)), top_k[1].astype(int))


def _update_top_k(
    table: np.ndarray,
    lengths: np.ndarray,
    row_ids: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    queries: np.ndarray,
    query_ids: np.ndarray,
    query_bounds: np.ndarray,
    top_k: np.ndarray,
) -> None:
    """Merge each group's rows into the nearest so far of the queries that read the group.

    Args:
        table, lengths, row_ids: The rows in order of group, their squared lengths and indices.
        starts, ends: Each group's rows among them.
        query_ids, query_bounds: Indices of `queries` in order of group, and each group's bounds.
        top_k: (2, n, k) each query's least values of |t|² - 2 q·t, ascending, and their rows'
            indices. The rest of the squared distance, |q|², is the same for every row.
    """
    for group, rows in enumerate(map(slice, starts, ends)):
        readers = query_ids[query_bounds[group] : query_bounds[group + 1]]
        for ids in np.array_split(readers, 1 + len(readers) // 256):  # bounds memory
            new = np.broadcast_arrays(
                lengths[rows] - 2 * queries[ids] @ table[rows].T, row_ids[rows]
            )
            merged = np.concatenate([top_k[:, ids], new], axis=2, dtype=np.float32)
            order = merged[:1].argsort(kind="stable")[..., : top_k.shape[2]]
            top_k[:, ids] = np.take_along_axis(merged, order, axis=2)


@cache
def _quickest_update() -> Callable[..., None]:
    """The SIMD form of `_update_top_k` if it works with this numba and llvmlite, else NumPy's."""
    rng = np.random.default_rng(0)
    queries, table = rng.integers(0, 9, (2, 50, 5))  # whole numbers, so no rounding differs
    case = queries, table, 3, np.arange(50) % 3, rng.random((50, 3)).argsort()[:, :2]
    try:
        from cmfd.kernels.simd import update_top_k

        if np.array_equal(
            _search_groups(update_top_k, *case), _search_groups(_update_top_k, *case)
        ):
            return update_top_k
        problem = "it gives wrong neighbours"
    except Exception as error:
        problem = repr(error)
    warnings.warn(
        f"cmfd scans more slowly, as its SIMD search fails with this numba or llvmlite: {problem}",
        RuntimeWarning,
        stacklevel=1,
    )
    return _update_top_k


@kernel
def _scan_cells(
    table: np.ndarray,
    row_ids: np.ndarray,
    keys: np.ndarray,
    steps: np.ndarray,
    bounds: np.ndarray,
    squares: np.ndarray,
    indices: np.ndarray,
) -> None:
    """Fill each query's least squared distances and their indices, from a table sorted by cell.

    `keys` are the points' cells. Each of the `steps` leads to the middle of three cells in a row.
    """
    last = squares.shape[1] - 1
    for own in range(len(table)):
        query = np.uint64(row_ids[own])  # an unsigned index needs no test for its sign
        if query >= len(squares):
            continue
        for step in steps:
            middle = keys[query] + step
            for row in range(np.uint64(bounds[middle - 1]), np.uint64(bounds[middle + 2])):
                square = np.float32(0)
                for column in range(GRID_COLUMNS):
                    square += (table[own, column] - table[row, column]) ** 2
                if square < squares[query, last]:
                    rank = last
                    while rank > 0 and square < squares[query, rank - 1]:
                        squares[query, rank] = squares[query, rank - 1]
                        indices[query, rank] = indices[query, rank - 1]
                        rank -= 1
                    squares[query, rank], indices[query, rank] = square, row_ids[row]
