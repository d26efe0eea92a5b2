"""A scene that has been split into panels, and the detector's steps kept within them."""

from dataclasses import dataclass

import cv2
import numpy as np

from cmfd.finders.panels.layout import find_places
from cmfd.finders.panels.pairs import Described
from cmfd.finders.panels.panel import cut_out
from cmfd.geometry import slices
from cmfd.scene import Scene
from cmfd.settings import Settings
from cmfd.words import Keypoints, Layer, choose_zoom, find_keypoints


@dataclass(frozen=True)
class Figure(Scene):
    panels: tuple[Described, ...]
    owners: np.ndarray
    """(H, W) uint8: each pixel's panel, from 1. It is 0 outside them, and on their lettering."""

    def owner(self, points: np.ndarray) -> np.ndarray:
        """Of (..., 2) points."""
        x, y = np.moveaxis(np.rint(points).astype(int), -1, 0)
        return self.owners[y.clip(0, self.shape[0] - 1), x.clip(0, self.shape[1] - 1)]

    def joins(self, ends: np.ndarray) -> np.ndarray:
        """Whether both of (m, 2, 2) ends lie on one panel."""
        first, second = self.owner(ends).T
        return (first == second) & (first > 0)


def split(scene: Scene) -> Figure:
    panels = [cut_out(scene, place) for place in find_places(scene)]
    owners = np.zeros(scene.shape, np.uint8)
    for number, panel in enumerate(panels, start=1):
        owners[slices(panel.box)] = number * cv2.resize(panel.usable, panel.box[2:])
    return Figure(**vars(scene), panels=tuple(map(Described.of, panels)), owners=owners)


def find_panel_keypoints(figure: Figure, settings: Settings) -> Keypoints:
    """The keypoints of each panel, at the zoom that an image of all their pixels would get."""
    boxes = [each.panel.box for each in figure.panels]
    side = max(1, round(sum(box.width * box.height for box in boxes) ** 0.5))
    zoom = choose_zoom((side, side), settings)
    xy, sigma = [np.empty((0, 2))], [np.empty(0)]
    layers: list[Layer] = []
    for box in boxes:
        grey = figure.grey[slices(box)]
        found = find_keypoints(Scene(grey, grey, None, box[:1:-1]), settings, zoom)
        xy.append(found.xy + box[:2])
        sigma.append(found.sigma)
        layers.extend(found.layers)
    return Keypoints(figure, zoom, np.concatenate(xy), np.concatenate(sigma), tuple(layers))
