"""Read GIF."""

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO

from PIL import GifImagePlugin

from cmfd.decoding.failures import UnreadableImage, check_size, truncated
from cmfd.decoding.formats.damage import with_lost_end
from cmfd.decoding.formats.pillow import frames_of
from cmfd.decoding.picture import Frames

_EXTENSION, _FRAME, _TRAILER = b"!,;"


def size(file: BinaryIO) -> tuple[int, int]:
    width, height = struct.unpack("<6xHH", file.read(10))
    return width, height


def read(data: bytes, max_pixels: int) -> Frames:
    count, damage = 0, None
    try:
        for sides in _frame_sizes(data):
            check_size(*sides, max_pixels)
            count += 1
    except (IndexError, struct.error, UnreadableImage) as error:
        damage = error if isinstance(error, UnreadableImage) else truncated()
        if not count:
            raise damage from None
    image = GifImagePlugin.GifImageFile(io.BytesIO(data))
    return with_lost_end(frames_of(image, count, max_pixels), damage)


def _frame_sizes(data: bytes) -> Iterator[tuple[int, int]]:
    """Walk the blocks up to the trailer. Pillow's own count passes over a missing end."""
    screen_width, screen_height, flags = struct.unpack_from("<HHB", data, 6)
    position = 13 + _palette_bytes(flags)
    while (block := data[position]) != _TRAILER:
        if block == _FRAME:
            left, top, width, height, flags = struct.unpack_from("<4HB", data, position + 1)
            position = _after_sub_blocks(data, position + 11 + _palette_bytes(flags))
            # A frame that sticks out of the screen enlarges it.
            yield max(screen_width, left + width), max(screen_height, top + height)
            if position == len(data):  # some writers leave the trailer out
                return
        elif block == _EXTENSION:
            position = _after_sub_blocks(data, position + 2)
        else:
            position += 1  # padding, which viewers skip


def _palette_bytes(flags: int) -> int:
    return 3 * (2 << (flags & 7)) if flags & 0x80 else 0


def _after_sub_blocks(data: bytes, position: int) -> int:
    while length := data[position]:
        position += length + 1
    return position + 1
