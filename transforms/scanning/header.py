"""Refuse a file with too many pixels before it is downloaded. This runs in a sandbox."""

from cmfd.decoding import UnreadableImage, check_header
from transforms import storage


def check_header_at(uri: str, max_pixels: int) -> None:
    """Raise `UnreadableImage` if the header of the file at `uri` shows too many pixels."""
    try:
        with storage.open_file(uri) as file:
            check_header(file, max_pixels)
    except UnreadableImage:
        raise
    except Exception:  # the download meets the same problem, and knows how to retry
        pass
