"""Sort what a page draws, through all its nested forms, into pictures and what lies over them."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from ctypes import c_float, c_int, c_uint
from typing import Any, NamedTuple

import numpy as np
import pypdfium2 as pdfium
from pypdfium2 import raw

from cmfd.decoding.documents.pdf import hidden
from cmfd.decoding.documents.pdf.layout import UNIT_SQUARE, Bounds, Piece, scaling
from cmfd.decoding.documents.pdf.stored import StoredPicture, Use

_WHITE = (255, 255, 255, 255)
_PATTERN = (191, 191, 191)  # the colour that PDFium gives for a fill with a pattern
_PATTERN_RESOLUTION = 300 / 72  # for a pattern whose picture is inline, and so not known
_LEAST_SIDE = 20  # points. A smaller white box is a label's, or a scale bar.
_PROBE_SIDE = 600  # pixels
_PHOTO_COLOURS = 32


class Placed(NamedTuple):
    """An object, the map from its form to the page, and the part of the page that it may use."""

    handle: Any
    to_page: np.ndarray
    clip: Bounds
    matrix: np.ndarray | None = None
    """An image's own, before it is moved onto a grid's pixels."""


class Contents:
    """An open page's objects. Without the page's `uses`, it has only what PDFium tells of them.

    Attributes:
        objects: The picture of each piece, or the shape that is painted with one.
        stored: The picture of each piece as the file has it, unless it is inline.
        overlays: Text and drawings. A white box is in neither: authors crop pictures with those.
    """

    def __init__(self, page: pdfium.PdfPage, uses: Sequence[Use] = ()) -> None:
        self.page, to_viewer = page, page_to_viewer(page)
        self.objects: dict[Piece, Placed] = {}
        self.stored: dict[Piece, StoredPicture] = {}
        self.overlays: list[Any] = []
        self._patterned: list[Placed] = []
        self._uses = [use.mapped(to_viewer) for use in uses]
        self._masks = [use for use in self._uses if use.role == "mask"]
        self._by_size = defaultdict(list)
        for use in self._uses:
            if use.role == "image":
                self._by_size[use.picture.pixels].append(use)
        self._places = {
            size: np.array([use.placement for use in same]) for size, same in self._by_size.items()
        }
        handles = (raw.FPDFPage_GetObject(page, n) for n in range(raw.FPDFPage_CountObjects(page)))
        self._sort(handles, to_viewer, Bounds(0, 0, *page.get_size()), False)
        if self._patterned:
            self._sort_patterned()

    def images(self, pieces: Iterable[Piece]) -> dict[Piece, pdfium.PdfImage]:
        """The stored image of each of `pieces` that has one, which a filled shape has not."""
        found = {piece: pdfium.PdfObject(self.objects[piece].handle, self.page) for piece in pieces}
        return {piece: each for piece, each in found.items() if isinstance(each, pdfium.PdfImage)}

    def _sort(
        self, handles: Iterator[Any], to_page: np.ndarray, clip: Bounds, masked: bool
    ) -> None:
        """`masked` says whether a soft mask may apply to the form that holds the objects."""
        for handle in handles:
            kind, placed = raw.FPDFPageObj_GetType(handle), Placed(handle, to_page, clip)
            is_masked = masked or bool(self._masks and raw.FPDFPageObj_HasTransparency(handle))
            if kind == raw.FPDF_PAGEOBJ_FORM:
                count = raw.FPDFFormObj_CountObjects(handle)
                inner = (raw.FPDFFormObj_GetObject(handle, n) for n in range(count))
                self._sort(inner, to_page @ matrix_of(handle), _clip(placed), is_masked)
            elif kind == raw.FPDF_PAGEOBJ_IMAGE:
                self._add_picture(placed, is_masked)
            elif kind != raw.FPDF_PAGEOBJ_PATH:
                self.overlays.append(handle)
            elif not (is_masked and self._add_masked(placed, 0)):
                self._add_shape(placed)

    def _add(self, piece: Piece | None, placed: Placed, stored: StoredPicture | None) -> None:
        if piece:
            self.objects[piece] = placed
            if stored:
                self.stored[piece] = stored

    def _add_picture(self, placed: Placed, is_masked: bool) -> None:
        image = pdfium.PdfImage(placed.handle, self.page)
        placed = placed._replace(matrix=matrix_of(placed.handle))
        pixels, placement = image.get_px_size(), placed.to_page @ placed.matrix
        data, stored, order = image.get_data(), None, len(self.objects)
        if pixels in self._places:
            offsets = np.abs(self._places[pixels] - placement).max(axis=(1, 2))
            if offsets.min() < 1:
                stored = self._by_size[pixels][offsets.argmin()].picture
        if stored and stored.mask and hidden.holds_picture(stored.mask, len(data)):
            self._add(hidden.in_mask(stored.mask, placement, _clip(placed), order), placed, stored)
        elif not (is_masked and self._add_masked(placed, len(data))):
            digest = hashlib.sha256(data).digest()
            self._add(Piece.at(digest, pixels, placement, _clip(placed), order), placed, stored)

    def _add_masked(self, placed: Placed, painted_bytes: int) -> bool:
        """Add the picture of a soft mask, if the object is the first to paint most of one."""
        bounds = _visible_bounds(placed)
        for number, (_, mask, placement, _) in enumerate(self._masks):
            covers = 2 * (bounds & (whole := UNIT_SQUARE.mapped(placement))).area > whole.area
            if covers and hidden.holds_picture(mask, painted_bytes):
                self._add(hidden.in_mask(mask, placement, bounds, len(self.objects)), placed, mask)
                del self._masks[number]
                return True
        return False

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
            is_shaded = len(counts) >= _PHOTO_COLOURS and 2 * counts.max() <= counts.sum()
            if tile := hidden.in_pattern(bounds, self._uses, is_shaded, len(self.objects)):
                self._add(tile[0], placed, tile[1].picture)
            elif not is_shaded:
                self.overlays.append(placed.handle)
            else:
                width, height = (math.ceil(side * _PATTERN_RESOLUTION) for side in bounds.size)
                piece = Piece(
                    hashlib.sha256(colours.data).digest(), (width, height), bounds, bounds,
                    (_PATTERN_RESOLUTION,) * 2, len(self.objects), scaling(bounds.size, bounds[:2]),
                )  # fmt: skip
                self._add(piece, placed, None)


def set_visible(handles: list[Any], is_shown: bool) -> None:
    for handle in handles:
        raw.FPDFPageObj_SetIsActive(handle, is_shown)


def draw(
    page: pdfium.PdfPage,
    from_page: np.ndarray,
    width: int,
    height: int,
    paper: int = 255,
    bands: int = 1,
) -> np.ndarray:
    """The page as (height, width, 3) RGB, under the 3×3 map `from_page`.

    `paper` is a level of grey. It is drawn in so many `bands`, from the top.
    """
    pixels = np.full((height, width, 3), paper, np.uint8)
    bitmap = raw.FPDFBitmap_CreateEx(width, height, raw.FPDFBitmap_BGR, pixels.ctypes, 3 * width)
    if not bitmap:
        raise MemoryError
    flags = raw.FPDF_REVERSE_BYTE_ORDER | raw.FPDF_RENDER_LIMITEDIMAGECACHE
    for band in range(bands):
        window = raw.FS_RECTF(0, band * height // bands, width, (band + 1) * height // bands)
        raw.FPDF_RenderPageBitmapWithMatrix(bitmap, page, to_pdfium(from_page), window, flags)
    raw.FPDFBitmap_Destroy(bitmap)
    return pixels


def matrix_of(handle: Any) -> np.ndarray:
    raw.FPDFPageObj_GetMatrix(handle, matrix := raw.FS_MATRIX())
    return np.array([[matrix.a, matrix.c, matrix.e], [matrix.b, matrix.d, matrix.f], [0, 0, 1]])


def to_pdfium(matrix: np.ndarray) -> raw.FS_MATRIX:
    return raw.FS_MATRIX(*matrix[:2].T.ravel().tolist())


def page_to_viewer(page: pdfium.PdfPage) -> np.ndarray:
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
