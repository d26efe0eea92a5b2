"""Leave out the pages of a TIFF that only repeat or label its picture, and are not marked so."""

from collections.abc import Callable, Sequence
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from tifffile import TiffPage

from cmfd.decoding.depth import to_8_bits

_SLIDES = ("is_svs", "is_ndpi", "is_bif", "is_qpi", "is_philips", "is_avs")  # scanners' formats
_ASIDES = ("Label", "Thumbnail", "Probability")  # which Ventana puts before the slide
_LEAST_REDUCTION = 1.4
_COMPARED_SIDE, _SAME = 32, 0.9  # pixels; and the correlation of two levels at that size


def without_levels(
    pages: Sequence[TiffPage], samples_of: Callable[[TiffPage], NDArray[Any]]
) -> list[TiffPage]:
    """The pages less a pyramid's reduced levels, and a slide's thumbnail, label and overview.

    A slide's format says that only its full size counts. In any other tiled file, a page is a level
    if it shows the same as a larger one. `samples_of` gives a page's H×W×C samples.
    """
    if pages and any(getattr(pages[0], name, False) for name in _SLIDES):
        full = next((page for page in pages if not page.description.startswith(_ASIDES)), pages[0])
        return [page for page in pages if _size(page) == _size(full) or not _is_of_slide(page)]
    if not any(page.is_tiled for page in pages):
        return list(pages)
    shrunk: dict[int, NDArray[np.float32]] = {}

    def look_alike(*pair: TiffPage) -> bool:
        try:
            for page in (page for page in pair if page.offset not in shrunk):
                shrunk[page.offset] = _shrink(samples_of(page))
        except Exception:  # the page fails when its turn comes
            return False
        return float(shrunk[pair[0].offset] @ shrunk[pair[1].offset]) > _SAME

    kept: list[TiffPage] = []
    for page in pages:
        if not any(_could_be_level(page, full) and look_alike(full, page) for full in kept):
            kept.append(page)
    return kept


def _size(page: TiffPage) -> tuple[int, int]:
    return page.imagewidth, page.imagelength


def _is_of_slide(page: TiffPage) -> bool:
    """A page that another program appended has none of these."""
    return bool(page.is_tiled or page.description or page.is_ndpi)


def _could_be_level(page: TiffPage, full: TiffPage) -> bool:
    if not full.is_tiled or not 0 < _LEAST_REDUCTION * page.imagewidth < full.imagewidth:
        return False
    (width, height), (full_width, full_height) = _size(page), _size(full)
    return abs(width * full_height - height * full_width) <= full_width + full_height  # rounding


def _shrink(samples: NDArray[Any]) -> NDArray[np.float32]:
    """A tiny grey version, as a vector of mean 0 and length 1."""
    side = (_COMPARED_SIDE, _COMPARED_SIDE)
    small = cv2.resize(to_8_bits(samples[..., :3]), side, interpolation=cv2.INTER_AREA)
    grey = np.atleast_3d(small).mean(axis=2, dtype=np.float32).ravel()
    return (grey - grey.mean()) / (grey.std() * _COMPARED_SIDE or 1)
