"""Draw a page's pictures alone, to be scanned, or the whole page, to be looked at."""

from collections.abc import Sequence

import numpy as np
import pypdfium2 as pdfium
from pypdfium2 import raw

from cmfd.decoding.documents.pdf.contents import Contents, draw, matrix_of, set_visible, to_pdfium
from cmfd.decoding.documents.pdf.layout import Bounds, Grid, Piece, scaling, snapped
from cmfd.decoding.page import Page

PAGE_SIDE = 1600  # pixels, at which small print can be read


def draw_pictures(contents: Contents, pieces: Sequence[Piece], grid: Grid) -> np.ndarray:
    """`pieces` with their masks and clipping, as RGB or grey. This uses the page up."""
    left_out = contents.objects.keys() - set(pieces)
    set_visible(
        [*contents.overlays, *(contents.objects[piece].handle for piece in left_out)], False
    )
    for piece, image in contents.images(pieces).items():
        to_grid = grid.from_page @ contents.objects[piece].to_page
        matrix = np.linalg.solve(to_grid, snapped(to_grid @ matrix_of(image)))
        raw.FPDFPageObj_SetMatrix(image, to_pdfium(matrix))
    pixels = draw(contents.page, grid.from_page, grid.width, grid.height)
    is_grey = all(np.array_equal(pixels[..., 0], pixels[..., other]) for other in (1, 2))
    return pixels[..., 0] if is_grey else pixels


def draw_page(page: pdfium.PdfPage, grid: Grid) -> Page:
    size = np.array(page.get_size())
    width, height = np.ceil(size * PAGE_SIDE / size.max()).astype(int).tolist()
    pixels = draw(page, scaling((width, height) / size, (0, 0)), width, height)
    edges = Bounds(0, 0, *size).mapped(grid.from_page)
    return Page(pixels, (edges.left, edges.top, *edges.size))
