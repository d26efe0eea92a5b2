"""Compile the few loops that neither NumPy nor OpenCV can run quickly.

A kernel takes scalars and contiguous arrays, allocates nothing and checks no bounds, which keeps
compiling short. The tests hold a NumPy statement of each.
"""

import contextlib
import copy
import zlib
from collections.abc import Callable
from importlib.resources import files
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., object])

_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},  # sums may be vectorized; inf stays inf
    "error_model": "numpy",
    "_nrt": False,  # no counting of references
    "no_cfunc_wrapper": True,
}


class _Cache(FunctionCache):
    """Numba's cache, which by itself watches only the file that a kernel is in."""

    _LANES = zlib.crc32((files("cmfd.kernels") / "simd.py").read_bytes())

    def _index_key(self, *args: Any) -> Any:
        return super()._index_key(*args), self._LANES

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first import all that it can compile, which takes half a second."""
        as_it_is = copy.copy(target_context)
        as_it_is.refresh = lambda: None
        return super().load_overload(sig, as_it_is)


def kernel(function: F) -> F:
    """Compiled at its first call, and kept on disk for later processes."""
    compiled = numba.jit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable
        compiled._cache = _Cache(function)
    return cast(F, compiled)


def helper(function: F) -> F:
    """A part of some kernels in the same file, which only they can call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return cast(F, numba.jit(**options)(function))
