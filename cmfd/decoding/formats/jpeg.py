"""Read JPEG. simplejpeg decodes it straight into the final array; rarer kinds go to others.

libjpeg paints missing data grey and only warns. Unlike Pillow and OpenCV, simplejpeg passes that
warning on, which is how a file that was cut short and then closed with an end marker is caught.
"""

import io
import re
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, BinaryIO

import simplejpeg
from numpy.typing import NDArray

from cmfd.decoding.depth import nominal_8_bits
from cmfd.decoding.failures import UnreadableImage, check_size, truncated
from cmfd.decoding.formats.jpeg_segments import Header, read_header, up_to_last_scan
from cmfd.decoding.picture import Frames, Picture, cmyk_to_rgb, exif_orientation

_HEADER_BYTES = 1 << 18
_PICTURE_LIST = 0xB002  # in the index of a multi-picture file
_GAIN_MAP = re.compile(rb"urn:iso:std:iso:ts:21496|hdrgm:")
_START_OF_IMAGE, _END_OF_IMAGE = b"\xff\xd8\xff", b"\xff\xd9"

# libjpeg's warnings that settle it. After any other, the picture may be whole.
_DATA_ENDS_EARLY = ("premature end of data segment", "found marker 0xd9 instead of RST")
_DATA_DAMAGED = ("bad Huffman code", "bad arithmetic code", "instead of RST")

# Two different ways for a scan's data to go on, whichever restart marker is due, and then end.
_ENDINGS = [
    b"".join(filler * 16 + bytes([0xFF, restart]) for restart in range(0xD0, 0xD8)) + _END_OF_IMAGE
    for filler in (b"\x00", b"\xdb")
]


def size(file: BinaryIO) -> tuple[int, int]:
    header = read_header(file.read(_HEADER_BYTES))
    return header.width, header.height


def read(data: bytes, max_pixels: int) -> Frames:
    header = read_header(data)
    starts = [0, *_further_pictures(data, header)] if header.lists_pictures else [0]
    return Frames(len(starts), lambda frame: _read_picture(data[starts[frame] :], max_pixels))


def _further_pictures(data: bytes, first: Header) -> list[int]:
    """Where an MPO's other views start. A photo's preview, gain map and depth map are none.

    Editors often drop those pictures and keep the index, so an entry may lead nowhere.
    """
    from PIL import JpegImagePlugin

    try:
        image: Any = JpegImagePlugin.JpegImageFile(io.BytesIO(data))
        entries = image._getmp()[_PICTURE_LIST][1:]
    except (SyntaxError, OSError, TypeError, IndexError):
        return []
    starts, start = [], 0
    for entry in entries:
        listed = image.info["mpoffset"] + entry["DataOffset"]
        if data.startswith(_START_OF_IMAGE, listed):
            start = listed
        elif (gap := data.find(_END_OF_IMAGE + _START_OF_IMAGE, start)) >= 0:  # the index is off
            start = gap + len(_END_OF_IMAGE)
        else:
            break
        if "Thumbnail" not in entry["Attribute"]["MPType"] and _is_view(data, start, first):
            starts.append(start)
    return list(dict.fromkeys(starts))


def _is_view(data: bytes, start: int, first: Header) -> bool:
    """Whether the JPEG at `start` is a full view of the scene, and not a depth or gain map."""
    head = data[start : start + _HEADER_BYTES]
    try:
        return read_header(head).components >= first.components and not _GAIN_MAP.search(head)
    except (UnreadableImage, ValueError):
        return False


def _read_picture(data: bytes, max_pixels: int) -> Picture:
    return Picture(decode(data, max_pixels), exif_orientation(read_header(data).exif))


def decode(data: bytes, max_pixels: int, **colours: Any) -> NDArray[Any]:
    """The samples of one whole JPEG stream. `colours` are imagecodecs' options for rarer kinds."""
    header = read_header(data)
    check_size(header.width, header.height, max_pixels)
    try:
        return _decode_strictly(data, header)
    except ValueError as warning:
        leniently = partial(_decode_leniently, header=header, **colours)
        return _decode_despite(str(warning), data, header, leniently)


def _decode_strictly(data: bytes, header: Header) -> NDArray[Any]:
    """Decode, raising ValueError at libjpeg's first warning."""
    if header.bits != 8:
        raise ValueError("simplejpeg decodes 8 bits only")
    colorspace = "GRAY" if header.components == 1 else "RGB"
    return simplejpeg.decode_jpeg(data, colorspace, fastdct=False, fastupsample=False, strict=True)


def _decode_despite(
    warning: str, data: bytes, header: Header, leniently: Callable[[bytes], NDArray[Any]]
) -> NDArray[Any]:
    """Decode a file that was refused, provided that all of its picture is there.

    Only the first warning is heard, so a harmless one may hide that the data ran out later. The
    picture is whole if it does not depend on what follows the data.
    """
    if any(words in warning for words in _DATA_ENDS_EARLY):
        raise UnreadableImage("truncated", "the JPEG data ends before the picture is complete")
    if any(words in warning for words in _DATA_DAMAGED):
        raise ValueError(warning.removeprefix("Corrupt JPEG data: "))
    body = up_to_last_scan(data, header, has_surplus="bytes before marker 0xd9" in warning)
    if header.is_arithmetic:  # which reads past the end of whole data too
        return leniently(data)
    checksum = zlib.crc32(leniently(body + _ENDINGS[0]).data)
    samples = leniently(body + _ENDINGS[1])
    if zlib.crc32(samples.data) != checksum:
        raise truncated()
    return samples


def _decode_leniently(data: bytes, header: Header, **colours: Any) -> NDArray[Any]:
    """Decode with imagecodecs, which knows more bits, lossless coding and unusual subsampling.

    simplejpeg's lenient mode will not do: after a warning, it passes over fatal errors too.
    """
    import imagecodecs

    samples = imagecodecs.jpeg8_decode(data, **colours)
    return cmyk_to_rgb(~nominal_8_bits(samples)) if header.components == 4 else samples
