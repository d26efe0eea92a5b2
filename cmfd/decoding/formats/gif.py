"""Read GIF."""

import io
import struct
from typing import BinaryIO

from PIL import GifImagePlugin

from cmfd.decoding.failures import check_size, truncated
from cmfd.decoding.formats.pillow import frames_of
from cmfd.decoding.picture import Frames

_EXTENSION, _FRAME, _TRAILER = b"!,;"


def size(file: BinaryIO) -> tuple[int, int]:
    width, height = struct.unpack("<6xHH", file.read(10))
    return width, height


def read(data: bytes, max_pixels: int) -> Frames:
    try:
        frames = _count_frames(data, max_pixels)
    except IndexError as error:
        raise truncated() from error
    return frames_of(GifImagePlugin.GifImageFile(io.BytesIO(data)), frames, max_pixels)


def _count_frames(data: bytes, max_pixels: int) -> int:
    """Walk the blocks up to the trailer. Pillow's own count passes over a missing end."""
    screen_width, screen_height, flags = struct.unpack_from("<HHB", data, 6)
    position, frames = 13 + _palette_bytes(flags), 0
    while (block := data[position]) != _TRAILER:
        if block == _FRAME:
            left, top, width, height, flags = struct.unpack_from("<4HB", data, position + 1)
            # A frame that sticks out of the screen enlarges it.
            check_size(
                max(screen_width, left + width), max(screen_height, top + height), max_pixels
            )
            position = _after_sub_blocks(data, position + 11 + _palette_bytes(flags))
            frames += 1
            if position == len(data):  # some writers leave the trailer out
                break
        elif block == _EXTENSION:
            position = _after_sub_blocks(data, position + 2)
        else:
            position += 1  # padding, which viewers skip
    return frames


def _palette_bytes(flags: int) -> int:
    return 3 * (2 << (flags & 7)) if flags & 0x80 else 0


def _after_sub_blocks(data: bytes, position: int) -> int:
    while length := data[position]:
        position += length + 1
    return position + 1
