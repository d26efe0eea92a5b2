from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cmfd
from cmfd.finders import grain
from cmfd.kernels import sign_patterns, similar_places
from cmfd.morphology import disc
from cmfd.scene import prepare, resize
from cmfd.training import compress, retouching

SOURCE, TARGET = np.s_[30:95, 330:395], np.s_[210:275, 60:125]
OFFSET = np.array([-270, 180])


def healed(photo):
    image, brush = photo.copy(), np.pad(disc(24), 8)
    taken, under = (photo[at].astype(np.float32) for at in (SOURCE, TARGET))
    image[TARGET] = retouching.heal(taken, under, brush, np.random.default_rng(0)).clip(0, 255)
    truth = np.zeros(photo.shape[:2], bool)
    truth[SOURCE] = truth[TARGET] = brush
    return compress(image, 90), truth


def test_a_healed_dab_is_flagged_once_and_outlined(photo):
    image, truth = healed(photo)
    found = cmfd.detect(image)
    [region] = found.regions
    assert np.abs(np.array(region.transform)[:, 2]) == pytest.approx(np.abs(OFFSET), abs=0.5)
    assert 2 * (found.mask & truth).sum() / (found.mask.sum() + truth.sum()) > 0.8


@pytest.mark.parametrize(("zoom", "max_pixels"), [(0.85, 1e6), (2, 2e5)])
def test_the_offset_is_found_between_pixels_and_in_a_reduced_scene(
    photo, monkeypatch, zoom, max_pixels
):
    monkeypatch.setattr(grain, "MAX_PIXELS", max_pixels)
    (copy, _), *_ = grain.propose(prepare(resize(healed(photo)[0], zoom)))
    assert copy.transform[:, 2] == pytest.approx(zoom * OFFSET, abs=0.6)
    assert copy.source.holds(zoom * np.array([[362.0, 62]])).all()
    assert copy.target.holds(zoom * np.array([[92.0, 242]])).all()


def test_a_plain_copy_is_not_reported_twice_and_the_switch_works(photo, monkeypatch):
    image = photo.copy()
    image[TARGET] = photo[SOURCE]
    assert grain.propose(prepare(image))
    assert len(cmfd.detect(image).regions) == 1
    monkeypatch.setattr(grain, "similar_places", None)
    assert cmfd.detect(image, replace(cmfd.PRESETS["default"], grain=False)).forged


def test_stripes_and_blank_areas_propose_nothing():
    stripes = np.tile(np.repeat(np.uint8([40, 200]), 4), (200, 30))
    for image in (stripes, np.zeros((200, 200), np.uint8)):
        assert grain.propose(prepare(image)) == []


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(1, 120), st.integers(1, 120), st.integers(19, 40))
def test_any_repeating_image_gives_finite_features_and_patches_within_it(height, width, period):
    tile = np.random.default_rng(period).integers(256, size=(period, period), dtype=np.uint8)
    image = np.tile(tile, (7, 7))[:height, :width]
    for copy, features in grain.propose(prepare(image)):
        assert np.isfinite(list(features.values())).all()
        for x, y, w, h in (copy.source.box, copy.target.box):
            assert 0 <= x < x + w <= width and 0 <= y < y + h <= height


def test_a_pattern_holds_every_second_bit_of_its_square(rng):
    signs = rng.random((20, 24)) < 0.5
    sign_patterns.pack_patterns(signs.view(np.uint8).ravel(), 24, words := np.zeros(480, np.uint64))
    square = signs[17 - 14 : 18 : 2, 21 - 14 : 22 : 2]
    assert int(words[17 * 24 + 21]).to_bytes(8) == np.packbits(square).tobytes()


def test_a_noisy_copy_of_random_bits_is_the_only_pair(rng):
    signs = rng.random((200, 300)) < 0.5
    signs[120:170, 200:250] = signs[30:80, 40:90] ^ (rng.random((50, 50)) < 0.15)
    [(x, y, other_x, other_y, _)] = np.unique(similar_places(signs, grain.KEYS[:1], 90, 64), axis=0)
    assert (other_x - x, other_y - y) == (160, 90)
    assert 40 <= x < 90 and 30 <= y < 80
