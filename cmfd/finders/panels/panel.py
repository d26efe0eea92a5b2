"""A panel, in the small form that is kept for comparing it with others."""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from cmfd.finders.panels.content import DARK, find_lettering, tint
from cmfd.finders.panels.layout import PanelBox
from cmfd.geometry import Box, chain, rescale, shift, slices
from cmfd.scene import Scene, resize

MAX_PIXELS = 200_000  # a larger panel is reduced
MIN_SPAN = 24  # grey levels; a fainter panel is not stretched to the full range


@dataclass(frozen=True, eq=False)
class Panel:
    box: Box
    """In the scene."""
    is_blot: bool
    grey: np.ndarray
    """(h, w) uint8: the mean of the channels, stretched to the full range."""
    usable: np.ndarray
    """(h, w), 0 on lettering and 1 elsewhere."""
    tint: np.ndarray
    """The direction in RGB along which it varies most, of unit length."""
    is_dark: bool
    """Whether it shows lights on black, as fluorescence does."""

    @cached_property
    def outward(self) -> np.ndarray:
        """From the pixels of `grey` to the scene's."""
        return chain(rescale(self.grey.shape, self.box[:1:-1]), shift(*self.box[:2]))

    @cached_property
    def has_light_bands(self) -> bool:
        """As a gel has, or a blot's negative. Heavy bands fill a strip, but not its rim."""
        rim = np.median(self.grey[[1, -2]])
        return self.is_dark or bool(rim < min(self.grey.mean(), 110) and np.median(self.grey) < 128)

    @property
    def band_signal(self) -> np.ndarray:
        """`grey` or its negative, whichever has light bands."""
        return self.grey if self.has_light_bands else 255 - self.grey

    @property
    def is_strip(self) -> bool:
        return self.is_blot and self.box.width > 2 * self.box.height

    @property
    def whole(self) -> Box:
        return Box(0, 0, *self.grey.shape[::-1])


def crop_panel(scene: Scene, place: PanelBox) -> Panel:
    """Crop a panel from the scene, reduce it to `MAX_PIXELS`, and mask its lettering."""
    colour = scene.colour[slices(place.box)]
    colour = resize(colour, min(1, math.sqrt(MAX_PIXELS / math.prod(place.box[2:]))))
    # A thin, dark band is much like a stroke, and a grey strip has no room for labels anyway.
    is_strip = place.is_blot and colour.shape[1] > 2 * colour.shape[0]
    is_bare = is_strip and (colour.ndim == 2 or np.ptp(colour, axis=2).std() < 12)
    usable = np.ones(colour.shape[:2], np.uint8) if is_bare else 1 - find_lettering(colour)
    values = colour.astype(np.float32).reshape(*usable.shape, -1)
    # Luma would leave a blue stain a ninth of its range.
    grey = cv2.transform(values, np.full((1, values.shape[2]), 1 / values.shape[2]))
    low, high, _, _ = cv2.minMaxLoc(grey, usable)
    stretched = np.rint((grey - low) * (255 / max(high - low, MIN_SPAN))).clip(0, 255)
    some = np.broadcast_to(values, (*usable.shape, 3))[usable > 0][::7]
    # Heavy bands darken most of a strip, but not its rim.
    is_dark = bool(max(np.median(grey[::2, ::2]), np.median(grey[[0, -1]])) < DARK)
    return Panel(place.box, place.is_blot, stretched.astype(np.uint8), usable, tint(some), is_dark)
