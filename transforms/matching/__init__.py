"""The search across files, step by step: which pictures take part, which may match, and which do.

`joining` and `judging` load the detector, so import them only when they are needed.
"""

from transforms.matching.options import BY_FOLDER, AcrossFiles, Search
from transforms.matching.pictures import Picture, Scanned, Table

__all__ = [
    "BY_FOLDER", "AcrossFiles", "Picture", "Scanned", "Search", "Table", "backfill", "catalogue",
    "compared", "families", "joining", "judging",
]  # fmt: skip
