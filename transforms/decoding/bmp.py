"""Read BMP."""

import io
from typing import BinaryIO

from PIL import BmpImagePlugin

from transforms.decoding.failures import truncated
from transforms.decoding.picture import Picture
from transforms.decoding.pillow import samples_of


def size(file: BinaryIO) -> tuple[int, int]:
    return BmpImagePlugin.BmpImageFile(file).size


def read(data: bytes, max_pixels: int) -> Picture:
    if len(data) <= int.from_bytes(data[10:14], "little"):  # where the pixels start
        raise truncated()
    return Picture(samples_of(BmpImagePlugin.BmpImageFile(io.BytesIO(data)), max_pixels))
