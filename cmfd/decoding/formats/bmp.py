"""Read BMP. Pillow does, but for run lengths, which it garbles, and bit fields."""

import io
import struct
from typing import BinaryIO

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import BmpImagePlugin

from cmfd.decoding.failures import check_size, truncated, unsupported
from cmfd.decoding.formats.pillow import samples_of
from cmfd.decoding.picture import Frames, single_picture

_RLE8, _RLE4, _BIT_FIELDS, _JPEG, _PNG, _ALPHA_BIT_FIELDS = range(1, 7)
_OLDEST_HEADER_BYTES, _WINDOWS_HEADER_BYTES, _HEADER_WITH_ALPHA_BYTES = 12, 40, 56
_MASKS_AT = 54


def size(file: BinaryIO) -> tuple[int, int]:
    head = file.read(26)
    layout = "<HH" if head[14] == _OLDEST_HEADER_BYTES else "<ii"
    width, height = struct.unpack_from(layout, head, 18)
    return width, abs(height)


def read(data: bytes, max_pixels: int) -> Frames:
    check_size(*size(io.BytesIO(data)), max_pixels)
    start, header_bytes, bits, compression, length = struct.unpack_from("<10xII10xHII", data)
    if len(data) <= start:
        raise truncated()
    if header_bytes < _WINDOWS_HEADER_BYTES:
        compression = 0
    if compression in (_JPEG, _PNG):
        raise unsupported("a JPEG or PNG inside a BMP")
    if compression in (_RLE4, _RLE8):
        return single_picture(_decode_runs(data, is_whole=0 < length <= len(data) - start))
    if compression in (_BIT_FIELDS, _ALPHA_BIT_FIELDS) and bits in (16, 32):
        has_alpha = header_bytes >= _HEADER_WITH_ALPHA_BYTES or compression == _ALPHA_BIT_FIELDS
        masks = struct.unpack_from(f"<{3 + has_alpha}I", data, _MASKS_AT)
        return single_picture(_decode_bit_fields(data, start, bits, masks))
    return single_picture(samples_of(BmpImagePlugin.BmpImageFile(io.BytesIO(data)), max_pixels))


def _decode_runs(data: bytes, is_whole: bool) -> NDArray[np.uint8]:
    pixels = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR)
    if pixels is None:
        raise ValueError("its runs do not fit the picture") if is_whole else truncated()
    return np.asarray(pixels, np.uint8)[..., ::-1]


def _decode_bit_fields(
    data: bytes, start: int, bits: int, masks: tuple[int, ...]
) -> NDArray[np.uint8]:
    width, height = struct.unpack_from("<ii", data, 18)
    row_bytes = (width * bits + 31) // 32 * 4
    if len(data) < start + abs(height) * row_bytes:
        raise truncated()
    strides = (row_bytes, bits // 8)
    words = np.ndarray((abs(height), width), f"<u{bits // 8}", data, start, strides)
    words = words[::-1] if height > 0 else words
    channels = [_channel_of_mask(words, mask) for mask in masks]
    if not channels[-1].any():  # as in a viewer, an alpha that hides everything is unused
        del channels[3:]
    return np.dstack(channels)


def _channel_of_mask(words: NDArray[np.unsignedinteger], mask: int) -> NDArray[np.uint8]:
    return np.rint((words & mask) * np.float32(255 / (mask or 1))).astype(np.uint8)
