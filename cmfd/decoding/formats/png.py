"""Read PNG with libpng, which keeps all 16 bits of a colour image and fills the array directly.

Pillow reads animations, and tries what libpng refuses.
"""

import contextlib
import io
import struct
from collections.abc import Iterator
from typing import BinaryIO

import imagecodecs

from cmfd.decoding.failures import check_size
from cmfd.decoding.picture import Frames, Picture, exif_orientation, single_picture

_SIGNATURE_BYTES = 8
_PICTURE_CHUNKS = (b"IHDR", b"PLTE", b"IDAT", b"fdAT")


def size(file: BinaryIO) -> tuple[int, int]:
    kind, width, height = struct.unpack(">12x4sII", file.read(24))
    if kind != b"IHDR":
        raise ValueError("it does not start with a header chunk")
    return width, height


def read(data: bytes, max_pixels: int) -> Frames:
    check_size(*size(io.BytesIO(data)), max_pixels)
    chunks: dict[bytes, memoryview] = {}  # the first of each kind
    damage: dict[int, Exception] = {}  # by frame
    frame = 0
    try:
        for kind, body, is_whole in _chunks(data):
            frame += kind == b"fcTL" and b"IDAT" in chunks
            chunks.setdefault(kind, body)
            if not is_whole:
                damage[frame] = ValueError(
                    f"a chunk of the kind {kind.decode()} fails its checksum"
                )
    except (ValueError, struct.error) as error:
        damage[frame] = error
    if 0 in damage and not frame:
        raise damage.pop(0)  # or the error would keep itself and the bytes alive
    orientation = exif_orientation(bytes(chunks.get(b"eXIf", b"")))
    if not frame:  # it is no animation
        with contextlib.suppress(imagecodecs.PngError):
            return single_picture(imagecodecs.png_decode(data), orientation)
    frames = _read_with_pillow(data, max_pixels, orientation)

    def read_frame(number: int) -> Picture:
        try:
            return frames.read(number)  # even a damaged one, or Pillow would fail the next
        finally:
            if error := damage.get(min(number, frame)):
                raise error

    return Frames(frames.count, read_frame)


def _read_with_pillow(data: bytes, max_pixels: int, orientation: int) -> Frames:
    from PIL import PngImagePlugin

    from cmfd.decoding.formats.pillow import frames_of

    image = PngImagePlugin.PngImageFile(io.BytesIO(data))
    return frames_of(image, image.n_frames, max_pixels, orientation)


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview, bool]]:
    """Each chunk's kind and body, and whether it is whole. Raises struct.error at an early end.

    Checksums are tested here because imagecodecs leaks the array whenever libpng fails.
    """
    view, position, kind = memoryview(data), _SIGNATURE_BYTES, b""
    while kind != b"IEND":
        length, kind = struct.unpack_from(">I4s", data, position)
        if not kind.isalpha():
            raise ValueError(f"there is no chunk at byte {position}")
        end, is_whole = position + 8 + length, True
        if kind in _PICTURE_CHUNKS:
            (checksum,) = struct.unpack_from(">I", data, end)
            is_whole = checksum == imagecodecs.deflate_crc32(view[position + 4 : end])  # type: ignore[arg-type]
        yield kind, view[position + 8 : end], is_whole
        position = end + 4
