"""Not in the paper: split a scientific figure into its panels, and find those that are reused."""

from cmfd.finders.panels.across_frames import CrossFramePair, PanelsAcrossFrames
from cmfd.finders.panels.figure import split_panels, with_panels_as_areas
from cmfd.finders.panels.layout import PanelBox, find_panel_boxes
from cmfd.finders.panels.reuse import compare_panels, find_reused_panels

__all__ = [
    "CrossFramePair",
    "PanelBox",
    "PanelsAcrossFrames",
    "compare_panels",
    "find_panel_boxes",
    "find_reused_panels",
    "split_panels",
    "with_panels_as_areas",
]  # fmt: skip
