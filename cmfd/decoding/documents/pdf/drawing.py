"""Draw a page's pictures alone, to be scanned, or the whole page, to be looked at."""

from collections.abc import Sequence

import numpy as np
import pypdfium2 as pdfium
from pypdfium2 import raw

from cmfd.decoding.documents.pdf.contents import Contents, draw, set_visible, to_pdfium
from cmfd.decoding.documents.pdf.layout import Bounds, Grid, Piece, scaling, snapped
from cmfd.decoding.page import Page

PAGE_SIDE = 1600  # pixels, at which small print can be read
_LIGHT_PAINT = 224


def draw_pictures(contents: Contents, pieces: Sequence[Piece], grid: Grid) -> np.ndarray:
    """`pieces` with their masks and clipping, as RGB or grey. This hides the rest for good."""
    set_visible(
        [*contents.overlays, *(placed.handle for placed in contents.objects.values())], False
    )
    set_visible([contents.objects[piece].handle for piece in pieces], True)
    for piece, image in contents.images(pieces).items():
        placed = contents.objects[piece]
        to_grid = grid.from_page @ placed.to_page
        matrix = np.linalg.solve(to_grid, snapped(to_grid @ placed.matrix))
        raw.FPDFPageObj_SetMatrix(image, to_pdfium(matrix))
    # PDFium resamples a pattern's tile, unless that is larger than what is drawn at a time.
    bands = 2 if any(piece.role == "pattern" for piece in pieces) else 1
    pixels = draw(contents.page, grid.from_page, grid.width, grid.height, bands=bands)
    if in_masks := [piece for piece in pieces if piece.role == "mask"]:
        # Light paint shows only on the dark backdrop that was left out with the other drawings.
        on_black = draw(contents.page, grid.from_page, grid.width, grid.height, paper=0)
        for piece in in_masks:
            left, top, right, bottom = (
                max(round(e), 0) for e in piece.visible.mapped(grid.from_page)
            )
            light, dark = (each[top:bottom, left:right] for each in (pixels, on_black))
            if light.size and light.min() >= _LIGHT_PAINT:
                light[:] = dark
    is_grey = all(np.array_equal(pixels[..., 0], pixels[..., other]) for other in (1, 2))
    return pixels[..., 0] if is_grey else pixels


def draw_page(page: pdfium.PdfPage, grid: Grid) -> Page:
    size = np.array(page.get_size())
    width, height = np.ceil(size * PAGE_SIDE / size.max()).astype(int).tolist()
    pixels = draw(page, scaling((width, height) / size, (0, 0)), width, height)
    edges = Bounds(0, 0, *size).mapped(grid.from_page)
    return Page(pixels, (edges.left, edges.top, *edges.size))
