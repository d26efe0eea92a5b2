"""The search for copied characters, before any classifier has judged its pairs."""

import numpy as np
import pytest
from skimage import data

from cmfd.finders.characters import propose
from cmfd.finders.characters.differences import compare
from cmfd.finders.characters.glyphs import MAX_GLYPHS, find_glyphs
from cmfd.finders.characters.paper import find_print
from cmfd.geometry import Box, pull, shift, slices
from cmfd.scene import blur, prepare, resize
from cmfd.training.receipts import cell, receipt

HONEST, FORGED = (receipt(np.random.default_rng(0), forged) for forged in (False, True))


def covered(copy, mask):
    return min(mask[slices(end.box)].mean() for end in (copy.source, copy.target))


@pytest.mark.parametrize(
    "case",
    [
        FORGED,
        FORGED.uploaded(0.85, 85),
        FORGED.warped(np.rot90),
        FORGED.warped(lambda each: resize(each, 4)),
    ],
    ids=["as saved", "shared", "sideways", "large"],
)
def test_a_copied_digit_comes_first(case):
    (copy, features), *_ = propose(prepare(case.image))
    assert covered(copy, case.cloned) > 0.9
    assert features["aligned_page_margin"] > 0.7


def test_honest_prints_are_about_as_close_as_each_other():
    proposed = propose(prepare(HONEST.image))
    assert len(proposed) == 4
    assert max(features["aligned_page_margin"] for _, features in proposed) < 0.7


def test_light_print_on_dark_gives_the_same_pairs():
    grey = prepare(FORGED.image).grey
    dark, light = ([copy.source.box for copy, _ in propose(prepare(g))] for g in (grey, ~grey))
    assert dark == light != []


def test_a_copied_word_is_one_pair_that_covers_it_though_its_tone_was_changed():
    image, cloned = HONEST.image.copy(), np.zeros(HONEST.image.shape[:2], bool)
    source, target = (
        (cell(row, first)[0], slice(cell(row, first)[1].start, cell(row, first + 4)[1].stop))
        for row, first in ((13, 0), (6, 12))
    )
    image[target] = image[source] * 0.93
    cloned[source] = cloned[target] = True
    (copy,) = (copy for copy, _ in propose(prepare(image)) if covered(copy, cloned) > 0.5)
    assert copy.source.box.width > 0.9 * (source[1].stop - source[1].start)
    assert np.abs(copy.transform[:, 2]) == pytest.approx([12 * 17, 7 * 32], abs=0.1)


def test_an_offset_is_measured_to_a_fraction_of_a_pixel():
    texture = blur(np.random.default_rng(0).integers(0, 256, (40, 40), np.uint8), 1.5)
    grey = np.hstack([texture, pull(texture, shift(-1.25, 0.75), Box(0, 0, 40, 40))])
    found = compare(grey, blur(grey, 1), np.array([[10, 10, 20, 20]]), np.array([[40, 0]]))
    assert found.offset.tolist() == [[41, -1]]
    assert found.fraction[0] == pytest.approx([0.25, 0.25], abs=0.05)


def test_a_glyph_does_not_match_blank_paper():
    grey = np.full((30, 60), 250, np.uint8)
    grey[10:20, 12:16] = 0
    found = compare(grey, blur(grey, 1), np.array([[9, 7, 10, 16]]), np.array([[30, 0]]), False)
    assert found.residuals.min() > -1


@pytest.mark.parametrize("photo", [data.astronaut, data.coffee, data.gravel, data.coins])
def test_a_photo_is_not_searched(photo):
    assert find_print(prepare(photo()).grey) is None


@pytest.mark.parametrize("shape", [(1, 1), (1, 9000), (9000, 1), (16, 400), (300, 17), (200, 200)])
def test_specks_and_patterns_of_any_shape_give_finite_features_and_boxes_inside(shape):
    y, x = np.indices(shape)
    specks = np.random.default_rng(0).random(shape) < 0.1
    crosses = (x % 12 == 4) & (y % 12 < 9) | (y % 12 == 4) & (x % 12 < 9)
    for ink in (specks, crosses, (x % 4 == 0) & (y % 4 == 0), x < 0):
        for copy, features in propose(prepare(~ink)):
            assert np.isfinite(list(features.values())).all()
            assert all(ink[slices(e.box)].shape == e.mask.shape for e in (copy.source, copy.target))


def test_the_glyphs_of_a_crowded_page_are_limited():
    y, x = np.indices((1000, 1000)) % 12
    crosses = (abs(x - 5) < 2) & (y < 9) | (abs(y - 4) < 2) & (x < 9)
    assert len(find_glyphs(~crosses * np.uint8(255))) == MAX_GLYPHS
