"""Read AVIF with Pillow, and with imagecodecs where Pillow is too strict about the rules."""

import io
import re
from typing import BinaryIO

from PIL import AvifImagePlugin

from cmfd.decoding.failures import check_size
from cmfd.decoding.formats.boxes import (
    as_bare_sequence,
    coded_data,
    largest_size,
    with_one_property_table,
)
from cmfd.decoding.formats.damage import without_zeroed
from cmfd.decoding.formats.pillow import frames_of
from cmfd.decoding.picture import Frames, exif_orientation, single_picture

AvifImagePlugin.DEFAULT_MAX_THREADS = 1  # a scan already has a worker on every core

# The EXIF orientation for each mirror axis, or none, by quarter turns counter-clockwise.
_ORIENTATIONS = {None: (1, 8, 3, 6), 0: (4, 5, 2, 7), 1: (2, 7, 4, 5)}


def size(file: BinaryIO) -> tuple[int, int]:
    return largest_size(file)


def read(data: bytes, max_pixels: int) -> Frames:
    return without_zeroed(lambda data: _read(data, max_pixels), data, coded_data(data))


def _read(data: bytes, max_pixels: int) -> Frames:
    data = with_one_property_table(data)
    try:
        image = AvifImagePlugin.AvifImageFile(io.BytesIO(data))
    except SyntaxError:
        if b"avis" not in data[:64]:
            return _read_leniently(data, max_pixels)
        # Early encoders described the alpha of a sequence's still picture wrongly.
        image = AvifImagePlugin.AvifImageFile(io.BytesIO(as_bare_sequence(data)))
    # Pillow presents the container's rotation and mirroring as an EXIF orientation.
    return frames_of(image, image.n_frames, max_pixels, exif_orientation(image.info.get("exif")))


def _read_leniently(data: bytes, max_pixels: int) -> Frames:
    import imagecodecs

    check_size(*size(io.BytesIO(data)), max_pixels)
    turn, mirror = (re.search(rb"\0\0\0\x09%s([\0-\3])" % box, data) for box in (b"irot", b"imir"))
    orientation = _ORIENTATIONS[ord(mirror[1]) if mirror else None][ord(turn[1]) if turn else 0]
    return single_picture(imagecodecs.avif_decode(data, index=0, numthreads=1), orientation)
