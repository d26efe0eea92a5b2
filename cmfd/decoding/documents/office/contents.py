"""The bitmaps that a stored picture consists of: itself, or those within a vector drawing."""

import base64
import re
import zlib
from functools import partial

from cmfd.decoding.documents import metafile
from cmfd.decoding.documents.bitmap import Bitmap, decode_embedded
from cmfd.decoding.documents.office.package import MAX_PART_BYTES, Part, unpacks_too_far
from cmfd.decoding.failures import unsupported
from cmfd.decoding.picture import Picture
from cmfd.decoding.readers import failures_explained
from cmfd.decoding.signatures import HEAD_BYTES, METAFILE

_GZIP, _STARVIEW = b"\x1f\x8b\x08", b"VCLMTF"
_XML = re.compile(rb"(\xef\xbb\xbf)?\s*<")
_DATA_URL = re.compile(rb"data:image/[\w.+-]+;base64,([^\"')]+)")
_CHARACTER_REFERENCE = re.compile(rb"&#\w+;")
_BMP_HEADER = re.compile(rb"BM.{12}\x28\0\0\0|BM.{12}\x7c\0\0\0", re.DOTALL)


def bitmaps_of(part: Part) -> list[Bitmap]:
    """Empty for a drawing of only lines and text. Raises `UnreadableImage`."""
    head = part.read(HEAD_BYTES)
    if head.startswith(_GZIP):  # an EMZ or WMZ
        part = Part.inline(_unzipped(part.read()))
        head = part.read(HEAD_BYTES)
    if re.match(METAFILE, head, re.DOTALL):
        with failures_explained("metafile"):
            return metafile.bitmaps_in(part.read())
    if _XML.match(head) and b"<svg" in (svg := part.read()):
        texts = dict.fromkeys(_DATA_URL.findall(svg))
        return [Bitmap(partial(_decode_base64, text), None) for text in texts]
    if head.startswith(_STARVIEW):  # LibreOffice's own metafile
        if _BMP_HEADER.search(part.read()):
            raise unsupported("a bitmap in a StarView metafile")
        return []
    return [Bitmap(lambda max_pixels: decode_embedded(part.read(), max_pixels))]


def _decode_base64(text: bytes, max_pixels: int) -> Picture:
    return decode_embedded(base64.b64decode(_CHARACTER_REFERENCE.sub(b"", text)), max_pixels)


def _unzipped(data: bytes) -> bytes:
    with failures_explained("metafile"):
        unpacked = zlib.decompressobj(wbits=31).decompress(data, MAX_PART_BYTES + 1)
    if len(unpacked) > MAX_PART_BYTES:
        raise unpacks_too_far(MAX_PART_BYTES)
    return unpacked
