"""Decorators that compile the few loops that neither NumPy nor OpenCV can run quickly.

A kernel takes scalars and contiguous arrays, allocates nothing and checks no bounds, which keeps
compiling short. The tests compare each with a NumPy version. numba's cache watches only the file
that a kernel is in, so the helpers and constants that it uses belong in that file.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])

_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},  # sums may be vectorized; inf stays inf
    "error_model": "numpy",  # a division by zero raises nothing
}


def kernel(function: F) -> F:
    """Compile a function at its first call, and keep the result on disk for later processes.

    A cache that is damaged or cannot be written costs only the time to compile.
    """
    uncached = numba.njit(**_OPTIONS)(function)
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        compiled = uncached

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        try:
            return compiled(*arguments)
        except Exception:  # kernels raise nothing, so this one has not begun to run
            if compiled is uncached:
                raise
        with suppress(OSError):
            compiled.recompile()  # resets the cache, so that the next process can fill it
        compiled = uncached
        return compiled(*arguments)

    return cast(F, call)


def helper(function: F) -> F:
    """Compile a function into the kernels that call it."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))
