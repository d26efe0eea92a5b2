"""A picture as its file stores it, and the steps from there to what a viewer shows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from cmfd.decoding.depth import nominal_8_bits, row_bands, to_8_bits
from cmfd.decoding.documents.captions import Caption
from cmfd.decoding.page import Page, Part
from cmfd.geometry import Box

# To undo an EXIF orientation: swap the axes, then flip left-right (1), top-down (0) or both (-1).
_AXES_SWAPPED = {5, 6, 7, 8}
_FLIP_CODES = {2: 1, 3: -1, 4: 0, 6: 1, 7: -1, 8: 0}


@dataclass(frozen=True)
class Picture:
    """`samples` is H×W, or H×W×C for grey, grey and alpha, RGB or RGBA, of any real type."""

    samples: NDArray[Any]
    orientation: int = 1
    premultiplied: bool = False
    alpha_may_be_dye: bool = False
    """TIFF writers label any fourth channel as alpha, unless they are told otherwise."""
    part: Part | None = None

    def as_shown(self) -> NDArray[np.uint8]:
        """The upright 8-bit pixels. Works in place where it can, so `samples` may be changed."""
        samples = np.atleast_3d(self.samples)
        if samples.shape[2] in (2, 4):
            pixels = _with_alpha(samples, self.premultiplied)
        else:
            pixels = to_8_bits(samples)
        if pixels.shape[2] == 1:
            pixels = pixels[..., 0]
        return _upright(np.require(pixels, requirements=["C", "W"]), self.orientation)


@dataclass(frozen=True)
class Frames:
    """A file's pages, planes or frames. `read` decodes one, given its number from 0."""

    count: int
    read: Callable[[int], Picture]
    primary: int = 0
    """The one that a viewer opens on."""
    format: str | None = None
    """The file's format, if its first bytes suggest another."""
    numbers: Sequence[int] | None = None
    """Those of the frames, if some are left out, as a document's pages without pictures are."""
    page: Callable[[int], Page] | None = None
    with_parts: Callable[[int], list[Picture]] | None = None
    """As `read`, followed by the frame's parts if it has several pictures, or resamples its one."""
    as_scanned: Callable[[Mapping[int, tuple[int, int]]], "Frames"] | None = None
    """The frames as an earlier release drew them, given the sizes that it stored for some."""
    place: Callable[[int], str] | None = None
    """Where a frame is in its document, such as "slide 3". Pages need none."""
    caption: Callable[[int, Box], Caption | None] | None = None
    """What the document says of a box of a frame. It never raises."""
    has_panel_figures: Callable[[], bool] | None = None
    """Whether any caption lists a figure's panels."""


def single_picture(samples: NDArray[Any], orientation: int = 1) -> Frames:
    """A file of one picture. With more channels than RGBA has, each of them is a frame."""
    if samples.ndim == 3 and samples.shape[2] > 4:
        return Frames(samples.shape[2], lambda frame: Picture(samples[..., frame], orientation))
    return Frames(1, lambda _: Picture(samples, orientation))


def cmyk_to_rgb(cmyk: NDArray[np.uint8]) -> NDArray[np.uint8]:
    rgb = np.empty((*cmyk.shape[:2], 3), np.uint8)
    for rows in row_bands(cmyk):
        paper = (~cmyk[rows]).astype(np.uint16)
        rgb[rows] = (paper[..., :3] * paper[..., 3:] + 127) // 255
    return rgb


def exif_orientation(block: bytes | None) -> int:
    """The orientation in an EXIF block. As in a viewer, a damaged block counts as upright."""
    if not block:
        return 1
    from PIL import ExifTags, Image  # which most formats need for nothing else

    exif = Image.Exif()
    try:
        exif.load(block)
        return int(exif.get(ExifTags.Base.Orientation, 1))
    except Exception:
        return 1


def _with_alpha(samples: NDArray[Any], premultiplied: bool) -> NDArray[np.uint8]:
    """RGBA that is black wherever it is fully transparent; no alpha at all if it is opaque."""
    if samples.dtype != np.uint8:
        samples = np.dstack([to_8_bits(samples[..., :-1]), nominal_8_bits(samples[..., -1])])
    is_grey = samples.shape[2] == 2
    if samples[..., -1].min() == 255:
        return samples[..., :1] if is_grey else _convert(samples, cv2.COLOR_RGBA2RGB)
    rgba = np.require(samples[..., [0, 0, 0, 1]] if is_grey else samples, requirements=["C", "W"])
    if premultiplied:
        return _convert(rgba, cv2.COLOR_mRGBA2RGBA)
    for rows in row_bands(rgba):
        whole_pixels = rgba[rows].view(np.uint32)[..., 0]
        whole_pixels *= rgba[rows, :, 3] > 0
    return rgba


def _convert(pixels: NDArray[np.uint8], code: int) -> NDArray[np.uint8]:
    return np.asarray(cv2.cvtColor(pixels, code), np.uint8)


def _upright(pixels: NDArray[np.uint8], orientation: int) -> NDArray[np.uint8]:
    if orientation in _AXES_SWAPPED:
        pixels = np.asarray(cv2.transpose(pixels), np.uint8)
    if orientation in _FLIP_CODES:
        cv2.flip(pixels, _FLIP_CODES[orientation], dst=pixels)
    return pixels
