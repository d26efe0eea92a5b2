"""Find the bitmaps in the EMF+ records that an EMF's comments hold, as [MS-EMFPLUS] lays them out.

Where they are drawn is not worked out.
"""

import io
import struct
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from cmfd.decoding.documents.bitmap import Rect, decode_embedded
from cmfd.decoding.documents.metafile.pieces import Piece, piece
from cmfd.decoding.failures import check_size, unsupported
from cmfd.decoding.picture import Picture
from cmfd.decoding.readers import reader
from cmfd.decoding.signatures import identify

_OBJECT, _DRAW_IMAGE, _DRAW_IMAGE_POINTS = 0x4008, 0x401A, 0x401B
_BRUSH, _IMAGE, _CONTINUED = 1, 5, 0x8000  # in an object's flags
_TEXTURE, _HAS_TRANSFORM, _METAFILE = 2, 2, 2
_INDEXED = 0x10000  # in a pixel format


def is_dual(first_comment: memoryview) -> bool:
    """Whether plain EMF records draw the same picture again."""
    return bool(struct.unpack_from("<2xH", first_comment)[0] & 1)


def pieces_in(
    comments: Sequence[memoryview], nested: Callable[[bytes], list[Piece]]
) -> Iterator[Piece]:
    """The bitmaps that are drawn, or that a brush paints with."""
    images: dict[int, bytes] = {}
    for kind, flags, body in _records(comments):
        number, object_kind = flags & 0xFF, flags >> 8 & 0x7F
        if kind == _OBJECT and object_kind == _IMAGE:
            images[number] = body
        elif kind == _OBJECT and object_kind == _BRUSH and body[4] == _TEXTURE:
            yield from _image(body[16 + 24 * bool(body[8] & _HAS_TRANSFORM) :], None, nested)
        elif kind in (_DRAW_IMAGE, _DRAW_IMAGE_POINTS) and number in images:
            yield from _image(images[number], Rect.at(*struct.unpack_from("<8x4f", body)), nested)


def _image(body: bytes, source: Rect | None, nested: Callable[[bytes], list[Piece]]) -> list[Piece]:
    if body[4] == _METAFILE:
        return [each._replace(bounds=None) for each in nested(body[16:])]
    width, height, is_file = struct.unpack_from("<8x2i8xI", body)
    if is_file:
        width, height = reader(identify(body[28:1024])).size(io.BytesIO(body[28:]))
    whole = piece(partial(_decode, body), (width, height), source)
    return [whole._replace(key=(hash(body), source))]


def _decode(body: bytes, max_pixels: int) -> Picture:
    width, height, stride, layout, is_file = struct.unpack_from("<8x3i2I", body)
    if is_file:
        return decode_embedded(body[28:], max_pixels)
    check_size(width, height, max_pixels)
    depth, start = layout >> 8 & 0xFF, 28
    if layout & _INDEXED and depth == 8:
        (colours,) = struct.unpack_from("<I", body, start + 4)
        palette = np.ndarray((colours, 4), np.uint8, body, start + 8)
        indices = np.ndarray((height, width), np.uint8, body, start + 8 + 4 * colours, (stride, 1))
        return Picture(palette[:, 2::-1][indices])
    if depth not in (24, 32):
        raise unsupported(f"an EMF+ bitmap of {depth} bits")
    bgr = np.ndarray((height, width, 3), np.uint8, body, start, (stride, depth // 8, 1))
    return Picture(bgr[..., ::-1])


def _records(comments: Sequence[memoryview]) -> Iterator[tuple[int, int, bytes]]:
    """Each record's kind, flags and body. An object that spans several records comes as one."""
    begun = bytearray()
    for comment in comments:
        position = 0
        while position + 12 <= len(comment):
            kind, flags, length, body_bytes = struct.unpack_from("<2H2I", comment, position)
            body, position = comment[position + 12 :][:body_bytes], position + max(length, 12)
            if kind != _OBJECT:
                yield kind, flags, bytes(body)
                continue
            begun += body[4:] if flags & _CONTINUED else body
            if not flags & _CONTINUED or len(begun) >= int.from_bytes(body[:4], "little"):
                yield kind, flags, bytes(begun)
                begun.clear()
