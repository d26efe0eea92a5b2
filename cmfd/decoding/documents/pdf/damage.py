"""Notice the damage that PDFium would mend or paint over in silence."""

import io
import re

import pypdfium2 as pdfium

from cmfd.decoding.documents.pdf.stored import StoredPicture
from cmfd.decoding.documents.pdf.streams import Stream, unpack
from cmfd.decoding.failures import UnreadableImage, check_size, truncated
from cmfd.decoding.formats import jpeg

_OBJECT = re.compile(rb"\s\d+ \d+ obj\b")
_MOST_BYTES_PER_PIXEL, _SPARE_BYTES = 16, 1 << 24  # the latter for a JPEG's metadata


def check_complete(data: bytes) -> None:
    """Raise if the file's end is missing.

    A file has an end for each time that it was saved. No object follows the last.
    """
    end = max(data.rfind(b"startxref"), data.rfind(b"%%EOF"))
    if end < 0 or _OBJECT.search(data, end):
        raise truncated()


def check_image(image: pdfium.PdfImage, stored: StoredPicture | None, max_pixels: int) -> None:
    """As `check_picture`, for an image on a page. An inline one is not `stored` apart.

    A scanner's JPEG is mended in the open page.
    """
    if stored is None:
        stream = Stream(bytes(image.get_data()), image.get_filters())
        stored = StoredPicture(stream, image.get_px_size())
    if mended := check_picture(stored, max_pixels):
        image.load_jpeg(io.BytesIO(mended), inline=True)
    if not image.get_metadata().bits_per_pixel:
        raise ValueError("a picture cannot be decoded")


def check_picture(picture: StoredPicture, max_pixels: int) -> bytes | None:
    """Raise ValueError or `UnreadableImage` unless all of a picture and its mask is there.

    Returns its JPEG with the right height, if it has a wrong one.
    """
    if picture.mask:
        check_picture(picture.mask, max_pixels)
    width, height = picture.pixels
    check_size(width, height, max_pixels)
    most_bytes = _MOST_BYTES_PER_PIXEL * width * height + _SPARE_BYTES
    data, filters, checksum_agrees = unpack(picture.stream, most_bytes, may_be_open=True)
    if filters and filters[0] in ("DCTDecode", "DCT"):
        data = data[max(data.find(b"\xff\xd8"), 0) :]
        try:
            jpeg.read(data, max_pixels).read(0)
        except (ValueError, UnreadableImage):
            jpeg.read(mended := _with_height(data, height), max_pixels).read(0)
            return mended
    if not filters and not checksum_agrees:
        least = height * ((width * picture.bits * picture.channels + 7) // 8)
        # Damaged codes give a length at random. Some writers add a line's end.
        if len(data) < least or (picture.stream.filters and len(data) % height > 2):
            raise ValueError("a picture cannot be unpacked")
    return None


def _with_height(data: bytes, height: int) -> bytes:
    """A sheet-fed scanner writes a JPEG's header before it knows the length of the sheet."""
    at = 2
    while data[at : at + 1] == b"\xff" and at + 9 < len(data):
        if data[at + 1] in (0xC0, 0xC1, 0xC2):
            is_right = 0 < int.from_bytes(data[at + 5 : at + 7]) <= height
            return data if is_right else data[: at + 5] + height.to_bytes(2) + data[at + 7 :]
        at += 2 + int.from_bytes(data[at + 2 : at + 4])
    return data
