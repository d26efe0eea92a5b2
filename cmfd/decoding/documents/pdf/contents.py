"""Sort what a page draws, through all its nested forms, into pictures and what lies over them."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from ctypes import c_float, c_int, c_uint
from typing import Any, NamedTuple

import numpy as np
import pypdfium2 as pdfium
from pypdfium2 import raw

from cmfd.decoding.documents.pdf.layout import UNIT_SQUARE, Bounds, Piece, is_upright, scaling

_WHITE = (255, 255, 255, 255)
_PATTERN = (191, 191, 191)  # the colour that PDFium gives for a fill with a pattern
_PATTERN_RESOLUTION = 300 / 72  # as PDFium does not tell that of a pattern's picture
_LEAST_SIDE = 20  # points. A smaller white box is a label's, or a scale bar.
_PROBE_SIDE = 600  # pixels
_PHOTO_COLOURS = 32


class Placed(NamedTuple):
    """An object, the map from its form to the page, and the part of the page that it may use."""

    handle: Any
    to_page: np.ndarray
    clip: Bounds


class Contents:
    """An open page's objects.

    Attributes:
        objects: The picture of each piece, or the shape that is filled with one.
        overlays: Text and drawings. A white box is in neither: authors crop pictures with those.
    """

    def __init__(self, page: pdfium.PdfPage) -> None:
        self.page = page
        self.objects: dict[Piece, Placed] = {}
        self.overlays: list[Any] = []
        self._patterned: list[Placed] = []
        handles = (raw.FPDFPage_GetObject(page, n) for n in range(raw.FPDFPage_CountObjects(page)))
        self._sort(handles, _page_to_viewer(page), Bounds(0, 0, *page.get_size()))
        if self._patterned:
            self._sort_patterned()

    def images(self, pieces: Iterable[Piece]) -> dict[Piece, pdfium.PdfImage]:
        """The stored image of each of `pieces` that has one, which a filled shape has not."""
        found = {piece: pdfium.PdfObject(self.objects[piece].handle, self.page) for piece in pieces}
        return {piece: each for piece, each in found.items() if isinstance(each, pdfium.PdfImage)}

    def _sort(self, handles: Iterator[Any], to_page: np.ndarray, clip: Bounds) -> None:
        for handle in handles:
            kind, placed = raw.FPDFPageObj_GetType(handle), Placed(handle, to_page, clip)
            if kind == raw.FPDF_PAGEOBJ_FORM:
                count = raw.FPDFFormObj_CountObjects(handle)
                inner = (raw.FPDFFormObj_GetObject(handle, n) for n in range(count))
                self._sort(inner, to_page @ matrix_of(handle), _clip(placed))
            elif kind == raw.FPDF_PAGEOBJ_IMAGE:
                self._add_picture(placed)
            elif kind == raw.FPDF_PAGEOBJ_PATH:
                self._add_shape(placed)
            else:
                self.overlays.append(handle)

    def _add_picture(self, placed: Placed) -> None:
        image = pdfium.PdfImage(placed.handle, self.page)
        pixels, placement = image.get_px_size(), placed.to_page @ matrix_of(placed.handle)
        bounds = UNIT_SQUARE.mapped(placement)
        visible = bounds & _clip(placed)
        if not (min(visible.size) > 0 and np.linalg.det(placement)):
            return
        across, down = (np.maximum(pixels, 1) / np.hypot(*placement[:2, :2])).tolist()
        if not is_upright(placement):
            across = down = max(across, down)
        elif abs(placement[0, 0]) < abs(placement[1, 0]):
            across, down = down, across
        digest = hashlib.sha256(image.get_data()).digest()
        piece = Piece(digest, pixels, bounds, visible, (across, down), len(self.objects))
        self.objects[piece] = placed

    def _add_shape(self, placed: Placed) -> None:
        colour = _fill(placed.handle)
        is_large = (
            colour[:3] in (_PATTERN, _WHITE[:3])
            and min(_visible_bounds(placed).size) >= _LEAST_SIDE
        )
        if is_large and colour[:3] == _PATTERN:
            self._patterned.append(placed)
        elif not (is_large and colour == _WHITE and raw.FPDFPath_CountSegments(placed.handle) <= 5):
            self.overlays.append(placed.handle)

    def _sort_patterned(self) -> None:
        """Sort pattern-filled shapes into pictures and overlays. Only drawing them tells which."""
        others = [*self.overlays, *(placed.handle for placed in self.objects.values())]
        zoom = _PROBE_SIDE / max(self.page.get_size())
        set_visible(others, False)
        probe = draw(self.page, scaling((zoom, zoom), (0, 0)), _PROBE_SIDE, _PROBE_SIDE)
        set_visible(others, True)
        for placed in self._patterned:
            bounds = _visible_bounds(placed)
            left, top, right, bottom = (round(edge * zoom) for edge in bounds)
            colours = probe[top:bottom, left:right] @ (1 << 16, 1 << 8, 1)
            counts = np.sort(np.unique(colours, return_counts=True)[1])[:-1]  # less the background
            if len(counts) < _PHOTO_COLOURS or 2 * counts.max() > counts.sum():
                self.overlays.append(placed.handle)
                continue
            width, height = (math.ceil(side * _PATTERN_RESOLUTION) for side in bounds.size)
            digest, resolution = hashlib.sha256(colours.data).digest(), (_PATTERN_RESOLUTION,) * 2
            piece = Piece(digest, (width, height), bounds, bounds, resolution, len(self.objects))
            self.objects[piece] = placed


def set_visible(handles: list[Any], is_shown: bool) -> None:
    for handle in handles:
        raw.FPDFPageObj_SetIsActive(handle, is_shown)


def draw(page: pdfium.PdfPage, from_page: np.ndarray, width: int, height: int) -> np.ndarray:
    """The page on white paper, as (height, width, 3) RGB, under the 3×3 map `from_page`."""
    pixels = np.full((height, width, 3), 255, np.uint8)
    bitmap = raw.FPDFBitmap_CreateEx(width, height, raw.FPDFBitmap_BGR, pixels.ctypes, 3 * width)
    if not bitmap:
        raise MemoryError
    flags = raw.FPDF_REVERSE_BYTE_ORDER | raw.FPDF_RENDER_LIMITEDIMAGECACHE
    window = raw.FS_RECTF(0, 0, width, height)
    raw.FPDF_RenderPageBitmapWithMatrix(bitmap, page, to_pdfium(from_page), window, flags)
    raw.FPDFBitmap_Destroy(bitmap)
    return pixels


def matrix_of(handle: Any) -> np.ndarray:
    raw.FPDFPageObj_GetMatrix(handle, matrix := raw.FS_MATRIX())
    return np.array([[matrix.a, matrix.c, matrix.e], [matrix.b, matrix.d, matrix.f], [0, 0, 1]])


def to_pdfium(matrix: np.ndarray) -> raw.FS_MATRIX:
    return raw.FS_MATRIX(*matrix[:2].T.ravel().tolist())


def _page_to_viewer(page: pdfium.PdfPage) -> np.ndarray:
    """The map from a page's own coordinates, which run upwards, to where a viewer shows them."""
    turn = np.linalg.matrix_power([[0, -1, 0], [1, 0, 0], [0, 0, 1]], page.get_rotation() // 90)
    turned = turn @ scaling((1, -1), (0, 0))
    left, top, _, _ = Bounds(*page.get_bbox()).mapped(turned)
    return scaling((1, 1), (-left, -top)) @ turned


def _fill(path: Any) -> tuple[int, ...]:
    """RGBA, or nothing for a path that is only stroked."""
    raw.FPDFPath_GetDrawMode(path, mode := c_int(), c_int())
    colour = [c_uint() for _ in "rgba"]
    is_filled = mode.value and raw.FPDFPageObj_GetFillColor(path, *colour)
    return tuple(level.value for level in colour) if is_filled else ()


def _visible_bounds(placed: Placed) -> Bounds:
    raw.FPDFPageObj_GetBounds(placed.handle, *(edges := [c_float() for _ in range(4)]))
    return Bounds(*(edge.value for edge in edges)).mapped(placed.to_page) & _clip(placed)


def _clip(placed: Placed) -> Bounds:
    """What the object's clipping paths leave, at most."""
    bounds, paths = placed.clip, raw.FPDFPageObj_GetClipPath(placed.handle)
    for path in range(raw.FPDFClipPath_CountPaths(paths)):
        points = []
        for number in range(raw.FPDFClipPath_CountPathSegments(paths, path)):
            segment = raw.FPDFClipPath_GetPathSegment(paths, path, number)
            raw.FPDFPathSegment_GetPoint(segment, x := c_float(), y := c_float())
            points.append((x.value, y.value, 1))
        if points:
            bounds &= Bounds.around(placed.to_page @ np.transpose(points))
    return bounds
