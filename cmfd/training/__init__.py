"""Forgeries with a known answer, and fitting a model to them."""

from cmfd.training.synthesis import Forgery, compress, forge

# The modules are named and not imported, as they need the `fit` extra.
__all__ = [
    "Forgery",
    "adaptation",
    "calibration",
    "cases",
    "compress",
    "drawn",
    "forge",
    "judging",
    "paperwork",
    "proposer",
    "receipts",
    "recipes",
    "retouching",
    "reuse",
    "searches",
]
