"""Read WebP: a still straight into its array, an animation through Pillow."""

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO

import imagecodecs
from PIL import WebPImagePlugin

from cmfd.decoding.failures import check_size, truncated
from cmfd.decoding.formats.pillow import frames_of
from cmfd.decoding.picture import Frames, exif_orientation, single_picture

_SIDE_MASK = (1 << 14) - 1


def size(file: BinaryIO) -> tuple[int, int]:
    """Width and height from the first chunk. Pillow would set the canvas aside to tell them."""
    data = file.read(30)
    (kind,) = struct.unpack_from("4s", data, 12)
    if kind == b"VP8X":
        width, height = struct.unpack_from("3s3s", data, 24)
        return int.from_bytes(width, "little") + 1, int.from_bytes(height, "little") + 1
    if kind == b"VP8L":
        (bits,) = struct.unpack_from("<I", data, 21)
        return (bits & _SIDE_MASK) + 1, (bits >> 14 & _SIDE_MASK) + 1
    if kind == b"VP8 ":
        width, height = struct.unpack_from("<HH", data, 26)
        return width & _SIDE_MASK, height & _SIDE_MASK
    raise ValueError("it does not start with an image chunk")


def read(data: bytes, max_pixels: int) -> Frames:
    check_size(*size(io.BytesIO(data)), max_pixels)
    chunks = list(_chunks(data))
    exif = next((bytes(body) for kind, body in chunks if kind == b"EXIF"), None)
    if frames := sum(kind == b"ANMF" for kind, _ in chunks):
        image = WebPImagePlugin.WebPImageFile(io.BytesIO(data))
        return frames_of(image, frames, max_pixels, exif_orientation(exif))
    return single_picture(imagecodecs.webp_decode(data), exif_orientation(exif))


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    end = 8 + int.from_bytes(data[4:8], "little")
    if end > len(data):
        raise truncated()
    position = 12
    while position + 8 <= end:
        kind, length = struct.unpack_from("<4sI", data, position)
        yield kind, memoryview(data)[position + 8 : position + 8 + length]
        position += 8 + length + length % 2
