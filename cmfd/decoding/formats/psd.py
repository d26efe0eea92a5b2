"""Read the merged picture of a Photoshop file, PSD or PSB. Pillow knows only its simplest kinds."""

import re
import struct
from typing import Any, BinaryIO

import cv2
import imagecodecs
import numpy as np
from numpy.typing import NDArray

from cmfd.decoding.depth import nominal_8_bits
from cmfd.decoding.failures import UnreadableImage, check_size, truncated, unsupported
from cmfd.decoding.picture import Frames, Picture, cmyk_to_rgb

_HEADER = struct.Struct(">4xH6xHIIHH")
_BITMAP, _INDEXED, _RGB, _CMYK, _LAB = 0, 2, 3, 4, 9
_COLOUR_CHANNELS = {_RGB: 3, _CMYK: 4, _LAB: 3}  # the other modes have one
_RAW, _RLE = 0, 1
_TYPES = {1: "u1", 8: "u1", 16: ">u2", 32: ">f4"}
_NO_MERGED_PICTURE = re.compile(rb"8BIM\x04\x21\0\0.{8}\0", re.DOTALL)  # in the version resource


def size(file: BinaryIO) -> tuple[int, int]:
    _, _, height, width, _, _ = _HEADER.unpack(file.read(_HEADER.size))
    return width, height


def read(data: bytes, max_pixels: int) -> Frames:
    version, channels, height, width, bits, mode = _HEADER.unpack_from(data)
    check_size(width, height, max_pixels)
    palette, position = _section(data, _HEADER.size, ">I")
    resources, position = _section(data, position, ">I")
    _, position = _section(data, position, ">I" if version == 1 else ">Q")  # the layers
    if _NO_MERGED_PICTURE.search(resources):  # a blank stands in its place
        advice = "save it with Maximize Compatibility, or convert it to PNG or TIFF"
        raise UnreadableImage("unsupported", f"the PSD holds only layers; {advice}")
    (compression,) = struct.unpack_from(">H", data, position)
    channel_bytes = height * ((width * bits + 7) // 8)
    if compression == _RAW:
        bounds = position + 2 + channel_bytes * np.arange(channels + 1)
    elif compression == _RLE:
        bounds = _packed_bounds(data, position + 2, (channels, height), f">u{2 * version}")
    else:
        raise unsupported("a PSD with ZIP compression")
    if bounds[-1] > len(data):
        raise truncated()

    def channel(number: int) -> NDArray[Any]:
        stored = data[bounds[number] : bounds[number + 1]]
        if compression == _RLE:
            stored = bytes(imagecodecs.packbits_decode(stored, out=channel_bytes))
        return np.frombuffer(stored, _TYPES[bits]).reshape(height, -1)

    colours = _COLOUR_CHANNELS.get(mode, 1)

    def read_frame(frame: int) -> Picture:
        """Each channel beyond the colours is a frame. Transparency is already laid over white."""
        if frame:
            return Picture(channel(colours + frame - 1))
        samples = np.dstack([channel(number) for number in range(colours)])
        return Picture(_as_grey_or_rgb(samples, mode, width, palette))

    return Frames(1 + max(0, channels - colours), read_frame)


def _section(data: bytes, position: int, layout: str) -> tuple[memoryview, int]:
    """The content of a section that starts with its length, and where the next one starts."""
    (length,) = struct.unpack_from(layout, data, position)
    start = position + struct.calcsize(layout)
    return memoryview(data)[start : start + length], min(start + length, len(data))


def _packed_bounds(data: bytes, start: int, shape: tuple[int, int], dtype: str) -> NDArray[Any]:
    """Where each channel starts and the last one ends, from the table of the rows' lengths."""
    end = start + shape[0] * shape[1] * np.dtype(dtype).itemsize
    if end > len(data):
        raise truncated()
    lengths = np.ndarray(shape, dtype, data, start).sum(axis=1, dtype=np.int64)
    return np.cumsum([end, *lengths])


def _as_grey_or_rgb(
    samples: NDArray[Any], mode: int, width: int, palette: memoryview
) -> NDArray[Any]:
    if mode == _BITMAP:
        return np.unpackbits(samples, axis=1, count=width) == 0
    if mode == _INDEXED:
        return np.frombuffer(palette, np.uint8).reshape(3, -1).T[samples[..., 0]]
    if mode == _CMYK:
        return cmyk_to_rgb(~nominal_8_bits(samples))
    if mode == _LAB:
        return cv2.cvtColor(nominal_8_bits(samples), cv2.COLOR_Lab2RGB)
    return samples
