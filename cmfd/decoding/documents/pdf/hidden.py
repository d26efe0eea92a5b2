"""Pieces for the pictures that PDFium draws but does not list: those in patterns and soft masks."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cmfd.decoding.documents.pdf.layout import UNIT_SQUARE, Bounds, Piece, scaling
from cmfd.decoding.documents.pdf.stored import StoredPicture, Use

_LEAST_BYTES_PER_PIXEL = 0.02  # a mask that packs tighter is an outline or a shadow
_CLOSE_FIT = 0.8  # intersection over union


def holds_picture(mask: StoredPicture, painted_bytes: int) -> bool:
    """Whether a mask has shades, and more to say than what is painted through it."""
    width, height = mask.pixels
    least = max(painted_bytes, _LEAST_BYTES_PER_PIXEL * width * height)
    return mask.bits > 1 and len(mask.stream.data) > least


def in_mask(
    mask: StoredPicture, placement: np.ndarray, painted: Bounds, order: int
) -> Piece | None:
    """The piece that a mask shows of a shape or an image that covers `painted`."""
    piece = Piece.at(_digest(mask), mask.pixels, placement, painted, order)
    return piece and replace(piece, role="mask")


def in_pattern(
    shape: Bounds, uses: Sequence[Use], is_shaded: bool, order: int
) -> tuple[Piece, Use] | None:
    """One tile of a filled shape, at the resolution of its picture. The others only repeat it.

    PDFium does not tell a shape's pattern, so it is the one whose picture fits the shape best. A
    fill with few shades may be hatching, so there the picture must fit closely.
    """
    uses = [use for use in uses if use.role == "pattern" and np.linalg.det(use.tile)]
    if not uses:
        return None
    use = max(uses, key=lambda use: _fit(_nearest_tile(use, shape), shape) + _fit(use, shape) / 10)
    use = _nearest_tile(use, shape)
    if not is_shaded and _fit(use, shape) < _CLOSE_FIT:
        return None
    tile = UNIT_SQUARE.mapped(use.tile)
    first = np.maximum(np.minimum(tile[:2], np.subtract(shape[2:], tile.size)), shape[:2])
    visible = shape & Bounds(*first.tolist(), *(first + tile.size).tolist())
    piece = Piece.at(_digest(use.picture), use.picture.pixels, use.placement, shape, order)
    return (replace(piece, visible=visible, role="pattern"), use) if piece else None


def _nearest_tile(use: Use, shape: Bounds) -> Use:
    middle = np.linalg.solve(use.tile, [*np.reshape(shape, (2, 2)).mean(axis=0), 1])
    return use.mapped(scaling((1, 1), use.tile[:2, :2] @ np.floor(middle[:2])))


def _fit(use: Use, shape: Bounds) -> float:
    """Intersection over union."""
    picture = UNIT_SQUARE.mapped(use.placement)
    shared = (picture & shape).area
    return shared / (picture.area + shape.area - shared)


def _digest(picture: StoredPicture) -> bytes:
    return hashlib.sha256(picture.stream.data).digest()
