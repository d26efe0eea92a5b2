"""The loops that numba compiles, each beside the function that prepares its arrays."""

from cmfd.kernels.extrema import find_extrema
from cmfd.kernels.forest import add_forest_votes
from cmfd.kernels.graphs import components
from cmfd.kernels.hamming import HashJoin
from cmfd.kernels.hashing import BLOCK_SIDE, block_hashes
from cmfd.kernels.least_squares import damped_least_squares
from cmfd.kernels.neighbours import (
    Neighbours,
    search_exactly,
    search_grid,
    search_groups,
    squared_lengths,
)
from cmfd.kernels.products import mean_products
from cmfd.kernels.sign_patterns import similar_places
from cmfd.kernels.sorting import stable_order

__all__ = [
    "BLOCK_SIDE", "HashJoin", "Neighbours", "add_forest_votes", "block_hashes", "components",
    "damped_least_squares", "find_extrema", "jit", "mean_products", "search_exactly",
    "search_grid", "search_groups", "similar_places", "squared_lengths", "stable_order",
]  # fmt: skip
