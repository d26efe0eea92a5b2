"""Turn a file's bytes into the pixels that a viewer shows, or say why that cannot be done."""

from cmfd.decoding.arrays import as_array
from cmfd.decoding.decode import Decoded, ImageFile, PictureQueue, check_header, decode_image
from cmfd.decoding.documents.captions import Caption, declared_repeat
from cmfd.decoding.failures import UnreadableImage, is_out_of_memory, too_many_bytes
from cmfd.decoding.limits import DEFAULT_MAX_PIXELS, Limits
from cmfd.decoding.page import Page, Part
from cmfd.decoding.signatures import HEAD_BYTES, IMAGE_SUFFIXES, identify, looks_like_image

__all__ = [
    "DEFAULT_MAX_PIXELS", "HEAD_BYTES", "IMAGE_SUFFIXES", "Caption", "Decoded", "ImageFile",
    "Limits", "Page", "Part", "PictureQueue", "UnreadableImage", "as_array", "attachments",
    "check_header", "declared_repeat", "decode_image", "identify", "is_out_of_memory",
    "looks_like_image", "too_many_bytes",
]  # fmt: skip
