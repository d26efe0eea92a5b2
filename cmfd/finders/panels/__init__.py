"""Not in the paper: split a scientific figure into its panels, and find those that are reused."""

from cmfd.finders.panels.album import Album, CrossFramePair
from cmfd.finders.panels.figure import split, with_panels_as_areas
from cmfd.finders.panels.layout import find_places
from cmfd.finders.panels.reuse import find_reused_panels

__all__ = [
    "Album", "CrossFramePair", "find_places", "find_reused_panels", "split", "with_panels_as_areas",
]  # fmt: skip
