"""Pairs of files as findings: their families, their files, and their pictures."""

from pipelines.report.reuse.drawing import fetch, gather_pair
from pipelines.report.reuse.families import Family, most_suspect_families
from pipelines.report.reuse.pairs import Pair, PairedFile, digests_of, load_pairs, unless_unreadable
from pipelines.report.reuse.table import PairTable

__all__ = [
    "Family", "Pair", "PairTable", "PairedFile", "digests_of", "fetch", "gather_pair", "load_pairs",
    "most_suspect_families", "unless_unreadable",
]  # fmt: skip
