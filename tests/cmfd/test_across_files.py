import numpy as np
import pytest
import skimage.data

import cmfd
from cmfd.across_files import compare_files, fingerprint_file
from cmfd.decoding import Limits
from cmfd.files import FileSearch
from cmfd.reuse import Fingerprint, check
from tests.cmfd.decoding.pdfs import Pdf
from tests.scanning import png, texture


@pytest.fixture(scope="module")
def claim():
    """Two photos and a logo on one page, and a blank scan on the next."""
    pdf = Pdf()
    photos = pdf.picture(skimage.data.chelsea(), 50, 500) + pdf.picture(
        skimage.data.coffee(), 50, 90
    )
    pdf.page(photos + pdf.picture(texture(0, 150, 150), 450, 700))
    return pdf.page(pdf.picture(np.full((1200, 900), 255, np.uint8), 0, 0)).save()


def test_each_photo_of_a_page_meets_its_own_file(claim):
    cat, limits = png(skimage.data.chelsea()), Limits()
    on_page = [
        Fingerprint.from_bytes(f.fingerprint) for f in fingerprint_file(claim, limits, False)
    ]
    assert sorted(each.box[2:] for each in on_page) == [
        pytest.approx(size, abs=2) for size in [(451, 300), (600, 400)]
    ]
    [alone] = fingerprint_file(cat, limits, False)
    guess = check(Fingerprint.from_bytes(alone.fingerprint), min(on_page, key=lambda f: f.box[2]))
    [found] = compare_files(cat, claim, [(0, 0, guess)], limits)
    assert found.score > 0.5
    assert found.box == pytest.approx((0, 0, 451, 300), abs=4)


@pytest.mark.parametrize("preset", ["fast", "figures"])
def test_a_scan_makes_the_fingerprints_that_reading_the_file_again_would(claim, preset):
    settings, search, made = cmfd.PRESETS[preset], FileSearch(claim, Limits(), True), []
    while search.next:
        made += search.step(settings).fingerprints
    assert made
    assert made == fingerprint_file(claim, Limits(), settings.split_panels)
