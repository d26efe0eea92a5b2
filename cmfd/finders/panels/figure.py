"""Split a scene into its photographic panels."""

from dataclasses import replace

import cv2
import numpy as np

from cmfd.finders.panels.layout import find_panel_boxes
from cmfd.finders.panels.pairs import DescribedPanel
from cmfd.finders.panels.panel import crop_panel
from cmfd.geometry import slices
from cmfd.scene import Areas, Scene


def split_panels(scene: Scene) -> list[DescribedPanel]:
    """A scene's panels, ready to be compared. It is costly, so ask through `Scene.derived`."""
    return [DescribedPanel.of(crop_panel(scene, place)) for place in find_panel_boxes(scene)]


def with_panels_as_areas(scene: Scene) -> Scene:
    """The scene with an area for each panel, less its lettering."""
    panels = [each.panel for each in scene.derived(split_panels)]
    labels = np.zeros(scene.shape, np.uint8)
    for number, panel in enumerate(panels, start=1):
        labels[slices(panel.box)] = number * cv2.resize(panel.usable, panel.box[2:])
    return replace(scene, areas=Areas([panel.box for panel in panels], labels))
