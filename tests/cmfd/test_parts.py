"""A PDF's layout does not change the verdict."""

from functools import cache

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import cmfd
from cmfd.across_files import fingerprint_file
from cmfd.decoding import ImageFile, Limits
from cmfd.files import FileSearch
from cmfd.geometry import apply, corners, slices
from tests.cmfd.decoding.pdfs import Pdf, text
from tests.cmfd.finders.panels.drawing import tissue
from tests.scanning import texture

PHOTO = texture(0, 120, 150)[..., 0].copy()
PHOTO[80:104, 110:134] = PHOTO[20:44, 16:40]
LOGO, BACKDROP = texture(1, 60, 60), np.full((99, 70), 240, np.uint8)


def photo(pdf, pixels=PHOTO, placement="150 0 0 120 100 300"):
    return pdf.draw(pdf.store(pixels), placement)


def strips(pdf):
    return "".join(pdf.picture(PHOTO[n : n + 8], 100, 412 - n, 1) for n in range(0, 120, 8))


def soft_mask(pdf, paint, mask, shape=(2, 2)):
    image = pdf.store(np.full(shape, paint, np.uint8), f"/SMask {pdf.store(mask)} 0 R")
    return pdf.draw(image, "150 0 0 120 100 300")


def pattern(pdf, area, matrix="1 0 0 1 100 300"):
    return pdf.filled(photo(pdf, placement="150 0 0 120 0 0"), (150, 120), area, matrix)


LAYOUTS = {
    "sharp logo beside it": lambda pdf: photo(pdf) + pdf.picture(LOGO, 260, 390, 0.45),
    "sharp logo touching it": lambda pdf: photo(pdf) + pdf.picture(LOGO, 250, 393, 0.45),
    "logo far off": lambda pdf: photo(pdf) + pdf.picture(LOGO, 500, 760, 1),
    "coarse neighbour": lambda pdf: photo(pdf) + pdf.picture(LOGO, 100, 420, 2.5),
    "on a background": lambda pdf: pdf.picture(BACKDROP, 0, 0, 8) + photo(pdf),
    "strips and a logo": lambda pdf: strips(pdf) + pdf.picture(LOGO, 260, 390, 0.45),
    "stretched": lambda pdf: photo(pdf, placement="300 0 0 120 100 300"),
    "tilted": lambda pdf: photo(pdf, placement="147.72 26.05 -20.84 118.18 100 300"),
    "pattern": lambda pdf: pattern(pdf, "100 300 150 120"),
    "pattern, far tile": lambda pdf: pattern(pdf, "110 310 105 84", "0.7 0 0 0.7 5 58"),
    "pattern, repeated": lambda pdf: pattern(pdf, "100 300 450 240"),
    "soft mask": lambda pdf: soft_mask(pdf, 0, ~PHOTO),
    "soft mask of its size": lambda pdf: soft_mask(pdf, 0, ~PHOTO, PHOTO.shape),
    "soft mask on black": lambda pdf: "90 290 200 200 re f " + soft_mask(pdf, 255, PHOTO),
    "mask of a shape": lambda pdf: pdf.through_mask(photo(pdf, ~PHOTO), "0 0 500 500 re f"),
}


def page_of(layout):
    pdf = Pdf()
    return pdf.page(layout(pdf) + text()).save()


@cache
def alone():
    return cmfd.detect(PHOTO)


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_forged_photo_scores_the_same_in_every_layout(name):
    data = page_of(LAYOUTS[name])
    result = cmfd.detect_file(data)

    assert alone().forged
    assert result.score == pytest.approx(alone().score, abs=0.02)
    (frame,), (finding,) = result.frames, result.findings
    pixels = ImageFile(data).decode().pixels
    assert pixels.shape[:2] == (frame.height, frame.width) == frame.detection.mask.shape
    source, copy = finding.source_box, finding.copy_box
    moved = apply(np.array(finding.transform), corners(source))
    assert np.abs(moved - corners(copy)).max() < 0.15 * copy.width
    assert finding.area == pytest.approx(frame.detection.mask[slices(copy)].sum(), rel=0.1)
    middles = (
        cv2.getRectSubPix(pixels, (14, 14), tuple(point))
        for point in (corners(source).mean(axis=0), moved.mean(axis=0))
    )
    assert np.corrcoef([middle.ravel() for middle in middles])[0, 1] > 0.9


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_photo_is_searched_pixel_for_pixel(name):
    searched = ImageFile(page_of(LAYOUTS[name])).decode_to_search(0)
    own = [each.pixels for each in searched if each.pixels.shape == PHOTO.shape]
    assert np.abs(own[-1].astype(int) - PHOTO)[1:-1, 1:-1].max() <= 1  # tiles overlap at the rim


def test_a_patch_that_is_laid_over_a_photo_is_a_copy():
    pdf, honest = Pdf(), texture(0, 120, 150)
    pdf.page(photo(pdf, honest) + pdf.picture(honest[10:60, 10:60], 190, 305, 1))
    (finding,) = cmfd.detect_file(pdf.save()).findings
    assert abs(finding.transform[0][2]) == pytest.approx(80, abs=0.5)


def test_two_forged_photos_on_a_page_are_both_in_its_mask():
    data = page_of(lambda pdf: photo(pdf) + pdf.picture(PHOTO[::-1], 300, 300, 0.5))
    (frame,) = cmfd.detect_file(data).frames
    assert len(frame.findings) == 2
    for finding in frame.findings:
        assert frame.detection.mask[slices(finding.copy_box)].mean() > 0.7


def test_figures_compares_a_pages_pictures_and_still_finds_the_copy_in_a_coarse_one():
    def layout(pdf):
        panels = pdf.picture(tissue(0), 100, 500, 0.3) + pdf.picture(tissue(0)[::-1], 200, 500, 0.3)
        return photo(pdf) + panels

    result = cmfd.detect_file(page_of(layout), "figures")
    assert sorted(finding.kind for finding in result.findings) == ["clone", "panel"]
    assert result.repeated_panels == 1


def test_a_frame_that_is_searched_in_parts_has_the_fingerprints_of_the_whole():
    data = page_of(lambda pdf: pdf.picture(texture(2, 200, 200)) + pdf.picture(LOGO, 210, 300))
    search, found = FileSearch(data, Limits(), fingerprints=True), []
    while search.next:
        found += search.step(cmfd.PRESETS["fast"]).fingerprints
    assert found == fingerprint_file(data, Limits(), panels=False) != []


@pytest.mark.parametrize(
    ("layout", "stored_size", "size"),
    [
        (LAYOUTS["pattern"], (625, 500), (150, 120)),
        (
            lambda pdf: soft_mask(pdf, 0, PHOTO) + pdf.picture(LOGO, 300, 300, 1),
            (60, 60),
            (260, 120),
        ),
        (LAYOUTS["logo far off"], (460, 520), (460, 520)),
    ],
)
def test_a_frame_that_an_earlier_release_stored_is_drawn_as_it_was(layout, stored_size, size):
    """The stored sizes are those that 4bf56aa gives."""
    data = page_of(layout)
    for each in (stored_size, size):
        assert ImageFile(data, sizes={0: each}).decode().pixels.shape[1::-1] == each
    if stored_size == (60, 60):
        earlier = ImageFile(data, sizes={0: stored_size})
        assert_array_equal(earlier.decode().pixels, LOGO)
        assert earlier.page(0).extent[0] == pytest.approx(-300)
