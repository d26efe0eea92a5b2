"""Open a PDF and its pages."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

import pypdfium2 as pdfium
from pypdfium2 import raw

from cmfd.decoding.failures import UnreadableImage

_one_at_a_time = threading.Lock()  # PDFium allows no two threads, even on separate documents


@contextmanager
def opened(data: bytes) -> Iterator[pdfium.PdfDocument]:
    """Closing it closes its pages, and frees the decoded pictures that PDFium would keep."""
    with _one_at_a_time:
        try:
            pdf = pdfium.PdfDocument(data)
        except pdfium.PdfiumError as error:
            if error.err_code in (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY):
                cause = "the PDF is encrypted; scan a copy that opens without a password"
                raise UnreadableImage("unsupported", cause) from None
            raise ValueError("its pages cannot be found") from None
        with closing(pdf):
            yield pdf


@contextmanager
def page(pdf: pdfium.PdfDocument, number: int) -> Iterator[pdfium.PdfPage]:
    """A page, with what its stamps and form fields show as a part of its contents."""
    with ExitStack() as stack:
        try:
            found = stack.enter_context(closing(pdf[number]))
            if _has_more_than_links(found):
                # Flattening loses the size and pictures that a page inherits. A copy owns them.
                copy = stack.enter_context(closing(pdfium.PdfDocument.new()))
                copy.import_pages(pdf, [number])
                with closing(copy[0]) as unflattened:
                    raw.FPDFPage_Flatten(unflattened, raw.FLAT_NORMALDISPLAY)
                found = copy[0]
        except pdfium.PdfiumError:
            raise ValueError("the page cannot be opened") from None
        yield found


def _has_more_than_links(page: pdfium.PdfPage) -> bool:
    kinds = set()
    for number in range(raw.FPDFPage_GetAnnotCount(page)):
        kinds.add(raw.FPDFAnnot_GetSubtype(annotation := raw.FPDFPage_GetAnnot(page, number)))
        raw.FPDFPage_CloseAnnot(annotation)
    return bool(kinds - {raw.FPDF_ANNOT_LINK})
