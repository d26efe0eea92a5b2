"""The one hand-vectorized kernel: the nearest rows of a table, for sixteen queries at a time.

Each query has one element of a vector, so that keeping its nearest needs few branches. The second
half of this file teaches numba that vector type, through llvmlite. `neighbours.py` uses the kernel
only after checking it against NumPy.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from cmfd.kernels.jit import helper, kernel

WIDTH = 16  # float32 values in a vector
ROWS_AT_ONCE = 4  # independent sums keep the multipliers busy
Vector = Any  # exists only inside kernels


def update_top_k(table: np.ndarray, *arrays: np.ndarray) -> None:
    """As `neighbours._update_top_k`, which describes the arguments."""
    count = arrays[-1].shape[2]
    tile = np.zeros((table.shape[1] + 2 * count + ROWS_AT_ONCE, WIDTH), np.float32)
    _scan_groups(tile, table, *arrays)


@kernel
def _scan_groups(
    tile: np.ndarray,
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
    """Update `top_k`, a tile of queries at a time.

    A tile has a column for each query. Its lines are their coordinates, their k least distances,
    the k indices of those, and their distances to the rows in hand.
    """
    size, in_hand = table.shape[1], len(tile) - ROWS_AT_ONCE
    for group in range(len(ends)):
        for first in range(query_bounds[group], query_bounds[group + 1], WIDTH):
            ids = query_ids[first : min(first + WIDTH, query_bounds[group + 1])]
            _load_tile(tile, queries, top_k, ids)
            for j in range(starts[group], ends[group], ROWS_AT_ONCE):
                last = ends[group] - 1
                k, m, n = min(j + 1, last), min(j + 2, last), min(j + 3, last)
                a = b = c = d = load(tile, 0) * 0
                for column in range(size):
                    query = load(tile, column)
                    a, b = a + query * table[j, column], b + query * table[k, column]
                    c, d = c + query * table[m, column], d + query * table[n, column]
                store(tile, in_hand, lengths[j] - 2 * a)
                store(tile, in_hand + 1, lengths[k] - 2 * b)
                store(tile, in_hand + 2, lengths[m] - 2 * c)
                store(tile, in_hand + 3, lengths[n] - 2 * d)
                for i in range(n + 1 - j):
                    _insert(tile, size, top_k.shape[2], load(tile, in_hand + i), row_ids[j + i])
            _store_tile(tile, size, top_k, ids)


@helper
def _insert(tile: np.ndarray, first: int, count: int, distance: Vector, index: int) -> None:
    """Insert a row into each query's sorted `count` nearest, which begin at the line `first`."""
    line = first + count - 1
    kept = load(tile, line)
    if distance < kept:
        kept_index = where(distance < kept, index, load(tile, line + count))
        while line > first:
            nearer, nearer_index = load(tile, line - 1), load(tile, line - 1 + count)
            store(tile, line, max(nearer, min(distance, kept)))
            store(tile, line + count, where(distance < nearer, nearer_index, kept_index))
            kept, kept_index = nearer, where(distance < nearer, index, nearer_index)
            line -= 1
        store(tile, line, min(distance, kept))
        store(tile, line + count, kept_index)


@helper
def _load_tile(tile: np.ndarray, queries: np.ndarray, top_k: np.ndarray, ids: np.ndarray) -> None:
    """Copy the queries `ids`, and their nearest so far, into the tile's columns."""
    size, count = np.uint64(queries.shape[1]), np.uint64(top_k.shape[2])
    for column in range(len(ids)):
        query = np.uint64(ids[column])  # an unsigned index needs no test for its sign
        for line in range(size):
            tile[line, column] = queries[query, line]
        for rank in range(count):
            tile[size + rank, column] = top_k[0, query, rank]
            tile[size + count + rank, column] = top_k[1, query, rank]


@helper
def _store_tile(tile: np.ndarray, size: int, top_k: np.ndarray, ids: np.ndarray) -> None:
    """Copy the nearest of the queries `ids` back from the tile."""
    first, count = np.uint64(size), np.uint64(top_k.shape[2])
    for column in range(len(ids)):
        query = np.uint64(ids[column])
        for rank in range(count):
            top_k[0, query, rank] = tile[first + rank, column]
            top_k[1, query, rank] = tile[first + count + rank, column]


# The vector type. `+`, `-`, `*`, `min` and `max` work element by element, and a number is
# broadcast. `<` gives an integer with a bit for each element.


class _VectorType(types.Type):
    pass


_VECTOR = _VectorType("float32x16")
_LLVM_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_LLVM_INDEX = ir.IntType(32)
_FUSED = ("contract",)  # a product and a sum may become one instruction

extending.register_model(_VectorType)(
    partial(extending.models.PrimitiveModel, be_type=_LLVM_VECTOR)
)
_intrinsic: Callable[[Callable], Callable] = extending.intrinsic  # callers omit the first argument


@_intrinsic
def load(_: Any, tile: Any, line: Any) -> Any:
    """A line of a contiguous (n, WIDTH) float32 array, as a vector."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return _VECTOR(tile, types.intp), emit


@_intrinsic
def store(_: Any, tile: Any, line: Any, vector: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    return types.void(tile, types.intp, _VECTOR), emit


@_intrinsic
def where(_: Any, bits: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the elements whose bit is set, and `other` in the rest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.bitcast(args[0], ir.VectorType(ir.IntType(1), WIDTH))
        pair = zip(args[1:], (chosen, other), strict=True)
        return builder.select(flags, *(_broadcast(context, builder, *each) for each in pair))

    return _VECTOR(types.uint16, chosen, other), emit


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """A pointer to the line `args[1]` of the tile `args[0]`."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, _LLVM_VECTOR.as_pointer()), [args[1]])


def _broadcast(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A vector as it is, or a number repeated into one."""
    if kind == _VECTOR:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_LLVM_VECTOR(None), number, _LLVM_INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_LLVM_INDEX, WIDTH)(None))


def _define(function: Callable, result: Any, operation: Callable) -> None:
    """Teach numba a function of two arguments, of which at least one is a vector."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pair = zip(args, signature.args, strict=True)
        return operation(builder, *(_broadcast(context, builder, *each) for each in pair))

    extending.type_callable(function)(lambda _: lambda a, b: result if _VECTOR in (a, b) else None)
    for kinds in ((_VECTOR, _VECTOR), (_VECTOR, types.Number), (types.Number, _VECTOR)):
        extending.lower_builtin(function, *kinds)(emit)


def _less(builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered("<", a, b)


_define(operator.add, _VECTOR, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_define(operator.sub, _VECTOR, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_define(operator.mul, _VECTOR, lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_define(min, _VECTOR, lambda builder, a, b: builder.select(_less(builder, a, b), a, b))
_define(max, _VECTOR, lambda builder, a, b: builder.select(_less(builder, b, a), a, b))
_define(
    operator.lt,
    types.uint16,
    lambda builder, a, b: builder.bitcast(_less(builder, a, b), ir.IntType(WIDTH)),
)
