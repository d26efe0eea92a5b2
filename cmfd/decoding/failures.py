"""The ways in which a file can fail to give an image."""

import math
import re

_CHANNELS_PER_PIXEL = 5  # CMYK and alpha; a stack of more counts as more pixels
_OUT_OF_MEMORY = re.compile(
    "(out of|[iu]nsufficient|not enough) memory|memory alloc|bad_alloc|failed to map segment", re.I
)


class UnreadableImage(Exception):
    """A file that cannot be scanned.

    `status` is that of the file's row, such as "empty", "not_an_image", "unsupported",
    "truncated", "corrupt" or "too_large". `message` is the cause in plain words.
    """

    def __init__(self, status: str, message: str) -> None:
        super().__init__(status, message)
        self.status = status
        self.message = message

    def __str__(self) -> str:
        return self.message


def truncated() -> UnreadableImage:
    return UnreadableImage("truncated", "the file is cut short: its end is missing")


def unsupported(what: str) -> UnreadableImage:
    return UnreadableImage("unsupported", f"{what} cannot be read; convert the file to PNG or TIFF")


def password_protected() -> UnreadableImage:
    return UnreadableImage("unsupported", "the document needs a password; save it without one")


def too_many_bytes(limit: int) -> UnreadableImage:
    cause = f"the file is larger than the limit of {limit:,} bytes (see --max-bytes)"
    return UnreadableImage("too_large", cause)


def is_out_of_memory(error: Exception) -> bool:
    """Native libraries say so in their own words, and with exceptions of their own."""
    return isinstance(error, MemoryError) or bool(_OUT_OF_MEMORY.search(str(error)))


def check_size(width: int, height: int, max_pixels: int, channels: int = 1) -> None:
    """Refuse a picture by the size in its header, before any memory is set aside for it."""
    if width <= 0 or height <= 0:
        raise ValueError(f"its header gives a size of {width} x {height}")
    height *= math.ceil(channels / _CHANNELS_PER_PIXEL)
    if width * height > max_pixels:
        raise UnreadableImage(
            "too_large",
            f"the image has {width * height:,} pixels ({width} x {height}), "
            f"over the limit of {max_pixels:,}; raise it with --max-pixels",
        )
