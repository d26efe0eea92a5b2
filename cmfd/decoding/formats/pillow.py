"""Get samples out of Pillow, which decodes the formats that need no reader of their own."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from cmfd.decoding.depth import row_bands
from cmfd.decoding.failures import check_size, truncated
from cmfd.decoding.picture import Frames, Picture

_WORDS_FOR_TRUNCATED = ("truncated", "not enough image data")


def frames_of(image: Image.Image, count: int, max_pixels: int, orientation: int = 1) -> Frames:
    """An animation's frames, each laid over those before it as a viewer does."""

    def read(frame: int) -> Picture:
        image.seek(frame)
        return Picture(samples_of(image, max_pixels), orientation)

    return Frames(count, read)


def samples_of(image: Image.Image, max_pixels: int) -> NDArray[np.uint8]:
    """Decode an opened image's current frame to grey, RGB or RGBA."""
    check_size(*image.size, max_pixels)
    try:
        image.load()
    except (OSError, ValueError, SyntaxError) as error:
        if says_truncated(error):
            raise truncated() from error
        raise
    mode = "RGBA" if image.has_transparency_data else "L" if image.mode in ("1", "L") else "RGB"
    samples: NDArray[Any] = np.empty((image.height, image.width, len(mode)), np.uint8)
    # Converted whole, the image would be in memory four times.
    for rows in row_bands(samples):
        band = image.crop((0, rows.start, image.width, rows.stop))
        samples[rows] = np.atleast_3d(np.asarray(band.convert(mode)))
    return samples


def says_truncated(error: Exception) -> bool:
    return any(words in str(error).lower() for words in _WORDS_FOR_TRUNCATED)
