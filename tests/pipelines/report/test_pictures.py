import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

from benchmarks.known_rows import flagged_row
from cmfd.training.synthesis import forge
from pipelines.report import pictures
from tests.stored_rows import row
from transforms.results import findings_of

PHOTO = cv2.GaussianBlur(data.gravel(), (0, 0), 1.5)


def compare(photo, seed=0, **copy):
    forgery = forge(photo, np.random.default_rng(seed), **copy)
    region = flagged_row(forgery, b"")["regions"][0]
    (pair,) = findings_of(row(region))
    return pictures.compare(forgery.image, forgery.mask.astype(np.uint8) * 255, pair), pair


@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    seed=st.integers(0, 1000),
    rotation=st.floats(-180, 180),
    scale=st.floats(0.8, 2),
    mirrored=st.booleans(),
    copies=st.integers(1, 2),
)
def test_the_warped_copy_cancels_its_source_and_the_outlines_fit_the_boxes(**copy):
    comparison, pair = compare(PHOTO, size=70, **copy)
    assert comparison.inside < 0.015
    assert comparison.around > 0.06
    outline = np.concatenate(comparison.outline)
    for view, end in zip((comparison.to_source, comparison.to_copy), pair.ends, strict=True):
        placed = np.rint(outline @ view[:, :2].T + view[:, 2]).astype(np.int32)
        assert cv2.boundingRect(placed) == pytest.approx(end.box, abs=7)


def test_a_whole_pixel_copy_is_shown_without_resampling():
    comparison, _ = compare(PHOTO, size=50, shape="box", centre=(200, 200), rotation=90)
    np.testing.assert_array_equal(comparison.source[10:60, 10:60, 0], PHOTO[175:225, 175:225])
    assert comparison.inside == 0
    assert not comparison.difference[10:60, 10:60].any()


def test_a_large_region_is_averaged_down_and_still_cancels():
    grainy = np.tile(data.gravel(), (4, 5))
    comparison, _ = compare(grainy, size=700, rotation=30)
    assert comparison.source.shape == (384, 384, 3)
    assert comparison.inside < 0.025 < 0.1 < comparison.around


def test_the_outside_of_the_image_is_not_shown_as_a_match():
    comparison, _ = compare(PHOTO, size=50, shape="box", centre=(0, 0))
    assert (comparison.difference[:10] == 128).all()


def test_transparent_pixels_stay_hidden():
    pixels = np.zeros((4, 4, 4), np.uint8)
    pixels[..., 0], pixels[0, :, 3] = 255, 255
    assert pictures.overview(pixels)[:2, 0].tolist() == [[255, 0, 0], [128, 128, 128]]


def test_a_very_thin_image_keeps_a_row():
    assert pictures.thumbnail(pictures.overview(np.zeros((1, 5000), np.uint8))).shape == (1, 112, 3)
