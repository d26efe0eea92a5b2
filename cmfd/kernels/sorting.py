"""Stable sorts of whole numbers."""

import numpy as np

from cmfd.kernels.jit import kernel


def stable_order(keys: np.ndarray) -> np.ndarray:
    """A stable `argsort` of whole numbers from 0, several times quicker as a plain sort."""
    bits = len(keys).bit_length()
    if keys.max(initial=0) >> (63 - bits):
        return np.argsort(keys, kind="stable")
    return np.sort(keys << bits | np.arange(len(keys))) & ((1 << bits) - 1)


def counting_sort(groups: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A stable `argsort` of (n,) group numbers from 0, and (count + 1,) bounds in that order.

    The members of a group g below `count` are `order[bounds[g] : bounds[g + 1]]`.
    """
    bounds = np.bincount(groups + 2, minlength=count + 2).cumsum()
    _place_members(np.ascontiguousarray(groups), bounds[1:], order := np.empty(len(groups), int))
    return order, bounds[: count + 1]


@kernel
def _place_members(groups: np.ndarray, places: np.ndarray, order: np.ndarray) -> None:
    """Fill `order`. `places` begin as each group's start in it, and finish as its end."""
    for member in range(len(groups)):
        order[places[groups[member]]] = member
        places[groups[member]] += 1
