"""Read HEIC. libheif applies the rotation and mirroring itself."""

from typing import BinaryIO

import numpy as np

from cmfd.decoding.failures import check_size
from cmfd.decoding.formats.boxes import coded_data, largest_size
from cmfd.decoding.formats.damage import without_zeroed
from cmfd.decoding.picture import Frames, Picture

# The two have one interface. pillow-heif has the newer libheif, but its wheels are under the GPL,
# so it is used only where the user chose to install it.
try:
    import pillow_heif as libheif
except ImportError:
    import pi_heif as libheif  # type: ignore[no-redef]

libheif.options.DECODE_THREADS = 1  # a scan already has a worker on every core


def size(file: BinaryIO) -> tuple[int, int]:
    return largest_size(file)


def read(data: bytes, max_pixels: int) -> Frames:
    return without_zeroed(lambda data: _read(data, max_pixels), data, coded_data(data))


def _read(data: bytes, max_pixels: int) -> Frames:
    file = libheif.open_heif(data)

    def read_frame(frame: int) -> Picture:
        image = libheif.open_heif(data)[frame]  # anew, as a file keeps all that it has decoded
        check_size(*image.size, max_pixels)
        samples = np.array(image)  # a copy: the pixels are freed with the image, whoever views them
        return Picture(samples, premultiplied=image.premultiplied_alpha)

    return Frames(len(file), read_frame, file.primary_index)
