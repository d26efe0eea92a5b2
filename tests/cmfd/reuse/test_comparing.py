"""Two pictures, from their pixels to a judged pair. No judge was fitted on these pictures."""

from functools import cache

import cv2
import numpy as np
import pytest
from skimage import data

from cmfd.geometry import Box, intersect
from cmfd.reuse import check, differences, find_reuse, fingerprint, project
from cmfd.scene import prepare, resize
from cmfd.training.receipts import receipt
from cmfd.training.reuse import edits
from cmfd.training.reuse.cases import decorate
from cmfd.training.synthesis import compress
from tests.cmfd.finders.panels.drawing import blot, figure, tissue, which


@cache
def sample(name):
    return cv2.resize(getattr(data, name)(), (360, 270), interpolation=cv2.INTER_AREA)


def flagged(first, second, panels=False):
    found = find_reuse(prepare(first), prepare(compress(second, 80)), panels)
    return [each for each in found if each.score >= 0.5]


@pytest.mark.parametrize(
    "edit",
    ["cropped", "resized", "mirrored", "turned", "recoloured", "spliced", "photographed"],
)
def test_an_edit_is_found_with_its_transform(edit):
    photo = sample("astronaut")
    pixels, truth = getattr(edits, edit)(photo, sample("coffee"), np.random.default_rng(1))
    [found] = flagged(photo, pixels)
    centre = np.add([found.box[:2]], np.divide(found.box[2:], 2))
    there = project(np.array(found.homography), centre)
    assert there == pytest.approx(project(edits.to_homography(truth), centre), abs=1)
    assert project(np.array(found.reversed().homography), there) == pytest.approx(centre)
    assert found.mirrored == (edit == "mirrored")
    if edit in ("resized", "mirrored", "recoloured", "spliced"):
        assert found.kind == ("part" if edit == "spliced" else "whole")


def test_equal_pixels_are_identical():
    [found] = find_reuse(prepare(sample("coffee")), prepare(sample("coffee").copy()))
    assert (found.kind, found.score, found.box) == ("identical", 1, Box(0, 0, 360, 270))


def test_unrelated_photos_are_not_worth_their_pixels():
    first, second = (fingerprint(prepare(sample(name)))[0] for name in ("coffee", "astronaut"))
    assert check(first, second) is None


@pytest.mark.parametrize("kind", ["caption", "watermark", "app"])
def test_two_photos_with_one_decoration_are_no_reuse(kind):
    names = "coffee", "astronaut"
    assert not flagged(*(decorate(sample(n), kind, [], np.random.default_rng(2)) for n in names))


@pytest.mark.parametrize(("place", "count"), [((400, 560), 0), ((200, 300), 1)])
def test_a_small_picture_in_the_same_corner_of_two_photos_is_a_watermark(place, count):
    photos = [cv2.resize(sample(name), (680, 510)) for name in ("coffee", "chelsea")]
    for photo in photos:
        photo[place[0] :, place[1] :][:100, :110] = sample("astronaut")[20:120, 110:220]
    assert len(flagged(*photos)) == count


def test_a_second_photo_of_a_scene_is_no_reuse():
    left, right, _ = data.stereo_motorcycle()
    assert not flagged(resize(left, 0.6), resize(right, 0.6))


def test_a_receipt_with_another_amount_is_a_reuse_and_the_next_receipt_is_not():
    honest, forged = (receipt(np.random.default_rng(100), forged) for forged in (False, True))
    [found] = flagged(honest.image, forged.image)
    [change] = found.changes
    assert intersect(change, Box(*cv2.boundingRect(forged.pasted.view(np.uint8))))
    differs = differences(prepare(honest.image), prepare(forged.image), found.homography) > 0.5
    assert forged.pasted[differs].mean() > 0.9
    assert not flagged(honest.image, receipt(np.random.default_rng(101)).image)


def test_differences_are_unknown_where_the_second_picture_does_not_reach():
    photo = sample("coffee")
    found = differences(prepare(photo), prepare(photo[:, 100:]), [[1, 0, -100], [0, 1, 0]])
    assert np.isnan(found[:, :99]).all()
    assert found[:, 101:].max() < 0.1


def test_two_figures_that_share_a_micrograph_and_a_stretched_blot():
    stretched = cv2.resize(blot(5, lanes=6)[:, ::-1], None, fx=0.9, fy=1.25)
    first, here = figure([tissue(1), tissue(2)], [blot(4, lanes=6)], [blot(5, lanes=6)])
    second, there = figure([tissue(2)[::-1, 20:], tissue(3)], [stretched], [blot(6, lanes=6)])
    found = flagged(first, second, panels=True)
    ends = sorted((which(each.box, here), which(each.other_box, there)) for each in found)
    assert ends == [(1, 0), (3, 2)]
    assert {each.kind for each in found} == {"panel"}
