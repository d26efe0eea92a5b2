"""The image in the one form that every step reads."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import cv2
import numpy as np

from cmfd.geometry import Box
from cmfd.quantization import quality_of, quantization

BACKDROP = 128  # the flat grey that shows through transparent pixels
MAX_EDGE = 32_000  # OpenCV's resampling addresses pixels with 16-bit integers

T = TypeVar("T")


class Areas(NamedTuple):
    """Parts of a scene, such as a figure's panels, that are each searched on their own."""

    boxes: list[Box]
    labels: np.ndarray
    """(H, W) uint8: each pixel's area, from 1. It is 0 where nothing is to be matched."""


@dataclass(frozen=True)
class Scene:
    """An 8-bit image with its transparency flattened, so hidden pixels are no evidence."""

    colour: np.ndarray
    """(H, W, 3) RGB, or (H, W) for a grey image."""
    grey: np.ndarray
    """(H, W)."""
    hidden: np.ndarray | None
    """Where the input is fully transparent, at the input's size."""
    input_shape: tuple[int, int]
    """Larger than `shape` only for an image with an edge past `MAX_EDGE`."""
    areas: Areas | None = None
    """Where the keypoint search looks, if not everywhere."""
    _derived: dict[Callable[..., Any], Any] = field(default_factory=dict, repr=False)

    @property
    def shape(self) -> tuple[int, int]:
        return self.grey.shape[0], self.grey.shape[1]

    @cached_property
    def jpeg_steps(self) -> np.ndarray:
        return quantization(self.grey)

    @cached_property
    def jpeg_quality(self) -> float:
        return quality_of(self.jpeg_steps)

    def derived(self, compute: Callable[["Scene"], T]) -> T:
        """`compute(self)`, computed only once however many steps ask for it."""
        if compute not in self._derived:
            self._derived[compute] = compute(self)
        return self._derived[compute]

    def in_one_area(self, ends: np.ndarray) -> np.ndarray:
        """Whether both ends of each of (m, 2, 2) matches lie in the same area."""
        if self.areas is None:
            return np.ones(len(ends), bool)
        x, y = np.moveaxis(np.rint(ends).astype(int), -1, 0)
        height, width = self.shape
        first, second = self.areas.labels[y.clip(0, height - 1), x.clip(0, width - 1)].T
        return (first == second) & (first > 0)


def prepare(image: np.ndarray) -> Scene:
    """Check and convert a grey, grey-alpha, RGB or RGBA image."""
    pixels = to_bytes(np.asarray(image))
    if pixels.ndim == 2:
        pixels = pixels[..., None]
    if pixels.ndim != 3 or not 1 <= pixels.shape[2] <= 4 or pixels.size == 0:
        raise ValueError(
            f"image must have shape (H, W) or (H, W, 1 to 4) and some pixels, not {np.shape(image)}"
        )
    height, width, channels = pixels.shape
    hidden = None
    if channels in (2, 4):
        hidden = pixels[..., -1] == 0
        pixels = flatten(pixels[..., :-1], pixels[..., -1])
    colour = np.ascontiguousarray(pixels if channels > 2 else pixels[..., 0])
    if max(height, width) > MAX_EDGE:
        colour = resize(colour, MAX_EDGE / max(height, width))
    grey = cv2.cvtColor(colour, cv2.COLOR_RGB2GRAY) if channels > 2 else colour
    return Scene(colour, grey, hidden, (height, width))


def to_bytes(image: np.ndarray) -> np.ndarray:
    if image.dtype == np.uint8:
        return image
    if image.dtype.kind == "u" and image.dtype.itemsize == 2:
        return np.rint(image / np.float32(257)).astype(np.uint8)
    if image.dtype.kind not in "fb":
        raise ValueError(f"image must be uint8, uint16, bool or float, not {image.dtype}")
    unit = np.nan_to_num(image.astype(np.float32), posinf=1, neginf=0)
    if unit.size and (peak := unit.max()) > 2:  # resampling may overshoot 1, but not this far
        raise ValueError(f"a float image must range from 0 to 1, but this one reaches {peak:g}")
    return np.rint(unit.clip(0, 1) * 255).astype(np.uint8)


def flatten(colour: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """Lay an image over the backdrop, in 8-bit arithmetic to spare memory."""
    flat = np.empty(colour.shape, np.uint8)
    behind = cv2.convertScaleAbs(255 - alpha, alpha=BACKDROP / 255)
    for channel in range(colour.shape[2]):
        front = cv2.multiply(colour[..., channel], alpha, scale=1 / 255)
        flat[..., channel] = cv2.add(front, behind)
    return flat


def resize(image: np.ndarray, zoom: float) -> np.ndarray:
    """Enlarge with bicubic interpolation or shrink by averaging, to at least one pixel."""
    size = max(1, round(image.shape[1] * zoom)), max(1, round(image.shape[0] * zoom))
    while zoom < 0.5 and image.dtype == np.uint8 and not (image.shape[0] | image.shape[1]) & 1:
        image, zoom = resize(image, 0.5), 2 * zoom  # ten times quicker than any other share
    return cv2.resize(image, size, interpolation=cv2.INTER_CUBIC if zoom > 1 else cv2.INTER_AREA)


def blur(image: np.ndarray, sigma: float) -> np.ndarray:
    """Gaussian blur, cut off at three σ."""
    size = 2 * round(3 * sigma) + 1
    return cv2.GaussianBlur(image, (size, size), sigma)


def soften(image: np.ndarray, sigma: float) -> np.ndarray:
    """The same blur from 8 bits to float32, with no copy in between."""
    taps = cv2.getGaussianKernel(2 * round(3 * sigma) + 1, sigma, cv2.CV_32F)
    return cv2.sepFilter2D(image, cv2.CV_32F, taps, taps)


def sample(image: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Bilinear values of a grey image at (rows, columns) arrays of coordinates.

    The border's pixels repeat outwards, and a coordinate that is not finite may give NaN. OpenCV 4
    rounds the coordinates to 1/32 of a pixel.
    """
    if max(x.shape) > MAX_EDGE:
        axis = int(np.argmax(x.shape))
        halves = zip(np.array_split(x, 2, axis), np.array_split(y, 2, axis), strict=True)
        return np.concatenate([sample(image, *half) for half in halves], axis)
    if not x.size:
        return np.empty(x.shape, image.dtype)
    x, y = np.asarray(x, np.float32), np.asarray(y, np.float32)
    return cv2.remap(image, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
