"""Nearest neighbours: of features, in groups, and of places, on a grid.

Both searches take `WIDTH` queries at a time, one in each lane, so that keeping the nearest needs no
branch. A tile has a line of lanes for each of their coordinates, for each of their least squared
distances so far, for each index of those, and `SPARE` more.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from cmfd.kernels.jit import helper, kernel
from cmfd.kernels.simd import WIDTH, Lanes, load, store, where

SPARE = 4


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
    """Each query's `count` nearest rows of the table, among some of its groups.

    Args:
        groups: The group of each row, from 0.
        wanted: (n, p) the groups that each query reads. The likeliest first is quickest.
        most: How many rows of a group are read, at most.
    """
    number = wanted.max(initial=-1) + 1
    names, bounds = sort_into(groups, number)
    ends = np.minimum(bounds[1:], bounds[:-1] + (most or len(table)))
    # |q - t|² is |q|² - 2 q·t + |t|², and the first term can wait until the end.
    table = table.astype(np.float32, copy=False).take(names, axis=0)
    lengths, queries = squared_lengths(table), np.ascontiguousarray(queries, np.float32)
    best, tile = nothing_yet(queries, count, np.inf)
    for some in (wanted[:, :1], wanted[:, 1:]):
        asking, turns = sort_into(some.ravel(), number)
        asking //= max(some.shape[1], 1)
        offer_groups(table, lengths, names, bounds, ends, queries, asking, turns, best, tile)
    best[0] += squared_lengths(queries)[:, None]
    return Neighbours(np.sqrt(best[0].clip(0, np.inf)), best[1].astype(int))


def search_exactly(queries: np.ndarray, table: np.ndarray, count: int) -> Neighbours:
    everything = np.zeros(len(table), int), np.zeros((len(queries), 1), int)
    return search_groups(queries, table, count, *everything)


def search_grid(
    points: np.ndarray, cells: np.ndarray, queries: int, count: int, reach: float = np.inf
) -> Neighbours:
    """For the first `queries` points, the nearest in the same or a touching cell, self included.

    `cells` is (n, d): each point's place on a grid, in whole numbers from 0.
    """
    shape = np.array([column.max() + 3 for column in cells.T])  # an empty cell on every side
    strides = np.append(np.cumprod(shape[:0:-1])[::-1], 1)
    keys = cells @ strides + strides.sum()
    steps = np.array([(*row, 0) for row in product((0, -1, 1), repeat=len(shape) - 1)]) @ strides
    names, bounds = sort_into(keys, shape.prod())
    table = points.astype(np.float32, copy=False).take(names, axis=0)
    best, tile = nothing_yet(table, count, reach)
    asking = np.flatnonzero(names < queries)
    offer_cells(table, names, keys.take(names), steps, bounds, asking, best, tile)
    places = np.empty(queries, int)
    places[names.take(asking)] = asking
    squares, indices = best.take(places, axis=1)
    return Neighbours(np.sqrt(squares), indices.astype(int))


def stable_order(keys: np.ndarray) -> np.ndarray:
    """A stable `argsort` of whole numbers from 0, several times quicker as a plain sort."""
    bits = len(keys).bit_length()
    if keys.max(initial=0) >> (63 - bits):
        return np.argsort(keys, kind="stable")
    return np.sort(keys << bits | np.arange(len(keys))) & ((1 << bits) - 1)


def sort_into(groups: np.ndarray, number: int) -> tuple[np.ndarray, np.ndarray]:
    """The stable order of some groups' members, and the first `number` groups' bounds in it."""
    bounds = np.bincount(groups + 2, minlength=number + 2).cumsum()
    deal(np.ascontiguousarray(groups), bounds[1:], order := np.empty(len(groups), int))
    return order, bounds[: number + 1]


def squared_lengths(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows, rows)


def nothing_yet(queries: np.ndarray, count: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The queries' (2, n, count) squared distances and indices, and room for a tile."""
    best = np.empty((2, len(queries), count), np.float32)
    best[0], best[1] = reach**2, -1
    return best, np.zeros((queries.shape[1] + 2 * count + SPARE, WIDTH), np.float32)


@kernel
def deal(groups: np.ndarray, places: np.ndarray, order: np.ndarray) -> None:
    """A counting sort. `places` begin as each group's start, and finish as its end."""
    for member in range(len(groups)):
        order[places[groups[member]]] = member
        places[groups[member]] += 1


@kernel
def offer_groups(
    table: np.ndarray,
    lengths: np.ndarray,
    names: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    queries: np.ndarray,
    asking: np.ndarray,
    turns: np.ndarray,
    best: np.ndarray,
    tile: np.ndarray,
) -> None:
    """Offer each group of a sorted table to the queries that are `asking` between its `turns`."""
    size, spare = table.shape[1], len(tile) - SPARE
    for group in range(len(ends)):
        for first in range(turns[group], turns[group + 1], WIDTH):
            last = min(first + WIDTH, turns[group + 1])
            fill(tile, queries, best, asking, first, last)
            for j in range(starts[group], ends[group], 4):  # four sums keep the multipliers busy
                top = ends[group] - 1
                k, m, n = min(j + 1, top), min(j + 2, top), min(j + 3, top)
                a = b = c = d = load(tile, 0) * 0
                for column in range(size):
                    query = load(tile, column * WIDTH)
                    a, b = a + query * table[j, column], b + query * table[k, column]
                    c, d = c + query * table[m, column], d + query * table[n, column]
                store(tile, spare * WIDTH, lengths[j] - 2 * a)
                store(tile, (spare + 1) * WIDTH, lengths[k] - 2 * b)
                store(tile, (spare + 2) * WIDTH, lengths[m] - 2 * c)
                store(tile, (spare + 3) * WIDTH, lengths[n] - 2 * d)
                for i in range(n + 1 - j):
                    insert(tile, size, load(tile, (spare + i) * WIDTH), names[j + i])
            drain(tile, size, best, asking, first, last)


@kernel
def offer_cells(
    table: np.ndarray,
    names: np.ndarray,
    keys: np.ndarray,
    steps: np.ndarray,
    bounds: np.ndarray,
    asking: np.ndarray,
    best: np.ndarray,
    tile: np.ndarray,
) -> None:
    """The same for a table sorted by cell. A step leads to the middle of three cells in a row."""
    size, spare = table.shape[1], len(tile) - SPARE
    for first in range(0, len(asking), WIDTH):
        last = min(first + WIDTH, len(asking))
        fill(tile, table, best, asking, first, last)
        low, high = keys[asking[first]], keys[asking[last - 1]]
        for at in range(first, last):
            tile[spare, at - first] = keys[asking[at]] - low
        for row in range(len(steps)):
            for j in range(bounds[low + steps[row] - 1], bounds[high + steps[row] + 2]):
                apart = load(tile, spare * WIDTH) - (keys[j] - steps[row] - low)
                square = where(apart * apart < 2, 0, np.inf)
                for column in range(size):
                    difference = load(tile, column * WIDTH) - table[j, column]
                    square += difference * difference
                insert(tile, size, square, names[j])
        drain(tile, size, best, asking, first, last)


@helper
def insert(tile: np.ndarray, size: int, square: Lanes, index: int) -> None:
    """Put an index in its place in each lane, where the lines from `size` on hold the nearest."""
    count = (len(tile) - SPARE - size) // 2
    top, below = size * WIDTH, count * WIDTH
    at = top + below - WIDTH
    kept = load(tile, at)
    if square < kept:
        name = where(square < kept, index, load(tile, at + below))
        while at > top:
            nearer, its_name = load(tile, at - WIDTH), load(tile, at - WIDTH + below)
            store(tile, at, max(nearer, min(square, kept)))
            store(tile, at + below, where(square < nearer, its_name, name))
            kept, name, at = nearer, where(square < nearer, index, its_name), at - WIDTH
        store(tile, at, min(square, kept))
        store(tile, at + below, name)


@helper
def fill(
    tile: np.ndarray,
    queries: np.ndarray,
    best: np.ndarray,
    asking: np.ndarray,
    first: int,
    last: int,
) -> None:
    size, count = np.uint64(queries.shape[1]), np.uint64(best.shape[2])
    for at in range(first, last):
        lane, query = np.uint64(at - first), np.uint64(asking[at])  # unsigned: no test for sign
        for column in range(size):
            tile[column, lane] = queries[query, column]
        for rank in range(count):
            tile[size + rank, lane] = best[0, query, rank]
            tile[size + count + rank, lane] = best[1, query, rank]


@helper
def drain(
    tile: np.ndarray, size: int, best: np.ndarray, asking: np.ndarray, first: int, last: int
) -> None:
    top, count = np.uint64(size), np.uint64(best.shape[2])
    for at in range(first, last):
        lane, query = np.uint64(at - first), np.uint64(asking[at])
        for rank in range(count):
            best[0, query, rank] = tile[top + rank, lane]
            best[1, query, rank] = tile[top + count + rank, lane]
