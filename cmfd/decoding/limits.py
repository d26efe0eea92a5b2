"""What one image may cost."""

from dataclasses import dataclass

DEFAULT_MAX_PIXELS = 250_000_000  # above a 200-megapixel phone photo
DEFAULT_MAX_BYTES = 1_000_000_000
DEFAULT_TIMEOUT_SECONDS = 300.0
DEFAULT_MAX_FRAMES = 100


@dataclass(frozen=True)
class Limits:
    """An image past one of these gets a row that says so, and is not scanned.

    Attributes:
        max_pixels: Width times height, judged from the file's header.
        max_bytes: The file's size, judged from the listing.
        timeout: Seconds for the download, and as many again for decoding and all the detector's
            stages, on all of the file's frames.
        max_frames: How many of a file's pages, planes or frames are scanned. A file with more
            is not refused: that many are taken, evenly spread.
    """

    max_pixels: int = DEFAULT_MAX_PIXELS
    max_bytes: int = DEFAULT_MAX_BYTES
    timeout: float = DEFAULT_TIMEOUT_SECONDS
    max_frames: int = DEFAULT_MAX_FRAMES

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 < value < float("inf"):
                raise ValueError(f"{name} must be a number above 0, not {value!r}")

    def __str__(self) -> str:
        """As a row records them, so that a failed file is tried again under other limits."""
        sizes = f"{self.max_pixels} pixels, {self.max_bytes} bytes"
        return f"{sizes}, {self.timeout:g} s, {self.max_frames} frames"
