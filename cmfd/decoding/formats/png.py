"""Read PNG with libpng, which keeps all 16 bits of a colour image and fills the array directly.

Pillow reads animations, and tries what libpng refuses.
"""

import contextlib
import io
import struct
from typing import BinaryIO

import imagecodecs

from cmfd.decoding.failures import check_size
from cmfd.decoding.picture import Frames, exif_orientation, single_picture

_SIGNATURE_BYTES = 8
_PICTURE_CHUNKS = (b"IHDR", b"PLTE", b"IDAT")


def size(file: BinaryIO) -> tuple[int, int]:
    kind, width, height = struct.unpack(">12x4sII", file.read(24))
    if kind != b"IHDR":
        raise ValueError("it does not start with a header chunk")
    return width, height


def read(data: bytes, max_pixels: int) -> Frames:
    check_size(*size(io.BytesIO(data)), max_pixels)
    chunks = _first_chunks(data)
    orientation = exif_orientation(bytes(chunks.get(b"eXIf", b"")))
    if b"fdAT" not in chunks:  # it is no animation
        with contextlib.suppress(imagecodecs.PngError):
            return single_picture(imagecodecs.png_decode(data), orientation)
    return _read_with_pillow(data, max_pixels, orientation)


def _read_with_pillow(data: bytes, max_pixels: int, orientation: int) -> Frames:
    from PIL import PngImagePlugin

    from cmfd.decoding.formats.pillow import frames_of

    image = PngImagePlugin.PngImageFile(io.BytesIO(data))
    return frames_of(image, image.n_frames, max_pixels, orientation)


def _first_chunks(data: bytes) -> dict[bytes, bytes | memoryview]:
    """The first chunk of each kind. Raises struct.error if the file ends before its last one.

    Checksums are tested here because imagecodecs leaks the array whenever libpng fails.
    """
    chunks: dict[bytes, bytes | memoryview] = {}
    view, position = memoryview(data), _SIGNATURE_BYTES
    while b"IEND" not in chunks:
        length, kind = struct.unpack_from(">I4s", data, position)
        if not kind.isalpha():
            raise ValueError(f"there is no chunk at byte {position}")
        end = position + 8 + length
        if kind in _PICTURE_CHUNKS:
            (checksum,) = struct.unpack_from(">I", data, end)
            if checksum != imagecodecs.deflate_crc32(view[position + 4 : end]):  # type: ignore[arg-type]
                raise ValueError(f"the chunk at byte {position} fails its checksum")
        chunks.setdefault(kind, view[position + 8 : end])
        position = end + 4
    return chunks
