"""Sixteen float32 values that a kernel treats as one, for loops that no compiler would vectorize.

`+`, `-`, `*`, `min` and `max` work lane by lane, and a number stands for itself in every lane.
`<` and `<=` give an integer with a bit for each lane. LLVM maps it all onto the vector registers
that the processor has.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import extending, types

WIDTH = 16
Lanes = Any  # they exist only inside kernels

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)
_FUSED = ("contract",)  # a product and a sum may become one instruction


class _LanesType(types.Type):
    pass


_LANES = _LanesType("lanes")
extending.register_model(_LanesType)(partial(extending.models.PrimitiveModel, be_type=_VECTOR))
_intrinsic: Callable[[Callable], Callable] = extending.intrinsic  # callers omit the first argument


@_intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The values from a flat index of a float32 array on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (_LANES(array, types.intp), emit) if _is_plain(array) else None


@_intrinsic
def store(_: Any, array: Any, start: Any, values: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        lanes = _spread(context, builder, args[2], values)
        builder.store(lanes, _address(context, builder, signature, args), align=4)

    return (types.void(array, types.intp, values), emit) if _is_plain(array) else None


@_intrinsic
def where(_: Any, bits: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes whose bit is set, and `other` in the rest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.bitcast(args[0], ir.VectorType(ir.IntType(1), WIDTH))
        pair = zip(args[1:], (chosen, other), strict=True)
        return builder.select(flags, *(_spread(context, builder, *each) for each in pair))

    return _LANES(types.uint16, chosen, other), emit


@_intrinsic
def lowest(_: Any, bits: Any) -> Any:
    """The first lane whose bit is set."""
    return types.intp(types.intp), lambda _, build, __, args: build.cttz(*args, ir.IntType(1)(0))


@_intrinsic
def floor(_: Any, values: Any) -> Any:
    """Of values from 0 to 2³¹."""
    return _LANES(_LANES), lambda _, build, __, args: build.sitofp(_whole(build, *args), _VECTOR)


@_intrinsic
def square_at(_: Any, image: Any, rows: Any, columns: Any) -> Any:
    """An image's pixels at some places, to their right, below them, and below to the right."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(image)(context, builder, args[0])
        width, pair = builder.extract_value(array.shape, 1), ir.DoubleType()  # two pixels at once
        y, x = (_whole(builder, each) for each in args[1:])
        places = builder.add(builder.mul(y, _repeat(builder, builder.trunc(width, _INDEX))), x)
        corners = []
        for start in (array.data, builder.gep(array.data, [width])):
            pairs = ir.VectorType(pair, WIDTH)(None)
            for lane in map(_INDEX, range(WIDTH)):
                at = builder.zext(builder.extract_element(places, lane), width.type)
                address = builder.bitcast(builder.gep(start, [at]), pair.as_pointer())
                pairs = builder.insert_element(pairs, builder.load(address, align=4), lane)
            both = builder.bitcast(pairs, ir.VectorType(ir.FloatType(), 2 * WIDTH))
            for side in (0, 1):
                every_other = ir.VectorType(_INDEX, WIDTH)([*range(side, 2 * WIDTH, 2)])
                corners.append(builder.shuffle_vector(both, both, every_other))
        return context.make_tuple(builder, signature.return_type, corners)

    return (types.UniTuple(_LANES, 4)(image, _LANES, _LANES), emit) if _is_plain(image) else None


def _is_plain(array: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    return _repeat(builder, context.cast(builder, value, kind, types.float32))


def _repeat(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, WIDTH)(None), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _whole(builder: Any, values: Any) -> Any:
    return builder.fptosi(values, ir.VectorType(_INDEX, WIDTH))


def _define(function: Callable, result: Any, operation: Callable) -> None:
    """Teach numba a function of two arguments, of which at least one is lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pair = zip(args, signature.args, strict=True)
        return operation(builder, *(_spread(context, builder, *each) for each in pair))

    extending.type_callable(function)(lambda _: lambda a, b: result if _LANES in (a, b) else None)
    for kinds in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
        extending.lower_builtin(function, *kinds)(emit)


def _comparison(sign: str) -> Callable:
    return lambda build, a, b: build.bitcast(build.fcmp_ordered(sign, a, b), ir.IntType(WIDTH))


def _extreme(sign: str) -> Callable:
    return lambda build, a, b: build.select(build.fcmp_ordered(sign, a, b), a, b)


_define(operator.add, _LANES, lambda build, a, b: build.fadd(a, b, flags=_FUSED))
_define(operator.iadd, _LANES, lambda build, a, b: build.fadd(a, b, flags=_FUSED))
_define(operator.sub, _LANES, lambda build, a, b: build.fsub(a, b, flags=_FUSED))
_define(operator.mul, _LANES, lambda build, a, b: build.fmul(a, b, flags=_FUSED))
_define(operator.lt, types.uint16, _comparison("<"))
_define(operator.le, types.uint16, _comparison("<="))
_define(min, _LANES, _extreme("<"))
_define(max, _LANES, _extreme(">"))
