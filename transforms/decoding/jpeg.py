"""Read JPEG. Pillow parses the header; simplejpeg decodes, straight into the final array.

libjpeg paints missing data grey and only warns. Unlike Pillow and OpenCV, simplejpeg passes that
warning on, which is how a file that was cut short and then closed with an end marker is caught.
"""

import io
from typing import Any, BinaryIO

import numpy as np
import simplejpeg
from numpy.typing import NDArray
from PIL import Image, JpegImagePlugin

from transforms.decoding.failures import UnreadableImage, check_size, truncated
from transforms.decoding.picture import Picture, exif_orientation
from transforms.decoding.pillow import samples_of, says_truncated

_START_OF_SCAN = b"\xff\xda"
_ARITHMETIC_FRAME = b"\xff\xc9"
_END_OF_IMAGE = b"\xff\xd9"
_FILLER_GREY = 128

# libjpeg's warnings. The others (stray bytes, an odd version number) leave the picture whole.
_FILE_ENDS_EARLY = "Premature end of JPEG file"
_DATA_ENDS_EARLY = ("premature end of data segment", "found marker 0xd9 instead of RST")
_DATA_DAMAGED = ("bad Huffman code", "bad arithmetic code", "instead of RST")


def size(file: BinaryIO) -> tuple[int, int]:
    return JpegImagePlugin.JpegImageFile(file).size


def read(data: bytes, max_pixels: int) -> Picture:
    image = _open(data)
    check_size(*image.size, max_pixels)
    try:
        samples = _decode_strictly(data, image)
    except ValueError as warning:
        samples = _decode_despite(str(warning), data, image, max_pixels)
    orientation = exif_orientation(image.info.get("exif"))
    return Picture(samples, orientation, frames=getattr(image, "n_frames", 1))


def _open(data: bytes) -> Image.Image:
    stream = io.BytesIO(data)
    try:
        return JpegImagePlugin.jpeg_factory(stream)
    except (OSError, SyntaxError) as error:
        if "-bit layers" in str(error):
            message = "JPEG of more than 8 bits is not supported; convert the file to PNG or TIFF"
            raise UnreadableImage("unsupported", message) from error
        if says_truncated(error) or stream.tell() >= len(data):
            raise truncated() from error
        raise


def _decode_strictly(data: bytes, image: Image.Image) -> NDArray[Any]:
    """Decode, raising ValueError at libjpeg's first warning."""
    colorspace = "GRAY" if image.mode == "L" else "RGB"
    return simplejpeg.decode_jpeg(data, colorspace, fastdct=False, fastupsample=False, strict=True)


def _decode_despite(warning: str, data: bytes, image: Image.Image, max_pixels: int) -> NDArray[Any]:
    """Decode a file that libjpeg warned of, provided that all of its picture is there."""
    if _FILE_ENDS_EARLY in warning:
        return _decode_without_end_marker(data, image)
    if any(words in warning for words in _DATA_ENDS_EARLY):
        raise UnreadableImage("truncated", "the JPEG data ends before the picture is complete")
    if any(words in warning for words in _DATA_DAMAGED):
        raise ValueError(warning.removeprefix("Corrupt JPEG data: "))
    samples = samples_of(image, max_pixels)
    # Only the first warning is heard, so a harmless one may hide that the data ran out later.
    if np.all(samples[-1, -8:] == _FILLER_GREY):
        raise truncated()
    return samples


def _decode_without_end_marker(data: bytes, image: Image.Image) -> NDArray[Any]:
    """Some cameras leave the marker out. One Huffman-coded scan shows that it is whole without."""
    zero_filled = data.endswith(bytes(8))  # a download that stopped, in space set aside for it
    if zero_filled or not _is_one_huffman_scan(data, image):
        raise truncated()
    try:
        return _decode_strictly(data + _END_OF_IMAGE, image)
    except ValueError as error:
        raise truncated() from error


def _is_one_huffman_scan(data: bytes, image: Image.Image) -> bool:
    scan = data.rfind(_START_OF_SCAN)
    bands = data[scan + 4 : scan + 5]
    return (
        "progressive" not in image.info
        and bands == bytes([len(image.getbands())])
        and _ARITHMETIC_FRAME not in data[:scan]
    )
