import numpy as np
import pytest
from skimage import data

from cmfd.finders.characters import propose
from cmfd.scene import prepare
from cmfd.training import paperwork
from cmfd.training.receipts import receipt, receipt_lines, typeset

PAGE = receipt(np.random.default_rng(1)).image


@pytest.fixture
def unprocessed(monkeypatch):
    monkeypatch.setattr(paperwork, "cropped", lambda page, _: page)
    monkeypatch.setattr(paperwork, "passed_on", lambda case, _: case)


@pytest.mark.parametrize("seed", range(8))
def test_a_forgery_changes_only_what_its_mask_calls_pasted(unprocessed, seed):
    case = paperwork.copied_characters(PAGE, np.random.default_rng(seed))
    changed = (case.image != PAGE).any(axis=2)
    assert changed[case.pasted].mean() > 0.5
    assert not changed[~case.pasted].any()
    assert case.cloned[case.pasted].all()
    assert case.cloned.sum() > case.pasted.sum()


@pytest.mark.parametrize("make", [paperwork.typed_over, paperwork.reused_glyphs])
def test_the_hard_honest_pages_hold_exact_repeats(unprocessed, make):
    cases = [make(PAGE, np.random.default_rng(seed)) for seed in range(3)]
    assert all(case.cloned is None for case in cases)
    assert min(f["residual"] for case in cases for _, f in propose(prepare(case.image))) < -3


@pytest.mark.parametrize("name", paperwork.RECIPES)
def test_a_recipe_gives_the_same_rgb_image_for_the_same_seed(name):
    first, second = (paperwork.RECIPES[name][1](PAGE, np.random.default_rng(2)) for _ in range(2))
    assert (first.image.dtype, first.image.shape[2]) == (np.uint8, 3)
    assert np.array_equal(first.image, second.image)


def test_no_forgery_is_made_of_a_photo_or_of_rendered_text():
    rng = np.random.default_rng(0)
    typed = np.dstack([255 - 255 * typeset(receipt_lines(rng))] * 3).astype(np.uint8)
    for picture in (data.coffee(), typed):
        with pytest.raises(ValueError, match="not of print on real paper"):
            paperwork.copied_characters(picture, rng)
