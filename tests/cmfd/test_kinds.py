"""A clone is flagged, a repeated panel is counted, and other repeats are no evidence."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
import skimage.data
from PIL import Image, ImageDraw

import cmfd
from cmfd.training import compress, forge
from cmfd.training.cases import TYPICAL_UPLOAD, Case
from cmfd.training.drawn import style


def meme(photo):
    page = np.full((2 * len(photo) + 8, photo.shape[1] + 200, 3), 255, np.uint8)
    page[: len(photo), :-200] = page[-len(photo) :, :-200] = photo
    return page


def card(photo):
    page = np.full((420, 760, 3), (225, 235, 245), np.uint8)
    page[60:360, 30:290] = portrait = photo[:300, 90:350]
    page[200:350, 580:710] = 0.6 * cv2.resize(portrait, (130, 150)) + 0.4 * page[200:350, 580:710]
    return page


@pytest.mark.parametrize("layout", [meme, card])
def test_separate_pictures_of_one_thing_are_counted_and_not_flagged(photo, layout):
    found = cmfd.detect(compress(layout(photo), 90))
    assert (found.forged, found.regions, found.mask.any()) == (False, (), False)
    assert found.score < 0.5
    assert found.repeated_panels >= 1


@pytest.mark.parametrize("paper", ["white", "lavender"])
@pytest.mark.parametrize("face", style.FACES[:4])
def test_a_word_that_two_captions_share_is_no_evidence(photo, paper, face):
    page = Image.new("RGB", (760, 610), paper)
    for top, caption in ((0, "On Friday"), (310, "On Monday")):
        page.paste(Image.fromarray(photo), (0, top))
        ImageDraw.Draw(page).text((480, top + 140), caption, "black", style.font(face, 40))
    assert cmfd.detect(compress(np.array(page), 92)).score < 0.35


def test_a_stereo_pair_passes():
    """Its parallax leaves only small parts alike, so it need not be counted as a panel."""
    pair = cv2.resize(np.hstack(skimage.data.stereo_motorcycle()[:2]), None, fx=0.5, fy=0.5)
    assert not cmfd.detect(compress(pair, 90)).forged


def test_panels_are_flagged_on_request(photo):
    found = cmfd.detect(meme(photo), replace(cmfd.PRESETS["default"], flag_panels=True))
    assert [region.kind for region in found.regions] == ["panel"]
    assert found.mask[:, :-200].mean() > 0.9


def test_a_clone_within_one_panel_of_a_collage_is_flagged_alone(photo, rng):
    forgery = forge(skimage.data.coffee()[:300, :451], rng, size=80)
    page = np.vstack(
        [meme(photo), np.pad(forgery.image, ((8, 0), (0, 200), (0, 0)), constant_values=255)]
    )
    found = cmfd.detect(compress(page, 90))
    assert ([region.kind for region in found.regions], found.repeated_panels) == (["clone"], 1)
    assert found.mask[-300:, :451][forgery.mask].mean() > 0.85
    assert not found.mask[:-300].any()


def test_a_picture_that_maps_onto_itself_passes(photo):
    assert not cmfd.detect(np.hstack([photo[:, :220], photo[:, 219::-1]])).forged


def test_a_dithered_gradient_passes():
    y, x = np.ogrid[:400, :600]
    dither = np.random.default_rng(0).random((16, 16))[y % 16, x % 16]
    assert not cmfd.detect((60 + y / 9 + dither).astype(np.uint8)).forged


def test_a_clone_is_found_after_a_platform(rng):
    forgery = forge(skimage.data.coffee(), rng, size=110)
    case = Case(forgery.image, forgery.mask).uploaded(*TYPICAL_UPLOAD)
    assert cmfd.detect(case.image).mask[case.cloned].mean() > 0.8


@pytest.mark.parametrize("quality", [70, 90])
def test_a_vivid_object_that_is_cut_out_and_pasted_is_no_sticker(rng, quality):
    """The mission patch on the astronaut's suit."""
    y, x = np.ogrid[-38:38, -38:38]
    how = {"shape": np.hypot(x, y) < 37, "centre": (170, 386), "rotation": 12, "scale": 1.1}
    forgery = forge(skimage.data.astronaut(), rng, level=True, **how)
    assert cmfd.detect(compress(forgery.image, quality)).mask[forgery.mask].mean() > 0.8


def test_one_clone_does_not_excuse_another(rng):
    first = forge(skimage.data.coffee(), rng, size=70, centre=(300, 130))
    second = forge(first.image, rng, size=70, centre=(390, 280))
    assert not (first.mask & second.mask).any()
    found = cmfd.detect(compress(second.image, 85))
    assert min(found.mask[each.mask].mean() for each in (first, second)) > 0.8
