"""Tell what a file is from its first bytes. Its name plays no part."""

import re

from transforms.decoding.failures import UnreadableImage

IMAGE_SUFFIXES = frozenset(
    {".jpg", ".jpeg", ".jpe", ".jfif", ".mpo", ".png", ".apng", ".tif", ".tiff", ".bmp", ".dib"}
    | {".gif", ".webp", ".avif", ".heic", ".heif", ".hif"}
)

HEAD_BYTES = 512

# Each has a reader: the module of the same name, with `size(file)` and `read(data, max_pixels)`.
_READABLE = {
    "JPEG": rb"\xff\xd8\xff",
    "PNG": rb"\x89PNG\r\n\x1a\n",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "BMP": rb"BM.{12}[\x0c-\x7c]\0\0\0",
    "GIF": rb"GIF8[79]a",
    "WebP": rb"RIFF....WEBP",
    "AVIF": rb"....ftyp(....){0,8}avi[fs]",
    "HEIC": rb"....ftyp(....){0,8}(he[iv][cxms]|mif1|msf1)",
}
_UNSUPPORTED = {
    "JPEG 2000": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    "JPEG XL": rb"\0\0\0\x0cJXL |\xff\x0a",
    "Photoshop": rb"8BPS",
    "OpenEXR": rb"v/1\x01",
    "Netpbm": rb"P[1-7]\s+[#\dW]",
    "DICOM": rb".{128}DICM",
    "camera raw": rb"FUJIFILMCCD|IIR[OS]|IIU\0|....ftypcrx ",
    "SVG": rb"\s*(<[?!][^>]*>\s*)*<svg",
}
_NOT_IMAGES = {
    "an HTML page": rb"(?i)(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*)*<(!doctype html|html|head|body)",
    "an XML document": rb"(\xef\xbb\xbf)?\s*<\?xml",
    "a PDF document": rb"%PDF-",
    "a ZIP archive": rb"PK\x03\x04",
    "gzip-compressed data": rb"\x1f\x8b\x08",
    "a video": rb"....ftyp|\x1aE\xdf\xa3|RIFF....AVI ",
    "a Git LFS pointer": rb"version https://git-lfs",
    "a macOS resource fork": rb"\0\x05\x16\x07",
    "a run of zero bytes": rb"\0+\Z",
    "text": rb"[^\0-\x08\x0e-\x1f]+\Z",
}


def looks_like_image(head: bytes) -> bool:
    """Whether a file whose first 64 bytes are `head` is in a format that can be decoded."""
    return _first_match(_READABLE, head) is not None


def identify(data: bytes) -> str:
    """Name the file's format, or raise `UnreadableImage` saying what the file is instead."""
    if not data:
        raise UnreadableImage("empty", "the file is empty")
    head = data[:HEAD_BYTES]
    if name := _first_match(_READABLE, head):
        return name
    if name := _first_match(_UNSUPPORTED, head):
        raise UnreadableImage(
            "unsupported", f"{name} images are not supported; convert the file to PNG or TIFF"
        )
    if name := _first_match(_NOT_IMAGES, head):
        raise UnreadableImage("not_an_image", f"the file is {name}, not an image")
    raise UnreadableImage("not_an_image", "the file is not in any known image format")


def _first_match(signatures: dict[str, bytes], head: bytes) -> str | None:
    matches = (name for name, start in signatures.items() if re.match(start, head, re.DOTALL))
    return next(matches, None)
