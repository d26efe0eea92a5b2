"""Which pages of a PDF are frames, and the steps from one of them to its pixels."""

import io
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pypdfium2 as pdfium

from cmfd.decoding.documents.captions import Caption
from cmfd.decoding.documents.pdf import document, drawing, layout, parts, selection
from cmfd.decoding.documents.pdf.attached import attachments
from cmfd.decoding.documents.pdf.contents import Contents
from cmfd.decoding.documents.pdf.damage import check_complete, check_image, check_picture
from cmfd.decoding.documents.pdf.figures import Figures
from cmfd.decoding.documents.pdf.layout import Bounds, Grid, Piece
from cmfd.decoding.documents.pdf.objects import catalogue, check_whole, entry, leaves
from cmfd.decoding.documents.pdf.stored import Use, pictures_used
from cmfd.decoding.documents.pdf.text import Line, lines_of
from cmfd.decoding.failures import UnreadableImage, check_size
from cmfd.decoding.page import Page, Part
from cmfd.decoding.picture import Frames, Picture
from cmfd.geometry import Box

_STORED_PICTURE = re.compile(rb"/Subtype\s*/Image\b")  # never compressed, nor encrypted


def read(data: bytes, max_pixels: int) -> Frames:
    """The pages with pictures to scan, as frames. So is a damaged page, which fails when read."""
    check_complete(data)
    check_whole(tree := entry(catalogue(data), "/Pages"))
    return _Pages(data, max_pixels, list(leaves(tree))).frames()


class _Pages:
    """A PDF's pages, given their dictionaries. Without those, it has only what PDFium tells."""

    def __init__(self, data: bytes, max_pixels: int, dictionaries: Sequence[Any] = ()) -> None:
        self._data, self._max_pixels = data, max_pixels
        self._uses: dict[int, list[Use]] = {}
        self._damage: dict[int, ValueError | UnreadableImage] = {}
        with document.opened(data) as pdf:
            pages = [self._survey(pdf, n, dictionaries[n : n + 1]) for n in range(len(pdf))]
            self._chosen = selection.choose_pictures(pages)
        if not self._damage and not any(page.pieces for page in pages):
            _check_nothing_is_missed(data, dictionaries)
        places = [[piece.visible for piece in self._chosen.get(n, ())] for n in range(len(pages))]
        self._figures = Figures(partial(_text, data), places)

    def frames(self) -> Frames:
        numbers = sorted({*self._chosen, *self._damage})
        return Frames(
            len(numbers),
            lambda number: self._draw(number, with_parts=False)[0],
            min(numbers, default=0),
            numbers=numbers,
            page=self._whole_page,
            with_parts=lambda number: self._draw(number, with_parts=True),
            as_scanned=self._as_scanned,
            caption=self._caption,
            has_panel_figures=self._figures.any_lists_panels,
        )

    def _survey(
        self, pdf: pdfium.PdfDocument, number: int, own: Sequence[Any]
    ) -> selection.PagePictures:
        try:
            with document.page(pdf, number) as page:
                is_flattened = page.pdf is not pdf  # links are many, and slow to read
                self._uses[number] = [u for each in own for u in pictures_used(each, is_flattened)]
                contents = Contents(page, self._uses[number])
                has_more = len(contents.objects) + len(contents.overlays) > 1
                return selection.PagePictures(list(contents.objects), page.get_size(), has_more)
        except (ValueError, UnreadableImage) as error:
            self._damage[number] = error
            return selection.PagePictures([], (1, 1), False)

    def _draw(self, number: int, with_parts: bool) -> list[Picture]:
        """A page's frame, and then its parts, unless the only one is the same."""
        if number in self._damage:
            raise self._damage[number]
        pieces = self._chosen[number]
        for piece in pieces:
            check_size(*piece.pixels, self._max_pixels)
        frame = layout.grid_for(pieces)
        check_size(frame.width, frame.height, self._max_pixels)
        with document.opened(self._data) as pdf, document.page(pdf, number) as page:
            contents = self._checked(Contents(page, self._uses[number]), pieces)
            pictures = [Picture(drawing.draw_pictures(contents, pieces, frame))]
            windows = list(parts.windows(pieces, max(page.get_size()))) if with_parts else []
            if sum(grid.width * grid.height for _, grid in windows) > 2 * self._max_pixels:
                cause = "the page's pictures have too many pixels together; raise --max-pixels"
                raise UnreadableImage("too_large", cause)
            for index, (shown, grid) in enumerate(windows):
                if len(windows) > 1 or not _is_same(grid, frame):
                    part = Part(index, _between(grid, frame), (frame.width, frame.height))
                    pictures.append(
                        Picture(drawing.draw_pictures(contents, shown, grid), part=part)
                    )
        return pictures

    def _checked(self, contents: Contents, pieces: Sequence[Piece]) -> Contents:
        images = contents.images(pieces)
        for piece in pieces:
            if piece in images:
                check_image(images[piece], contents.stored.get(piece), self._max_pixels)
            elif piece in contents.stored:
                check_picture(contents.stored[piece], self._max_pixels)
        return contents

    def _whole_page(self, number: int) -> Page:
        with document.opened(self._data) as pdf, document.page(pdf, number) as page:
            return drawing.draw_page(page, layout.grid_for(self._chosen[number]))

    def _caption(self, number: int, box: Box) -> Caption | None:
        to_page = np.linalg.inv(layout.grid_for(self._chosen[number]).from_page)
        place = Bounds(box.x, box.y, box.x + box.width, box.y + box.height).mapped(to_page)
        return self._figures.caption(number, place)

    def _as_scanned(self, sizes: Mapping[int, tuple[int, int]]) -> Frames:
        """Earlier releases knew only what PDFium tells, so a few frames had another grid."""
        if not self._has_sizes(sizes):
            earlier = _Pages(self._data, self._max_pixels)
            if earlier._has_sizes(sizes):
                return earlier.frames()
        return self.frames()

    def _has_sizes(self, sizes: Mapping[int, tuple[int, int]]) -> bool:
        return all(
            number in self._chosen and layout.grid_for(self._chosen[number])[:2] == size
            for number, size in sizes.items()
        )


def _text(data: bytes, number: int) -> list[Line]:
    """Nothing if it cannot be read: a finding stands without its caption."""
    try:
        with document.opened(data) as pdf:
            return lines_of(pdf[number])
    except pdfium.PdfiumError:
        return []


def _between(grid: Grid, other: Grid) -> tuple[tuple[float, ...], ...]:
    """The 2×3 map from the centres of one grid's pixels to those of another's."""
    to_corner = layout.scaling((1, 1), (0.5, 0.5))
    matrix = np.linalg.solve(to_corner, other.from_page) @ np.linalg.solve(
        grid.from_page, to_corner
    )
    return tuple(map(tuple, matrix[:2].tolist()))


def _is_same(grid: Grid, other: Grid) -> bool:
    return grid[:2] == other[:2] and np.allclose(grid.from_page, other.from_page)


def _check_nothing_is_missed(data: bytes, pages: Sequence[Any]) -> None:
    """Raise if a PDF that shows no pictures stores some that PDFium passed over."""
    thumbnails = {id(entry(page, "/Thumb")) for page in pages if entry(page, "/Thumb", "/Subtype")}
    # They may be those of an attached PDF, which is scanned apart.
    if len(_STORED_PICTURE.findall(data)) > len(thumbnails) and not attachments(io.BytesIO(data)):
        cause = "the PDF stores pictures that no page was seen to show; save its pages as PNG"
        raise UnreadableImage("unsupported", cause)
