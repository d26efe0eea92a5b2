"""Look into the container that AVIF and HEIC share (ISO base media files)."""

import re
import struct
from typing import BinaryIO

from cmfd.decoding.failures import truncated

_PICTURE_BOXES = {b"ftyp", b"meta", b"moov", b"mdat"}
_SIZE_PROPERTY = re.compile(rb"\0\0\0\x14ispe\0\0\0\0(.{8})", re.DOTALL)
_PROPERTY_TABLE = re.compile(rb"\0\0..ipma", re.DOTALL)
_TABLE_HEAD = struct.Struct(">I8sI")  # length; type, version and flags; number of entries
_HEADER_BYTES = 1 << 18


def largest_size(file: BinaryIO) -> tuple[int, int]:
    """The size of the largest picture in the header; the others are its tiles and thumbnails."""
    sizes = (
        struct.unpack(">II", body) for body in _SIZE_PROPERTY.findall(file.read(_HEADER_BYTES))
    )
    return max(sizes, key=lambda size: size[0] * size[1])


def with_one_property_table(data: bytes) -> bytes:
    """Join two adjacent `ipma` boxes of one kind into one of the same length, as the standard asks.

    Early encoders gave the alpha channel a table of its own, which libavif now refuses.
    """
    if not (found := _PROPERTY_TABLE.search(data, 0, _HEADER_BYTES)):
        return data
    start = found.start()
    length, kind, entries = _TABLE_HEAD.unpack_from(data, start)
    next_length, next_kind, next_entries = _TABLE_HEAD.unpack_from(data, start + length)
    if next_kind != kind:
        return data
    middle, end, head = start + length, start + length + next_length, _TABLE_HEAD.size
    joined = _TABLE_HEAD.pack(end - start, kind, entries + next_entries)
    joined += data[start + head : middle] + data[middle + head : end] + bytes(head)
    return data[:start] + joined + data[end:]


def check_complete(data: bytes) -> None:
    """Raise if the file ends inside a box that the picture needs. Phones append other data."""
    position, kinds = 0, set()
    while position + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, position)
        kinds.add(kind)
        if length == 1:
            (length,) = struct.unpack_from(">Q", data, position + 8)
        if length < 8:  # 0 means "up to the end of the file"
            return
        position += length
        if position > len(data) and kind in _PICTURE_BOXES:
            raise truncated()
    if b"mdat" not in kinds and b"idat" not in data:
        raise truncated()
