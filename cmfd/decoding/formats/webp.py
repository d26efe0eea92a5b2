"""Read WebP: a still straight into its array, an animation through Pillow."""

import contextlib
import io
import re
import struct
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import WebPImagePlugin

from cmfd.decoding.failures import UnreadableImage, check_size, truncated
from cmfd.decoding.formats.damage import ZERO_RUN, with_lost_end, zeroed_end
from cmfd.decoding.formats.pillow import frames_of
from cmfd.decoding.picture import Frames, Picture, exif_orientation, single_picture

_SIDE_MASK = (1 << 14) - 1
_FRAME_HEADER_BYTES = 24
_CHUNK_NAME = re.compile(rb"[ -~]{4}")
_PICTURE_START = re.compile(rb"VP8 .{7}\x9d\x01\x2a|VP8L.{4}\x2f", re.DOTALL)


def size(file: BinaryIO) -> tuple[int, int]:
    """Width and height from the first chunk. Pillow would set the canvas aside to tell them."""
    data = file.read(30)
    (kind,) = struct.unpack_from("4s", data, 12)
    if kind == b"VP8X":
        width, height = struct.unpack_from("3s3s", data, 24)
        return int.from_bytes(width, "little") + 1, int.from_bytes(height, "little") + 1
    if kind == b"VP8L":
        (bits,) = struct.unpack_from("<I", data, 21)
        return (bits & _SIDE_MASK) + 1, (bits >> 14 & _SIDE_MASK) + 1
    if kind == b"VP8 ":
        width, height = struct.unpack_from("<HH", data, 26)
        return width & _SIDE_MASK, height & _SIDE_MASK
    raise ValueError("it does not start with an image chunk")


def read(data: bytes, max_pixels: int) -> Frames:
    check_size(*size(io.BytesIO(data)), max_pixels)
    chunks, damage = _whole_chunks(data)
    orientation = exif_orientation(next((bytes(c[8:]) for c in chunks if c[:4] == b"EXIF"), None))
    frames = [chunk for chunk in chunks if chunk[:4] == b"ANMF"]
    if not frames:
        if damage and (damage.status == "truncated" or chunks[-1][:4] == b"ANIM"):
            raise damage
        _check_not_zeroed(chunks)
        return single_picture(imagecodecs.webp_decode(data), orientation)
    # libwebp refuses all of an animation for one frame with a bad header.
    whole = [frame for frame in frames if _picture_chunk(_chunks_of_frame(frame))]
    if not whole:
        raise ValueError("none of its frames has a picture")
    start = [chunk for chunk in chunks if chunk[:4] in (b"VP8X", b"ANIM")]
    image = WebPImagePlugin.WebPImageFile(io.BytesIO(_as_file([*start, *whole])))
    decoded = frames_of(image, len(whole), max_pixels, orientation)
    numbers = {id(frame): number for number, frame in enumerate(whole)}

    def read_frame(frame: int) -> Picture:
        if id(frames[frame]) not in numbers:
            raise ValueError("the frame has no picture")
        _check_not_zeroed(_chunks_of_frame(frames[frame]))
        return decoded.read(numbers[id(frames[frame])])

    return with_lost_end(Frames(len(frames), read_frame), damage)


def _whole_chunks(data: bytes) -> tuple[list[memoryview], UnreadableImage | None]:
    """The chunks up to any damage, and that damage."""
    end = 8 + int.from_bytes(data[4:8], "little")
    chunks = list(_chunks(memoryview(data)[12:end]))
    if end > len(data):
        return chunks, truncated()
    if (position := 12 + sum(map(len, chunks))) + 8 <= end:
        cause = f"the WebP data is damaged: there is no chunk at byte {position}"
        return chunks, UnreadableImage("corrupt", cause)
    return chunks, None


def _chunks(data: memoryview) -> Iterator[memoryview]:
    """Each whole chunk, with its header and padding."""
    while len(data) >= 8:
        kind, length = struct.unpack_from("<4sI", data)
        if not _CHUNK_NAME.fullmatch(kind) or 8 + length > len(data):
            return
        yield data[: (end := 8 + length + length % 2)]
        data = data[end:]


def _chunks_of_frame(frame: memoryview) -> Iterator[memoryview]:
    return _chunks(frame[_FRAME_HEADER_BYTES:])


def _picture_chunk(chunks: Iterable[memoryview]) -> memoryview | None:
    return next((chunk for chunk in chunks if _PICTURE_START.match(chunk)), None)


def _as_file(chunks: Iterable[bytes | memoryview]) -> bytes:
    body = b"".join([b"WEBP", *chunks])
    return b"RIFF" + struct.pack("<I", len(body)) + body


def _check_not_zeroed(chunks: Iterable[memoryview]) -> None:
    """Raise if a picture's data ends in zeros that the decoder does not get to the end of.

    It makes pixels of zeros without complaint, but needs fewer than the true data took. Those that
    code a flat area are all needed.
    """
    chunk = _picture_chunk(chunks)
    if chunk is None or chunk[-len(ZERO_RUN) :] != ZERO_RUN:
        return
    half = len(ZERO_RUN) // 2
    pixels = imagecodecs.webp_decode(_as_file([chunk]))
    with contextlib.suppress(imagecodecs.WebpError):
        if np.array_equal(
            pixels, imagecodecs.webp_decode(_as_file([chunk[:-half], b"\xa5" * half]))
        ):
            raise zeroed_end()
