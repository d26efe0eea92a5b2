"""Find the bitmaps in an EMF. The layouts are those of Microsoft's specification [MS-EMF]."""

import struct
from collections.abc import Callable, Iterator

from cmfd.decoding.documents.bitmap import Rect
from cmfd.decoding.documents.metafile import emf_plus
from cmfd.decoding.documents.metafile.pieces import COPY, Dib, Piece
from cmfd.decoding.failures import truncated

_END, _COMMENT, _BLT, _MASK_BLT, _PARALLELOGRAM_BLT, _PATTERN_BRUSH = 14, 70, 76, 78, 79, 94
_STRETCH_BLT, _DIB_TO_DEVICE, _STRETCH_DIB, _ALPHA_BLEND, _TRANSPARENT_BLT = 77, 80, 81, 114, 116
# By kind of record: where it gives the offset and length of its bitmap's header, and of its bits.
_BITMAP_AT = {
    **dict.fromkeys([_BLT, _STRETCH_BLT, _MASK_BLT, _ALPHA_BLEND, _TRANSPARENT_BLT], 84),
    **{_PARALLELOGRAM_BLT: 96, _DIB_TO_DEVICE: 48, _STRETCH_DIB: 48, _PATTERN_BRUSH: 16},
}


def pieces_in(data: bytes, nested: Callable[[bytes], list[Piece]]) -> tuple[list[Piece], Rect]:
    """The bitmaps in the order that they are drawn, and the bounds of the whole picture.

    `nested` gives the bitmaps of a metafile that this one holds.
    """
    pieces, comments = [], []
    for kind, record in _records(data):
        if kind in _BITMAP_AT:
            pieces += _drawn(kind, record)
        elif kind == _COMMENT and record[12:16] == b"EMF+":
            comments.append(record[16 : 12 + int.from_bytes(record[8:12], "little")])
    if comments and not (pieces and emf_plus.is_dual(comments[0])):
        pieces += emf_plus.pieces_in(comments, nested)
    return pieces, _canvas(data)


def _canvas(data: bytes) -> Rect:
    """The header's frame, from hundredths of a millimetre to the pixels that bounds are in."""
    left, top, right, bottom, *pixels, x_mm, y_mm = struct.unpack_from("<24x4i32x4i", data)
    x, y = pixels[0] / (100 * x_mm or 1), pixels[1] / (100 * y_mm or 1)
    return Rect(left * x, top * y, right * x, bottom * y)


def _drawn(kind: int, record: memoryview) -> list[Piece]:
    def numbers(*offsets: int) -> list[int]:
        return [struct.unpack_from("<i", record, offset)[0] for offset in offsets]

    header_at, header_bytes, bits_at, length = struct.unpack_from("<4I", record, _BITMAP_AT[kind])
    if not header_bytes:  # it only fills a rectangle
        return []
    header = bytes(record[header_at : header_at + header_bytes])
    dib, (left, top, right, bottom) = Dib(header, record[bits_at:][:length]), numbers(8, 12, 16, 20)
    bounds = Rect(left, top, right + 1, bottom + 1) if (left, top) < (right, bottom) else None
    if kind == _PATTERN_BRUSH:
        return dib.drawn(None, None, operation=0)
    if kind == _PARALLELOGRAM_BLT:
        return dib.drawn(Rect.at(*numbers(48, 52, 56, 60)), bounds, COPY)
    if kind == _DIB_TO_DEVICE:
        return dib.with_rows(*numbers(72)).drawn(None, bounds, COPY)
    if kind == _STRETCH_DIB:
        source, target = Rect.at(*numbers(32, 36, 40, 44)), Rect.at(*numbers(24, 28, 72, 76))
        return dib.drawn(source, bounds or target, numbers(68)[0], from_bottom=True)
    source = Rect.at(*numbers(44, 48, *((32, 36) if kind in (_BLT, _MASK_BLT) else (100, 104))))
    return dib.drawn(source, bounds or Rect.at(*numbers(24, 28, 32, 36)), numbers(40)[0])


def _records(data: bytes) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while True:
        kind, length = struct.unpack_from("<II", data, position)
        if kind == _END:
            return
        if length < 8:
            raise ValueError(f"there is no record at byte {position}")
        if position + length > len(data):
            raise truncated()
        yield kind, memoryview(data)[position : position + length]
        position += length
