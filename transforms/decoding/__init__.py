"""Turn a file's bytes into the pixels that a viewer shows, or say why that cannot be done."""

from transforms.decoding.decode import Decoded, check_header, decode_image
from transforms.decoding.failures import UnreadableImage
from transforms.decoding.formats import IMAGE_SUFFIXES, looks_like_image
from transforms.limits import DEFAULT_MAX_PIXELS

__all__ = [
    "DEFAULT_MAX_PIXELS",
    "IMAGE_SUFFIXES",
    "Decoded",
    "UnreadableImage",
    "check_header",
    "decode_image",
    "looks_like_image",
]
