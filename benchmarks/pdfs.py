"""One photo's score in several layouts of a PDF, and the names of places in real papers.

python -m benchmarks.pdfs --photos FOLDER --papers FOLDER

`--papers` holds those of benchmarks/papers.csv. benchmarks/places.csv lists places in them, each
with its model-labelled figure, and its panel where cmfd gave one.
"""

import argparse
import csv
import io
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pypdfium2 as pdfium
from PIL import Image

import cmfd
from benchmarks.experiment import read_image, table
from cmfd.decoding import ImageFile
from cmfd.geometry import evenly

PLACES = Path(__file__).with_name("places.csv")
# The photo's points per pixel, across and down; and a logo's x, y and points per pixel.
LAYOUTS = {
    "beside a sharp logo": ((0.5, 0.5), (60, 500, 0.16)),
    "with a logo in the far corner": ((0.24, 0.24), (520, 760, 0.24)),
    "stretched": ((0.5, 0.25), None),
}


def laid_out(photo: np.ndarray, layout: str) -> bytes:
    """An A4 page with a photo, stored without loss."""
    pdf = pdfium.PdfDocument.new()
    page, (zoom, logo) = pdf.new_page(595, 842), LAYOUTS[layout]
    pictures = [(Image.fromarray(photo), 60, 60, zoom)]
    if logo:
        pictures.append((Image.radial_gradient("L"), logo[0], logo[1], (logo[2], logo[2])))
    for picture, x, y, (across, down) in pictures:
        image = pdfium.PdfImage.new(pdf)
        image.set_bitmap(pdfium.PdfBitmap.from_pil(picture.convert("RGB")))
        image.set_matrix(
            pdfium.PdfMatrix(across * picture.width, 0, 0, down * picture.height, x, y)
        )
        page.insert_obj(image)
    page.gen_content()
    pdf.save(file := io.BytesIO())
    return file.getvalue()


def layouts(folder: Path, count: int) -> Iterator[Sequence[str]]:
    photos = [read_image(path) for path in evenly(np.array(sorted(folder.iterdir())), count)]
    alone = [cmfd.detect(photo) for photo in photos]
    yield "as an image", f"{sum(each.forged for each in alone)} of {len(photos)}", ""
    for layout in LAYOUTS:
        results = [cmfd.detect_file(laid_out(photo, layout)) for photo in photos]
        change = max(abs(a.score - b.score) for a, b in zip(alone, results, strict=True))
        yield layout, f"{sum(each.forged for each in results)} of {len(photos)}", f"{change:.3f}"


def names(folder: Path) -> Iterator[Sequence[str]]:
    figures, panels = defaultdict(list), defaultdict(list)
    for row in csv.DictReader(PLACES.read_text().splitlines()):
        box = cmfd.Box(*(int(row[field]) for field in cmfd.Box._fields))
        caption = ImageFile((folder / row["name"]).read_bytes()).caption(int(row["frame"]), box)
        figures[row["kind"]].append(bool(caption and caption.figure == row["figure"]))
        if caption and caption.panel:
            panels[row["kind"]].append(caption.panel == row["panel"])
    for kind in figures:
        yield kind, *(f"{sum(each[kind])} of {len(each[kind])}" for each in (figures, panels))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--photos", type=Path)
    parser.add_argument("--count", type=int, default=10, help="of the photos, evenly spread")
    parser.add_argument("--papers", type=Path)
    arguments = parser.parse_args()
    if arguments.photos:
        rows = layouts(arguments.photos, arguments.count)
        print(table(["Layout", "Flagged", "Largest change of score"], rows))
    if arguments.papers:
        print(table(["Places", "Right figure", "Right panel"], names(arguments.papers)))


if __name__ == "__main__":
    main()
