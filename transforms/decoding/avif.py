"""Read AVIF: a still, or a sequence's first frame."""

import io
from typing import BinaryIO

from PIL import AvifImagePlugin

from transforms.decoding.boxes import check_complete, largest_size
from transforms.decoding.picture import Picture, exif_orientation
from transforms.decoding.pillow import samples_of

AvifImagePlugin.DEFAULT_MAX_THREADS = 1  # a scan already has a worker on every core


def size(file: BinaryIO) -> tuple[int, int]:
    return largest_size(file)


def read(data: bytes, max_pixels: int) -> Picture:
    check_complete(data)
    image = AvifImagePlugin.AvifImageFile(io.BytesIO(data))
    # Pillow presents the container's rotation and mirroring as an EXIF orientation.
    orientation = exif_orientation(image.info.get("exif"))
    return Picture(samples_of(image, max_pixels), orientation, image.n_frames)
