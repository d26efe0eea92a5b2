import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cmfd
from cmfd.geometry import Box, apply, chain, invert, pull, shift, slices
from cmfd.regions import Copy, Heat, Patch
from cmfd.scene import prepare
from cmfd.training import compress, forge
from cmfd.training.direction import direction_example, fit_direction
from cmfd.verification import DirectionModel, direction_features, load_model, orient
from cmfd.verification.direction import DIRECTION_FEATURES, swap_ends

HEAT = Heat(np.zeros((1, 1)), shift(0, 0)), Heat(np.ones((1, 1)), shift(0, 0))


def true_copy(forgery, number=0):
    whole, transform = Box(0, 0, *forgery.mask.shape[::-1]), forgery.transforms[number]
    source = forgery.mask & ~forgery.pasted
    target = pull(source * np.uint8(255), invert(transform), whole) > 127
    return Copy(Patch.tight(whole, source), Patch.tight(whole, target), transform, 9, 0.9, HEAT)


def feature(name, image, copy):
    return direction_features(prepare(image), copy)[DIRECTION_FEATURES.index(name)]


@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(st.data())
def test_swapping_any_two_ends_only_changes_the_sign(photo, data):
    height, width = data.draw(st.tuples(*[st.integers(1, 70)] * 2))
    scene = prepare(photo[:height, :width, data.draw(st.sampled_from([0, slice(3)]))])

    def patch():
        x, y = data.draw(st.integers(0, width - 1)), data.draw(st.integers(0, height - 1))
        size = data.draw(st.integers(1, width - x)), data.draw(st.integers(1, height - y))
        return Patch(Box(x, y, *size), np.ones(size[::-1], bool))

    linear = data.draw(st.sampled_from([np.eye(2), np.diag([-2, 0.5])]))
    transform = np.column_stack([linear, data.draw(st.tuples(*[st.integers(-40, 40)] * 2))])
    copy = Copy(patch(), patch(), transform, 9, 0.9, HEAT)
    features = direction_features(scene, copy)
    assert features.shape == (len(DIRECTION_FEATURES),)
    assert np.abs(features).max() < 50
    assert direction_features(scene, swap_ends(copy)) == pytest.approx(-features)


@pytest.mark.parametrize(
    "edit", [{}, {"rotation": 25}, {"scale": 1.4}, {"mirrored": True}, {"feather": 3}], ids=str
)
def test_a_copy_comes_out_from_original_to_paste(photo, rng, edit):
    forgery = forge(photo, rng, size=80, **edit)
    scene, copy = prepare(compress(forgery.image, 80)), true_copy(forgery)
    for asked in (copy, swap_ends(copy)):
        (answer,) = orient(scene, [asked], load_model().ends)
        assert (answer.source.box, answer.target.box) == (copy.source.box, copy.target.box)
        assert answer.transform == pytest.approx(copy.transform)
        assert answer.similarity[0] is HEAT[0]
        assert 0.8 <= answer.copy_confidence <= 1


def test_a_copy_with_no_seam_and_no_loss_is_unknown(photo):
    image = np.full((100, 200, 3), 90, np.uint8)
    image[30:70, 30:70] = image[30:70, 130:170] = photo[100:140, 150:190]
    source, target = (Patch(Box(x, 30, 40, 40), np.ones((40, 40), bool)) for x in (30, 130))
    copy = Copy(source, target, shift(100, 0), 9, 0.9, HEAT)
    (answer,) = orient(prepare(image), [copy], load_model().ends)
    assert answer is copy


def test_neither_of_two_pastes_is_called_the_original(photo, rng):
    forgery = forge(photo, rng, size=70, copies=2)
    first, second = true_copy(forgery, 0), true_copy(forgery, 1)
    between = chain(invert(first.transform), second.transform)
    pastes = replace(second, source=first.target, transform=between)
    scene = prepare(forgery.image)
    assert orient(scene, [pastes], load_model().ends)[0].copy_confidence
    answers = orient(scene, [pastes, first, second], load_model().ends)
    assert [answer.copy_confidence is None for answer in answers] == [True, False, False]


def test_the_original_predicts_a_resampled_paste_better(photo, rng):
    forgery = forge(photo, rng, size=80, rotation=20)
    assert feature("unlike_any_filter", forgery.image, true_copy(forgery)) < -1


def test_the_paste_is_a_requantization_of_an_original_that_was_a_jpeg(photo, rng):
    forgery = forge(compress(photo, 85), rng, size=120, centre=(170, 120))
    assert feature("unlike_coarse_jpeg", compress(forgery.image, 85), true_copy(forgery)) < -0.2


def test_the_detector_names_the_paste_in_either_direction(photo):
    first, second = Box(130, 80, 70, 70), Box(281, 187, 70, 70)
    for source, target in ((first, second), (second, first)):
        image = photo.copy()
        image[slices(target)] = photo[slices(source)]
        (region,) = cmfd.detect(image, "fast").regions
        assert region.copy_box == pytest.approx(target, abs=2)
        assert apply(np.array(region.transform), np.array(source[:2])) == pytest.approx(target[:2])
        assert region.copy_confidence > 0.9


def test_a_model_fitted_on_labelled_copies_tells_new_ones(photo, rng):
    forgeries = [forge(photo, rng, size=50) for _ in range(24)]
    cases = [(prepare(each.image), true_copy(each), each.pasted) for each in forgeries]
    ends = fit_direction(
        direction_example(scene, swap_ends(copy), mask) for scene, copy, mask in cases[:16]
    )
    assert DirectionModel.from_dict(json.loads(json.dumps(ends.to_dict()))) == ends
    assert all(direction_features(scene, copy) @ ends.weights > 0 for scene, copy, _ in cases[16:])

    scene, copy, pasted = cases[0]
    assert direction_example(scene, copy, forgeries[0].mask) is None
    with pytest.raises(ValueError, match="the scene's shape"):
        direction_example(scene, copy, pasted[1:])
    with pytest.raises(ValueError, match="no forgery was found"):
        fit_direction([])
    with pytest.raises(ValueError, match="other features: glow"):
        DirectionModel.from_dict(ends.to_dict() | {"glow": 1.0})
