"""Look into the container that AVIF and HEIC share (ISO base media files)."""

import re
import struct
from collections.abc import Iterator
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


def as_bare_sequence(data: bytes) -> bytes:
    """A sequence without its still picture, which only repeats a frame."""
    for kind, start, end in _boxes(data):
        if kind in (b"ftyp", b"meta"):
            head = data[start : end if kind == b"ftyp" else start + 8]
            head = head.replace(b"avif", b"avis").replace(b"meta", b"free")
            data = data[:start] + head + data[start + len(head) :]
    return data


def coded_data(data: bytes) -> list[tuple[int, int]]:
    """Where each box of coded pictures starts and ends.

    Raises if the file ends inside a box that the picture needs. Phones append other data.
    """
    boxes = list(_boxes(data))
    coded = [(start, end) for kind, start, end in boxes if kind == b"mdat"]
    is_cut = any(end > len(data) and kind in _PICTURE_BOXES for kind, _, end in boxes)
    if is_cut or not (coded or b"idat" in data or b"mdat" in data):
        raise truncated()
    return coded


def _boxes(data: bytes) -> Iterator[tuple[bytes, int, int]]:
    """The kind, start and end of each outermost box."""
    position = 0
    while position + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, position)
        if length == 1:
            (length,) = struct.unpack_from(">Q", data, position + 8)
        end = position + length if length >= 8 else len(data)  # 0 means "up to the end"
        yield kind, position, end
        position = end
