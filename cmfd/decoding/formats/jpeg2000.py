"""Read JPEG 2000: with imagecodecs, which keeps every bit and channel, or else with Pillow."""

import contextlib
import io
import re
import struct
from typing import BinaryIO

import imagecodecs
from PIL import Jpeg2KImagePlugin

from cmfd.decoding.failures import check_size, truncated
from cmfd.decoding.formats.pillow import frames_of
from cmfd.decoding.picture import Frames, single_picture

_START, _END = b"\xff\x4f\xff\x51", b"\xff\xd9"
_CMYK = re.compile(rb"colr\x01..\0\0\0\x0c", re.DOTALL)
_HEADER_BYTES = 1 << 18


def size(file: BinaryIO) -> tuple[int, int]:
    return _shape(file.read(_HEADER_BYTES))[:2]


def read(data: bytes, max_pixels: int) -> Frames:
    width, height, channels = _shape(data)
    check_size(width, height, max_pixels, channels)
    if data.find(_END, data.find(_START)) < 0:
        raise truncated()
    if not _CMYK.search(data, 0, data.find(_START)):
        with contextlib.suppress(imagecodecs.Jpeg2kError, NotImplementedError):
            return single_picture(imagecodecs.jpeg2k_decode(data, planar=False, numthreads=1))
    return frames_of(Jpeg2KImagePlugin.Jpeg2KImageFile(io.BytesIO(data)), 1, max_pixels)


def _shape(data: bytes) -> tuple[int, int, int]:
    if (start := data.find(_START)) < 0:
        raise truncated()
    right, bottom, left, top, channels = struct.unpack_from(">8x4I16xH", data, start)
    return right - left, bottom - top, channels
