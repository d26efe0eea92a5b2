"""Walk a JPEG's segments, to learn what its header says and where its picture ends."""

import itertools
import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from cmfd.decoding.failures import truncated

_APP1, _APP2, _START_OF_SCAN, _END_OF_IMAGE = 0xE1, 0xE2, 0xDA, 0xD9
_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")
_AFTER_SCAN = re.compile(rb"\xff[^\0\xd0-\xd7\xff]")  # restart markers are part of a scan's data
_COEFFICIENTS = 64
_TEXT = re.compile(rb"([ -~\t\r\n]{32})[ -~\t\r\n]+")  # by chance, once in 10^14 places
_FLAT_BYTES = 8  # the code for a flat area may look like text, but has no more different bytes
_CHANCE_BYTES = 4  # of a filler, so many may be the data's own
# A lossless frame and a second Huffman table for its chroma, and then a scan that names the first.
_UNNAMED_TABLE = re.compile(
    rb"(\xff\xc3\0\x11.{5}\x03\x01.\0\x02.\x01\x03.\x01.{0,99}\xff\xc4..\x01.{0,99}"
    rb"\xff\xda\0\x0c\x03\x01\0\x02)\0\x03\0",
    re.DOTALL,
)


class Header(NamedTuple):
    width: int
    height: int
    bits: int
    components: int
    is_progressive: bool
    is_arithmetic: bool
    exif: bytes | None
    lists_pictures: bool
    """Whether it has the index of a multi-picture file."""


def read_header(data: bytes) -> Header:
    before_scan = list(itertools.takewhile(lambda s: s[0] != _START_OF_SCAN, _segments(data)))
    frame = next(((kind, body) for kind, body, _ in before_scan if kind in _FRAME_MARKERS), None)
    if frame is None:
        raise ValueError("it has no frame header")
    kind, body = frame
    bits, height, width, components = struct.unpack_from(">BHHB", body)

    def application(marker: int, name: bytes) -> bytes | None:
        return next((b for k, b, _ in before_scan if k == marker and b.startswith(name)), None)

    return Header(
        width,
        height,
        bits,
        components,
        is_progressive=kind & 3 == 2,
        is_arithmetic=bool(kind & 8),
        exif=application(_APP1, b"Exif\0"),
        lists_pictures=application(_APP2, b"MPF\0") is not None,
    )


def with_tables_named(lossless: bytes) -> bytes:
    """libjpeg-turbo 3 codes lossless YCbCr with two tables, but names the first for all three."""
    return _UNNAMED_TABLE.sub(b"\\1\x10\x03\x10", lossless, count=1)


def up_to_last_scan(data: bytes, header: Header, has_surplus: bool) -> bytes:
    """The file up to the end of its last scan's data. Raises if whole scans are missing.

    `has_surplus` says that the decoder had bytes left over before the end marker.
    """
    finished: set[tuple[int, int]] = set()  # of each component, the coefficients at full precision
    start = end = 0
    for kind, body, after in _segments(data):
        if kind != _START_OF_SCAN:
            continue
        marker = _AFTER_SCAN.search(data, after)
        start, end = after, marker.start() if marker else len(data)
        first, last, precision = body[-3:] if header.is_progressive else (0, _COEFFICIENTS - 1, 0)
        if not precision & 0xF:
            finished.update(itertools.product(body[1:-3:2], range(first, last + 1)))
        if len(finished) >= header.components * _COEFFICIENTS:
            break
    # An arithmetic decoder makes up missing data without a trace.
    if header.is_arithmetic and not data.startswith(b"\xff\xd9", end):
        raise truncated()
    if has_surplus or end == len(data):
        end = _before_filler(data, start, end)
    return data[:end].rstrip(b"\xff")


def _before_filler(data: bytes, start: int, end: int) -> int:
    """Where the data between `start` and `end` stops, less any filler after it.

    A download that stopped may go on with an error page, or with one byte over and over.
    """
    for text in _TEXT.finditer(data, start, end):
        if len(set(text[0])) > _FLAT_BYTES:
            return text.end(1)
    return min(len(data[:end].rstrip(data[end - 1 : end])) + _CHANCE_BYTES, end)


def _segments(data: bytes) -> Iterator[tuple[int, bytes, int]]:
    """Each segment's marker, body and end, up to the end marker. Stray bytes are skipped."""
    position = 2
    while marker := _MARKER.search(data, position):
        kind, start = marker[0][1], marker.end()
        if kind == _END_OF_IMAGE:
            return
        position = start + max(2, int.from_bytes(data[start : start + 2]))
        if position >= len(data):
            break
        yield kind, data[start + 2 : position], position
    raise truncated()
