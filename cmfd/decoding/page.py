"""What a document shows around a frame."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Page(NamedTuple):
    """A document's page as its reader sees it, of which a frame holds only the pictures."""

    pixels: NDArray[np.uint8]
    extent: tuple[float, float, float, float]
    """Its x, y, width and height in the frame's pixels, from the frame's corner."""
