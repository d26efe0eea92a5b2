"""Not in the paper: split a scientific figure into its panels, and find those that are reused."""

from cmfd.finders.panels.album import Album, Reuse
from cmfd.finders.panels.figure import Figure, find_panel_keypoints, split
from cmfd.finders.panels.layout import find_places
from cmfd.finders.panels.reuse import find_reuse

__all__ = ["Album", "Figure", "Reuse", "find_panel_keypoints", "find_places", "find_reuse", "split"]
