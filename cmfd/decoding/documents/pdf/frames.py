"""Which pages of a PDF are frames, and the steps from one of them to its pixels."""

import re

import pypdfium2 as pdfium

from cmfd.decoding.documents.pdf import document, drawing, layout, selection
from cmfd.decoding.documents.pdf.contents import Contents
from cmfd.decoding.documents.pdf.damage import check_complete, check_picture
from cmfd.decoding.failures import UnreadableImage, check_size
from cmfd.decoding.page import Page
from cmfd.decoding.picture import Frames, Picture
from cmfd.decoding.signatures import IMAGE_SUFFIXES

_STORED_PICTURE = re.compile(rb"/Subtype\s*/Image\b")  # never compressed, nor encrypted


def read(data: bytes, max_pixels: int) -> Frames:
    """The pages with pictures to scan, as frames."""
    check_complete(data)
    with document.opened(data) as pdf:
        pages = [_page_pictures(pdf, number) for number in range(len(pdf))]
        chosen = selection.choose_pictures(pages)
        if not chosen:
            _check_nothing_is_missed(pdf, data, any(page.pieces for page in pages))

    def pictures(number: int) -> Picture:
        pieces = chosen[number]
        for piece in pieces:
            check_size(*piece.pixels, max_pixels)
        grid = layout.grid_for(pieces)
        check_size(grid.width, grid.height, max_pixels)
        with document.opened(data) as pdf, document.page(pdf, number) as page:
            contents = Contents(page)
            for image in contents.images(pieces).values():
                check_picture(image, max_pixels)
            return Picture(drawing.draw_pictures(contents, pieces, grid))

    def whole_page(number: int) -> Page:
        with document.opened(data) as pdf, document.page(pdf, number) as page:
            return drawing.draw_page(page, layout.grid_for(chosen[number]))

    numbers = list(chosen)
    return Frames(len(numbers), pictures, min(numbers, default=0), numbers=numbers, page=whole_page)


def _page_pictures(pdf: pdfium.PdfDocument, number: int) -> selection.PagePictures:
    with document.page(pdf, number) as page:
        contents = Contents(page)
        has_more = len(contents.objects) + len(contents.overlays) > 1
        return selection.PagePictures(list(contents.objects), page.get_size(), has_more)


def _check_nothing_is_missed(pdf: pdfium.PdfDocument, data: bytes, shows_icons: bool) -> None:
    """Raise if a PDF that shows no pictures has some attached, or some that PDFium passed over."""
    names = (pdf.get_attachment(index).get_name() for index in range(pdf.count_attachments()))
    if any(name.lower().endswith(tuple(IMAGE_SUFFIXES)) for name in names):
        cause = "the PDF's pictures are in attached files; save those, and scan them"
        raise UnreadableImage("unsupported", cause)
    if not shows_icons and _STORED_PICTURE.search(data):
        cause = "the PDF stores pictures that no page was seen to show; save its pages as PNG"
        raise UnreadableImage("unsupported", cause)
