"""A raster picture that is drawn as part of a larger one."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray

from cmfd.decoding.failures import UnreadableImage
from cmfd.decoding.picture import Picture
from cmfd.decoding.readers import failures_explained, reader
from cmfd.decoding.signatures import DOCUMENTS, identify


class Rect(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def at(cls, x: float, y: float, width: float, height: float) -> "Rect":
        """From a corner and two sides, which may be negative."""
        return cls(min(x, x + width), min(y, y + height), max(x, x + width), max(y, y + height))

    @property
    def is_empty(self) -> bool:
        return not (self.left < self.right and self.top < self.bottom)

    def __and__(self, other: "Rect") -> "Rect":
        return Rect(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def __or__(self, other: "Rect") -> "Rect":
        return Rect(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))

    def within(self, outer: "Rect") -> "Rect":
        """This rectangle in shares of the width and height of another, from that one's corner."""
        origin, sides = outer[:2] * 2, (outer.right - outer.left, outer.bottom - outer.top) * 2
        return Rect(*((a - b) / side for a, b, side in zip(self, origin, sides, strict=True)))


WHOLE = Rect(0, 0, 1, 1)


class Bitmap(NamedTuple):
    read: Callable[[int], Picture]
    """Decodes it, given `max_pixels`."""
    extent: Rect | None = WHOLE
    """Where it lies, in shares of the larger picture. None if that is not known."""


def decode_embedded(data: bytes, max_pixels: int) -> Picture:
    """The primary picture of an image file that another file holds."""
    try:
        name = identify(data)
    except UnreadableImage as error:
        if error.status == "unsupported":
            raise
        name = None
    if name is None or name in DOCUMENTS:
        cause = "the picture is damaged, or in a format that cannot be read; export it as PNG"
        raise UnreadableImage("unsupported", cause)
    with failures_explained(name):
        frames = reader(name).read(data, max_pixels)
        return frames.read(frames.primary)


def cropped(samples: NDArray[Any], shown: Rect) -> NDArray[Any]:
    """The part of H×W×... `samples` that `shown` gives in shares of it; at least one pixel."""
    (height, width), (left, top, right, bottom) = samples.shape[:2], shown & WHOLE
    x, y = min(round(left * width), width - 1), min(round(top * height), height - 1)
    return samples[y : max(round(bottom * height), y + 1), x : max(round(right * width), x + 1)]
