import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage

from cmfd.training.synthesis import compress, forge

SPECKLE = np.random.default_rng(0).integers(0, 256, (120, 160, 3), dtype=np.uint8)
GREY = np.full((200, 200), 100, np.uint8)


def rng(seed=1):
    return np.random.default_rng(seed)


def source_and_copy(forgery):
    """The two boxes' pixels, for a forgery whose source is the top-left 40×40."""
    rest = forgery.mask.copy()
    rest[:40, :40] = False
    (window,) = ndimage.find_objects(rest.astype(int))
    return forgery.image[:40, :40], forgery.image[window]


def forge_corner(image, **options):
    return forge(image, rng(), size=40, shape="box", centre=(0, 0), **options)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, lambda source: source),
        ({"mirrored": True}, np.fliplr),
        ({"rotation": 90}, np.rot90),
        ({"rotation": 180}, lambda source: np.rot90(source, 2)),
        ({"rotation": 90, "mirrored": True}, lambda source: np.rot90(np.fliplr(source))),
    ],
)
def test_shifts_mirrors_and_quarter_turns_copy_whole_pixels(options, expected):
    source, copy = source_and_copy(forge_corner(SPECKLE, **options))
    np.testing.assert_array_equal(copy, expected(source))


def test_stretch_widens_the_copy_and_scale_sets_its_area():
    _, copy = source_and_copy(forge_corner(GREY, scale=1.5, stretch=4))
    assert copy.shape == pytest.approx((30, 120), abs=2)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    seed=st.integers(0, 1000),
    shape=st.sampled_from(["polygon", "ellipse", "box"]),
    rotation=st.floats(-180, 180),
    scale=st.floats(0.5, 2),
    stretch=st.floats(0.7, 1.4),
    mirrored=st.booleans(),
    copies=st.integers(1, 3),
)
def test_mask_and_transforms_describe_what_was_pasted(seed, **options):
    y, x = np.mgrid[:200, :250]
    coordinates = np.dstack([x, y, x * 0]).astype(np.uint8)
    forgery = forge(coordinates, rng(seed), size=30, **options)

    changed = (forgery.image != coordinates).any(axis=2)
    labels, count = ndimage.label(changed, np.ones((3, 3)))
    assert count == len(forgery.transforms) == options["copies"]
    assert forgery.mask[changed].all()
    source = forgery.mask & ~changed
    assert changed.sum() / count == pytest.approx(source.sum() * options["scale"] ** 2, rel=0.15)
    middle = np.array([x[source].mean(), y[source].mean()])
    landed = set()
    for transform in forgery.transforms:
        column, row = np.rint(transform @ [*middle, 1]).astype(int)
        assert forgery.image[row, column, :2] == pytest.approx(middle, abs=2.5)
        landed.add(labels[row, column])
    assert landed == set(range(1, count + 1))


def test_the_seed_decides_everything_and_the_original_is_untouched():
    original = SPECKLE.copy()
    first, again, other = (forge(original, rng(s), size=30, noise=0.1) for s in (1, 1, 2))
    np.testing.assert_array_equal(first.image, again.image)
    assert (first.mask != other.mask).any()
    np.testing.assert_array_equal(original, SPECKLE)


def test_noise_gain_and_brightness_touch_the_copy_only():
    source, copy = source_and_copy(forge_corner(GREY, noise=0.04, gain=1.2, brightness=0.1))
    assert (source == 100).all()
    assert copy.mean() == pytest.approx(145.5, abs=1)
    assert copy.std() == pytest.approx(0.04 * 255, rel=0.1)


def test_feather_fades_the_rim():
    _, copy = source_and_copy(forge_corner(GREY, gain=2, feather=3))
    assert copy[20, :5].tolist() == [125, 150, 175, 200, 200]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 130}, "160×120 image has no room"),
        ({"size": 100, "shape": "box"}, "no room for 2"),
        ({"size": 1}, "size must be at least 4"),
        ({"scale": 0}, "scale must be above 0"),
        ({"noise": -1}, "noise must be 0 or more"),
        ({"shape": "star"}, "shape must be"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        forge(SPECKLE, rng(), **options)


@pytest.mark.parametrize("image", [SPECKLE, SPECKLE[..., 0]], ids=["rgb", "grey"])
def test_compress_gives_what_saving_a_jpeg_gives(image):
    file = io.BytesIO()
    Image.fromarray(image).save(file, "JPEG", quality=50)
    difference = compress(image, 50).astype(int) - np.asarray(Image.open(file))
    assert np.abs(difference).mean() < 1


def test_compress_refuses_bad_input():
    with pytest.raises(ValueError, match="quality must be from 1 to 100"):
        compress(SPECKLE, 0)
    with pytest.raises(ValueError, match="uint8"):
        compress(SPECKLE / 255, 50)


@pytest.mark.parametrize("shape", ["polygon", "box", "object"])
def test_pasted_marks_the_pixels_that_changed(shape):
    forgery = forge(SPECKLE, rng(), size=30, shape=shape, rotation=30, copies=2)
    np.testing.assert_array_equal(forgery.pasted, (forgery.image != SPECKLE).any(axis=2))


def test_an_object_is_cut_along_its_own_edge():
    image = GREY.copy()
    image[85:115, 80:120] = 200
    forgery = forge(image, rng(), size=50, shape="object", centre=(100, 100))
    source = forgery.mask & ~forgery.pasted
    assert source[86:114, 81:119].all()
    assert source.sum() == source[83:117, 78:122].sum()


def test_a_mask_is_cut_out_around_the_centre():
    shape = np.tri(20, 50, dtype=bool)
    forgery = forge(SPECKLE, rng(), shape=shape, centre=(65, 30))
    source = forgery.mask & ~forgery.pasted
    assert np.array_equal(source[20:40, 40:90], shape)
    assert source.sum() == forgery.pasted.sum() == shape.sum()


def test_level_copies_lie_at_the_height_of_their_source():
    def rises(level):
        made = (forge(GREY, rng(seed), size=20, level=level) for seed in range(30))
        return np.abs([forgery.transforms[0][1, 2] for forgery in made])

    assert rises(True).max() < 20 < np.median(rises(False))
