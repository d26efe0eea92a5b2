"""Read JPEG XL. libjxl applies the orientation, and lays each frame over those before it."""

import re
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from cmfd.decoding.failures import check_size, truncated
from cmfd.decoding.picture import Frames, Picture, single_picture

_SIGNATURE = b"\xff\x0a"
_HEADER_BYTES, _SIZE_BYTES = 1 << 18, 12
_SIDE_BITS = (9, 13, 18, 30)
_ASPECT_RATIOS = (None, (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))


def size(file: BinaryIO) -> tuple[int, int]:
    return _read_size(file.read(_HEADER_BYTES))


def read(data: bytes, max_pixels: int) -> Frames:
    width, height = _read_size(data)
    check_size(width, height, max_pixels)

    def decode(frame: int) -> NDArray[Any]:
        samples = _decode(data, frame)
        is_planar = samples.ndim == 3 and {*samples.shape[:2]} != {width, height}
        return np.moveaxis(samples, 0, -1) if is_planar else samples

    whole = _shape(data, None)
    if whole == _shape(data, 0):
        return single_picture(decode(0))
    return Frames(whole[0], lambda frame: Picture(decode(frame)))


def _decode(data: bytes, frame: int | None, out: NDArray[Any] | None = None) -> NDArray[Any]:
    try:
        return imagecodecs.jpegxl_decode(data, index=frame, numthreads=1, out=out)
    except imagecodecs.JpegxlError as error:
        raise truncated() if "NEED_MORE_INPUT" in str(error) else error from None


def _shape(data: bytes, frame: int | None) -> tuple[int, ...]:
    """The shape of one frame or of all, without decoding any.

    No header counts the frames. imagecodecs does, and tells only when it refuses an array.
    """
    for dtype in ("u1", "u2", "f2", "f4"):
        try:
            _decode(data, frame, out=np.empty(0, dtype))
        except ValueError as refusal:
            if shape := re.search(r", shape=\(([\d, ]+)\)", str(refusal)):
                return tuple(map(int, shape[1].split(",")))
    raise ValueError("its frames cannot be counted")


def _read_size(data: bytes) -> tuple[int, int]:
    start = 0 if data.startswith(_SIGNATURE) else _codestream_start(data)
    (head,) = struct.unpack_from(f"{_SIZE_BYTES}s", data, start + len(_SIGNATURE))
    bits = (byte >> bit & 1 for byte in head for bit in range(8))
    is_small = next(bits)

    def side() -> int:
        if is_small:
            return 8 * (_read_bits(bits, 5) + 1)
        return _read_bits(bits, _SIDE_BITS[_read_bits(bits, 2)]) + 1

    height = side()
    ratio = _ASPECT_RATIOS[_read_bits(bits, 3)]
    return height * ratio[0] // ratio[1] if ratio else side(), height


def _read_bits(bits: Iterator[int], length: int) -> int:
    return sum(next(bits) << place for place in range(length))


def _codestream_start(data: bytes) -> int:
    position = 0
    while True:
        length, kind = struct.unpack_from(">I4s", data, position)
        head = 16 if length == 1 else 8
        if kind in (b"jxlc", b"jxlp"):
            return position + head + 4 * (kind == b"jxlp")  # a part starts with its number
        if length == 1:
            (length,) = struct.unpack_from(">Q", data, position + 8)
        if length < head:
            raise ValueError("it has no codestream")
        position += length
