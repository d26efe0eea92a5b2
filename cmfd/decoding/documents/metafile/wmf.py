"""Find the bitmaps in a WMF. The layouts are those of Microsoft's specification [MS-WMF]."""

import struct
from collections.abc import Iterator
from typing import NoReturn

from cmfd.decoding.documents.bitmap import Rect
from cmfd.decoding.documents.metafile.pieces import COPY, Dib, Piece, piece
from cmfd.decoding.failures import truncated, unsupported

_PLACEABLE, _PLACEABLE_BYTES, _HEADER_BYTES = b"\xd7\xcd\xc6\x9a", 22, 18
_END, _WINDOW_ORIGIN, _WINDOW_EXTENT, _PATTERN_BRUSH = 0, 0x020B, 0x020C, 0x0142
_DIB_BLT, _DIB_STRETCH_BLT, _STRETCH_DIB, _DIB_TO_DEVICE = 0x0940, 0x0B41, 0x0F43, 0x0D33
_DEVICE_BLTS = {0x0922: 18, 0x0B23: 22}  # where each gives the size of its bitmap
_DEVICE_PATTERN = b"\x03\0"  # the one style of brush whose bitmap is no DIB


def pieces_in(data: bytes) -> tuple[list[Piece], Rect]:
    """The bitmaps in the order that they are drawn, and the bounds of the whole picture."""
    pieces: list[Piece] = []
    top = left = height = width = 0  # of the window, whose axes may run backwards
    for kind, body in _records(data):
        has_bitmap = len(body) > 2 * (kind >> 8)  # the high byte counts its other words
        if kind == _WINDOW_ORIGIN:
            top, left = struct.unpack_from("<2h", body)
        elif kind == _WINDOW_EXTENT:
            height, width = struct.unpack_from("<2h", body)
        elif kind == _PATTERN_BRUSH and body[:2] != _DEVICE_PATTERN:
            pieces += Dib.packed(body[4:]).drawn(None, None, operation=0)
        elif kind in _DEVICE_BLTS and has_bitmap:
            size = struct.unpack_from("<2h", body, _DEVICE_BLTS[kind])
            pieces.append(piece(_refuse_device_bitmap, size, None))
        elif kind in (_DIB_BLT, _DIB_STRETCH_BLT, _STRETCH_DIB, _DIB_TO_DEVICE) and has_bitmap:
            dib, operation, source, (down, across, y, x) = _bitmap_record(kind, body)
            x_way, y_way = (-1 if side < 0 else 1 for side in (width, height))
            bounds = Rect.at((x - left) * x_way, (y - top) * y_way, across * x_way, down * y_way)
            pieces += dib.drawn(source, bounds, operation, from_bottom=kind == _STRETCH_DIB)
    return pieces, Rect(0, 0, abs(width), abs(height))


def _bitmap_record(kind: int, body: memoryview) -> tuple[Dib, int, Rect | None, list[int]]:
    """Its bitmap, raster operation, source, and its target's height, width, y and x."""
    if kind == _DIB_TO_DEVICE:
        rows, first_row, full_height, width, y, x = struct.unpack_from("<2x2H4x4h", body)
        band = [rows, width, y + full_height - first_row - rows, x]
        return Dib.packed(body[18:]).with_rows(rows), COPY, None, band
    layout = {_DIB_BLT: "<I6h", _DIB_STRETCH_BLT: "<I8h", _STRETCH_DIB: "<I2x8h"}[kind]
    operation, *numbers = struct.unpack_from(layout, body)
    height, width, y, x = numbers[2:4] + numbers[:2] if kind == _DIB_BLT else numbers[:4]
    dib = Dib.packed(body[struct.calcsize(layout) :])
    return dib, operation, Rect.at(x, y, width, height), numbers[-4:]


def _refuse_device_bitmap(_max_pixels: int) -> NoReturn:
    raise unsupported("a WMF's device-dependent bitmap")


def _records(data: bytes) -> Iterator[tuple[int, memoryview]]:
    position = _HEADER_BYTES + _PLACEABLE_BYTES * data.startswith(_PLACEABLE)
    while True:
        words, kind = struct.unpack_from("<IH", data, position)
        if words < 3:
            raise ValueError(f"there is no record at byte {position}")
        if kind == _END:
            return
        if (end := position + 2 * words) > len(data):
            raise truncated()
        yield kind, memoryview(data)[position + 6 : end]
        position = end
