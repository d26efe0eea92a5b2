"""A copied character is shown beside an honest pair."""

import hashlib
import io

import numpy as np
from PIL import Image
from skimage import data

from cmfd.decoding import ImageFile
from cmfd.finders.characters import propose
from cmfd.geometry import slices
from cmfd.scene import prepare
from cmfd.training.receipts import receipt
from pipelines.report.characters import compare_prints
from pipelines.report.pictures import as_png
from tests.stored_rows import region, row
from transforms import storage
from transforms.results import findings_of

FORGED = receipt(np.random.default_rng(0), forged=True)


def test_a_digit_on_a_scanned_pdf_page_is_shown_beside_an_honest_pair(visit, archive):
    Image.fromarray(FORGED.image).save(file := io.BytesIO(), "PDF", resolution=200, quality=92)
    pixels = ImageFile(file.getvalue()).decode(0).pixels
    (copy, _), *_ = propose(prepare(pixels))
    mask = np.zeros(pixels.shape[:2], np.uint8)
    mask[slices(copy.source.box)] = mask[slices(copy.target.box)] = 255
    assert FORGED.cloned[mask > 0].mean() > 0.9

    stored = archive.add(
        "receipt.pdf", status="ok", forged=True, score=0.9, frame=0, mask=as_png(mask),
        width=mask.shape[1], height=mask.shape[0], file_size=file.tell(),
        regions=[region(copy.source.box, copy.target.box)],
        sha256=hashlib.sha256(file.getvalue()).hexdigest(),
    )  # fmt: skip
    storage.write_bytes(stored["uri"], file.getvalue())
    page = visit(archive.report())
    page.wait_for_function("[...document.images].every((image) => image.naturalWidth)")
    assert page.locator(".prints img").count() == 6
    copied, honest = (int(text[:-1]) for text in page.locator(".prints b").all_text_contents())
    assert copied < 10 < 15 < honest < 50


def test_only_a_plain_move_of_print_gets_these_pictures():
    letter = (36, 132, 17, 32), (36, 228, 17, 32)
    moved, blank = region(*letter), region((300, 140, 17, 32), (300, 240, 17, 32))
    mirrored = region(*letter) | {"transform": [[-1, 0, 88], [0, 1, 96]]}

    def drawn(pixels, found):
        mask = np.zeros(pixels.shape[:2], np.uint8)
        return list(compare_prints(pixels, mask, findings_of(row(found))))

    assert [drawn(FORGED.image, each) for each in (moved, blank, mirrored)] == [[1], [], []]
    assert drawn(data.coffee(), moved) == []
