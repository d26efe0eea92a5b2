"""The whole detector on known forgeries. None of these photos was used to fit its networks."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
import skimage.data
from hypothesis import given, settings
from hypothesis import strategies as st

import cmfd
from cmfd.detector import trace
from cmfd.geometry import Box, apply, corners, decompose, invert
from cmfd.morphology import disc
from cmfd.training.drawn import KINDS, caption
from cmfd.training.synthesis import compress, forge

SMALL_PAPER = replace(cmfd.PRESETS["paper"], long_edge=1400)


def f1(mask, truth):
    return 2 * (mask & truth).sum() / (mask.sum() + truth.sum())


def assert_transform(region, true, pixels):
    """Either direction is right, since pixels do not say which end is the original."""
    points = corners(region.source_box)
    found = apply(np.array(region.transform), points)
    true = min(true, invert(true), key=lambda t: np.abs(apply(t, points) - found).max())
    assert found == pytest.approx(apply(true, points), abs=pixels)
    rotation, scale, mirrored = decompose(true)
    assert (region.rotation - rotation + 180) % 360 - 180 == pytest.approx(0, abs=1)
    assert region.scale == pytest.approx(scale, rel=0.02)
    assert region.mirrored is mirrored


@pytest.mark.parametrize(
    "attack",
    [
        {},
        {"rotation": 60},
        {"rotation": 90},
        {"rotation": 180},
        {"mirrored": True},
        {"mirrored": True, "rotation": -31, "scale": 1.2},
        {"scale": 0.5, "size": 130},
        {"scale": 2, "size": 70},
        {"stretch": 1.25},
        {"noise": 0.04},
        {"brightness": 0.1, "gain": 0.85},
        {"size": 36, "shape": "box"},
    ],
    ids=str,
)
def test_a_copy_is_found_with_its_transform(photo, rng, attack):
    forgery = forge(photo, rng, **{"size": 100, "centre": (150, 130)} | attack)
    found = cmfd.detect(forgery.image)
    assert found.forged
    assert f1(found.mask, forgery.mask) > 0.88
    (region,) = found.regions
    assert_transform(region, forgery.transforms[0], pixels=1.5)


@pytest.mark.parametrize(
    "preset", ["default", "fast", SMALL_PAPER], ids=["default", "fast", "paper"]
)
def test_every_preset_finds_a_slightly_turned_copy(photo, rng, preset):
    forgery = forge(photo, rng, size=120, rotation=8, centre=(150, 130))
    found = cmfd.detect(forgery.image, preset)
    assert f1(found.mask, forgery.mask) > 0.85
    assert_transform(found.regions[0], forgery.transforms[0], pixels=1.5)


@pytest.mark.parametrize("preset", ["default", "fast"])
def test_a_plain_copy_is_reported_to_the_pixel(photo, preset):
    image = photo.copy()
    image[180:260, 300:400] = image[60:140, 100:200]
    (region,) = cmfd.detect(image, preset).regions
    assert sorted([region.source_box, region.copy_box]) == [(100, 60, 100, 80), (300, 180, 100, 80)]
    assert np.abs(region.transform).tolist() == [[1, 0, 200], [0, 1, 120]]
    assert region.area == pytest.approx(8000, rel=0.01)


@pytest.mark.parametrize("name", ["camera", "coffee", "rocket"])  # no area of pure black
@pytest.mark.parametrize(("size", "preset"), [(40, "default"), (110, "default"), (190, "fast")])
def test_an_exact_copys_boxes_are_right_to_2_pixels(rng, name, size, preset):
    forgery = forge(
        getattr(skimage.data, name)(), rng, size=size, shape="box", mirrored=size == 110
    )
    (region,) = cmfd.detect(forgery.image, preset).regions
    true = cv2.connectedComponentsWithStats(forgery.mask.view(np.uint8))[2][1:, :4]
    expected = sorted(corners(Box(*box)).tolist() for box in true)
    found = sorted(corners(box).tolist() for box in (region.source_box, region.copy_box))
    assert np.array(found) == pytest.approx(np.array(expected), abs=2)


def test_an_exact_copy_that_fades_out_keeps_its_rim(rng):
    forgery = forge(skimage.data.coffee(), rng, size=90, shape="ellipse", feather=6)
    mostly_copied = cv2.erode(forgery.mask.view(np.uint8), disc(4)) > 0
    found = cmfd.detect(forgery.image).mask
    assert found[mostly_copied].mean() > 0.95
    assert forgery.mask[found].mean() > 0.98


def test_a_copy_is_found_after_jpeg(photo, rng):
    forgery = forge(photo, rng, size=110, centre=(150, 130))
    assert f1(cmfd.detect(compress(forgery.image, 50)).mask, forgery.mask) > 0.85


def test_only_the_copy_is_found_in_a_large_soft_grainy_jpeg(photo, rng):
    smooth = cv2.resize(photo, (3600, 2400), interpolation=cv2.INTER_CUBIC)
    grain = rng.normal(0, 3, (*smooth.shape[:2], 1)).astype(np.float32)
    forgery = forge((smooth + grain).clip(0, 255).astype(np.uint8), rng, size=110, shape="box")
    assert f1(cmfd.detect(compress(forgery.image, 95)).mask, forgery.mask) > 0.85


def test_every_paste_of_one_source_is_found(photo, rng):
    forgery = forge(photo, rng, size=64, copies=4, centre=(170, 115))
    found = cmfd.detect(forgery.image)
    assert f1(found.mask, forgery.mask) > 0.95
    assert len(found.regions) == 4


def test_a_caption_stays_out_of_a_forgerys_mask(photo, rng):
    image, letters = caption(photo, rng)
    image[110:170, 330:400] = image[100:160, 130:200]
    assert not letters[100:170].any()
    found = cmfd.detect(image)
    assert found.mask[110:170, 330:400].mean() > 0.95
    assert not (found.mask & letters).any()


@pytest.mark.parametrize(
    "name", ["astronaut", "camera", "chelsea", "coffee", "coins", "rocket", "page"]
)
def test_honest_photos_pass(name):
    found = cmfd.detect(getattr(skimage.data, name)())
    assert (found.forged, found.regions, found.mask.any()) == (False, (), False)


@pytest.mark.parametrize("kind", KINDS)
def test_drawn_content_passes(photo, kind):
    assert not cmfd.detect(KINDS[kind](np.random.default_rng(1), photo)).forged


def test_fusion_beats_either_map_alone():
    """SSIM runs on along a fence that passes through the copy, and ROI heat is always rough."""
    image = skimage.data.gravel()[:300].copy()
    image[135:165] = 128 + 60 * np.sin(np.arange(30)[:, None] * np.pi / 5)
    image[100:200, 380:480] = image[100:200, 60:160]
    truth = np.zeros(image.shape, bool)
    truth[100:200, 60:160] = truth[100:200, 380:480] = True
    fusion, ssim, roi = (
        f1(cmfd.detect(image, replace(SMALL_PAPER, localization=name)).mask, truth)
        for name in ("fusion", "ssim", "roi")
    )
    assert fusion > ssim + 0.03
    assert fusion > roi + 0.2


def test_the_threshold_moves_the_verdict_and_not_the_score(photo, rng):
    image = forge(photo, rng, size=90, noise=0.04).image
    usual = cmfd.detect(image)
    strict = cmfd.detect(image, replace(cmfd.PRESETS["default"], threshold=1))
    assert (usual.forged, strict.forged, strict.mask.any()) == (True, False, False)
    assert strict.score == usual.score


def test_every_form_of_one_image_gives_the_same_result(photo, rng):
    image = forge(photo, rng, size=90, rotation=40).image
    expected = cmfd.detect(image)
    opaque = np.dstack([image, np.full(image.shape[:2], 255, np.uint8)])
    forms = [image, image / 255, image.astype(np.uint16) * 257, opaque, np.asfortranarray(image)]
    for found in [*map(cmfd.detect, forms), trace(image).detection]:
        assert found.regions == expected.regions != ()
        assert np.array_equal(found.mask, expected.mask)


@pytest.mark.parametrize("attack", [{}, {"rotation": 40, "brightness": 0.05}], ids=str)
def test_one_grey_channel_is_as_good_as_three(photo, rng, attack):
    forgery = forge(photo[..., 1], rng, size=90, **attack)
    one, three = cmfd.detect(forgery.image), cmfd.detect(np.dstack([forgery.image] * 3))
    assert f1(one.mask, forgery.mask) > 0.9
    assert f1(one.mask, three.mask) > 0.99
    assert one.score == pytest.approx(three.score, abs=0.01)


def test_a_copy_hidden_by_transparency_is_no_evidence(photo, rng):
    forgery = forge(photo, rng, size=90)
    alpha = np.full(photo.shape[:2], 255, np.uint8)
    x, y, width, height = cmfd.detect(forgery.image).regions[0].copy_box
    alpha[y : y + height, x : x + width] = 0
    assert not cmfd.detect(np.dstack([forgery.image, alpha])).forged


def test_an_image_too_wide_for_opencv_is_scanned_whole(rng):
    image = cv2.GaussianBlur(rng.integers(0, 255, (130, 34_000), dtype=np.uint8), (0, 0), 2)
    image[5:125, 33_000:33_300] = image[5:125, 200:500]
    found = cmfd.detect(image)
    assert found.mask.shape == image.shape
    assert abs(found.regions[0].transform[0][2]) == pytest.approx(32_800, abs=30)
    assert found.mask[5:125, 33_000:33_300].mean() > 0.8


@pytest.mark.parametrize("preset", cmfd.PRESETS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 500), (500, 1), (2, 3, 3), (9, 9, 4), (12, 14, 2)])
def test_tiny_and_thin_images_pass(rng, shape, preset):
    for image in (np.zeros(shape, np.uint8), rng.integers(0, 255, shape, dtype=np.uint8)):
        found = trace(image, preset).detection
        assert (found.forged, found.mask.shape) == (False, shape[:2])


@pytest.mark.parametrize("preset", cmfd.PRESETS)
def test_a_blank_image_scores_zero(preset):
    assert cmfd.detect(np.full((60, 300, 3), 200, np.uint8), preset).score == 0


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.integers(1, 90),
    st.integers(1, 90),
    st.integers(1, 4),
    st.integers(1, 40),
    st.integers(0, 99),
)
def test_any_tiling_gives_a_consistent_result(height, width, channels, period, seed):
    tile = np.random.default_rng(seed).integers(0, 256, (period, period, channels), dtype=np.uint8)
    found = cmfd.detect(np.tile(tile, (90, 90, 1))[:height, :width])
    assert 0 <= found.score <= 1
    assert found.forged == (found.score >= 0.5) == bool(found.regions) == found.mask.any()
    assert found.mask.shape == (height, width)


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.zeros(5, np.uint8), r"shape .* not \(5,\)"),
        (np.zeros((0, 5), np.uint8), "some pixels"),
        (np.zeros((3, 40, 50), np.uint8), r"not \(3, 40, 50\)"),
        (np.zeros((5, 5), np.int64), "not int64"),
        (np.full((5, 5), 255.0), "from 0 to 1, but this one reaches 255"),
    ],
)
def test_a_wrong_array_is_explained(image, message):
    with pytest.raises(ValueError, match=message):
        cmfd.detect(image)


def test_a_trace_puts_the_copys_matches_first(photo, rng):
    forgery = forge(photo, rng, size=110, centre=(150, 130), rotation=35)
    seen = trace(forgery.image)
    for matches in (seen.word_matches, seen.phrase_matches):
        x, y = np.moveaxis(matches[:40].round().astype(int), 2, 0)
        assert forgery.mask[y, x].all(axis=1).mean() > 0.8
