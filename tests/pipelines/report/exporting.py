"""Keep columns in an output, export it, and read the document."""

from pathlib import Path

import pypdfium2 as pdfium

from pipelines import cli
from transforms.inputs import Entry
from transforms.results import entries, kept_values


def keep(output, *claims):
    """Store entries, each a URI and its kept values."""
    rows = [entries.to_row(Entry(uri, Path(uri).name, "/m", kept), uri) for uri, kept in claims]
    types = [[(name, kept_values.type_of(value)) for name, value in row.items()] for row in rows]
    entries.update_part(str(output), 0, [*types, *rows])


def export(output, target, *options):
    assert cli.main(["export", str(output), str(target), *options]) == 0
    return target


def pages(pdf):
    """Each page's text, on one line."""
    texts = (page.get_textpage().get_text_range() for page in pdfium.PdfDocument(pdf))
    return [" ".join(text.split()) for text in texts]


def pictures(pdf, page=0):
    kinds = [pdfium.raw.FPDF_PAGEOBJ_IMAGE]
    return len(list(pdfium.PdfDocument(pdf)[page].get_objects(kinds)))
