"""Turn a file's bytes into the pixels that a viewer shows."""

import io
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

DEFAULT_MAX_PIXELS = 250_000_000  # a 200-megapixel phone photo is 16320 × 12240
IMAGE_SUFFIXES = frozenset(
    {".jpg", ".jpeg", ".jpe", ".jfif", ".mpo", ".png", ".apng", ".tif", ".tiff", ".bmp", ".dib"}
    | {".gif", ".webp", ".avif", ".heic", ".heif", ".hif"}
)


@dataclass(frozen=True)
class Decoded:
    """One picture of a file: H×W grey, H×W×3 RGB or H×W×4 RGBA, upright."""

    pixels: NDArray[np.uint8]
    format: str
    frames: int
    frame: int


class UnreadableImage(Exception):
    """A file that cannot be scanned: `status` is the kind of failure, `message` its cause."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(status, message)
        self.status = status
        self.message = message

    def __str__(self) -> str:
        return self.message


def decode_image(data: bytes, max_pixels: int = DEFAULT_MAX_PIXELS) -> Decoded:
    """Decode a file by its content, or raise `UnreadableImage`."""
    if not data:
        raise UnreadableImage("empty", "the file is empty")
    Image.MAX_IMAGE_PIXELS = None
    try:
        image = Image.open(io.BytesIO(data))
    except Exception as error:
        raise UnreadableImage("not_an_image", "the file is not an image") from error
    if image.width * image.height > max_pixels:
        raise UnreadableImage("too_large", f"the image has more than {max_pixels:,} pixels")
    try:
        frames = getattr(image, "n_frames", 1)
        mode = "RGBA" if image.has_transparency_data else "RGB"
        pixels = np.array(ImageOps.exif_transpose(image).convert(mode))
    except Exception as error:
        raise UnreadableImage("corrupt", f"the image is damaged: {error}") from error
    return Decoded(pixels, str(image.format), frames, 0)
