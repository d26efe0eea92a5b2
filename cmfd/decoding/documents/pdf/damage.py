"""Notice the damage that PDFium would mend or paint over in silence."""

import re
import zlib
from contextlib import suppress
from typing import NamedTuple

import pypdfium2 as pdfium

from cmfd.decoding.failures import truncated
from cmfd.decoding.formats import jpeg

_OBJECT = re.compile(rb"\s\d+ \d+ obj\b")
_STREAM_END = re.compile(rb"endstream\s+endobj")
_PLAIN_STREAM = re.compile(  # as a page's drawing is; pictures and fonts say more of themselves
    rb"obj\s*<<\s*(?:/Length[\s\dR]+)?/Filter[\s\[]*/FlateDecode[\s\]]*(?:/Length[\s\dR]+)?>>"
    rb"\s*stream\r?\n"
)
_CHUNK_BYTES = 1 << 14  # which unpack to 17 MB at most


def check_complete(data: bytes) -> None:
    """Raise if the file's end is missing, or if a page may have lost what draws its pictures.

    A file has an end for each time that it was saved. No object follows the last.
    """
    end = max(data.rfind(b"startxref"), data.rfind(b"%%EOF"))
    if end < 0 or _OBJECT.search(data, end):
        raise truncated()
    if 2 * len(_STREAM_END.findall(data)) > data.count(b"stream"):
        raise ValueError("a part of it has lost its start")
    if b"/Encrypt" in data:
        return
    for found in _PLAIN_STREAM.finditer(data):
        packed = data[found.end() : data.find(b"endstream", found.end())].rstrip(b"\r\n")
        try:
            _unpack(packed, zlib.MAX_WBITS)
        except zlib.error:
            raise ValueError("a part of it cannot be unpacked") from None


def check_picture(image: pdfium.PdfImage, max_pixels: int) -> None:
    """Raise ValueError or `UnreadableImage` unless all of the picture is there."""
    filters = image.get_filters()
    if filters[-1:] == ["DCTDecode"]:
        data = bytes(image.get_data(decode_simple=True))
        jpeg.read(data[max(data.find(b"\xff\xd8"), 0) :], max_pixels).read(0)
    elif filters == ["FlateDecode"] and not _has_all_rows(image):
        raise ValueError("a picture cannot be unpacked")
    if not image.get_metadata().bits_per_pixel:
        raise ValueError("a picture cannot be decoded")


def _has_all_rows(image: pdfium.PdfImage) -> bool:
    """Some writers leave the stream open, or give a wrong checksum, and viewers do not mind."""
    data = bytes(image.get_data())
    with suppress(zlib.error):
        if _unpack(data, zlib.MAX_WBITS).has_end:
            return True
    try:
        length = _unpack(data[2:], -zlib.MAX_WBITS).length
    except zlib.error:
        return False
    return length > 0 and length % image.get_px_size()[1] == 0


class _Unpacked(NamedTuple):
    length: int
    has_end: bool


def _unpack(data: bytes, window_bits: int) -> _Unpacked:
    stream, starts = zlib.decompressobj(window_bits), range(0, len(data), _CHUNK_BYTES)
    length = sum(len(stream.decompress(data[start : start + _CHUNK_BYTES])) for start in starts)
    return _Unpacked(length, stream.eof)
