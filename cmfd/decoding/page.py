"""What a document shows around a frame, and where its pictures lie in one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_HARMLESS_ZOOM = 1.25


class Page(NamedTuple):
    """A document's page as its reader sees it, of which a frame holds only the pictures."""

    pixels: NDArray[np.uint8]
    extent: tuple[float, float, float, float]
    """Its x, y, width and height in the frame's pixels, from the frame's corner."""


class Part(NamedTuple):
    """Where a picture lies in its frame, which shows it with others and at one resolution."""

    number: int
    to_frame: tuple[tuple[float, ...], ...]
    """2×3, from the picture's pixels to the frame's."""
    frame_size: tuple[int, int]

    @property
    def is_resampled(self) -> bool:
        """Whether the frame enlarges or reduces it enough to hide a small copy."""
        zooms = np.linalg.svdvals(np.array(self.to_frame)[:, :2])
        return bool(max(zooms.max(), 1 / zooms.min()) > _HARMLESS_ZOOM)
