"""What the judge is told of a pair, whatever it then makes of that."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

import cmfd
from cmfd import detector
from cmfd.training import compress
from cmfd.training.learning import ALWAYS_NO
from cmfd.verification import load_model, screen, verify

PATCH = np.s_[80:170, 130:220]  # the cat's eye
PLACES = (3, 5), (203, 341), (5, 350)


def pasted(photo, patch, places):
    image = photo.copy()
    for y, x in places:
        image[y : y + len(patch), x : x + patch.shape[1]] = patch
    return image


def evidence_at(image, point=(175, 125)):
    """Of the first pair that is checked and has an end at a point."""
    settings, model = cmfd.Settings(), replace(load_model(), judge=ALWAYS_NO)
    matches = detector.match_words(detector.detect_keypoints(image, settings), settings)
    candidates = screen(matches.scene, matches.zoom, detector.find_clusters(matches, settings))
    return next(
        check.evidence
        for check in verify(matches, candidates, settings, model)
        if any(end.holds(np.array([point]))[0] for end in (check.copy.source, check.copy.target))
    )


@pytest.mark.parametrize("quality", [60, 90])
def test_compression_explains_how_a_copy_differs_but_not_how_a_twin_does(photo, rng, quality):
    own_texture = 25 * cv2.GaussianBlur(rng.normal(size=(90, 90)), (0, 0), 1.5)[..., None]
    twin = (photo[PATCH] + own_texture).clip(0, 255)
    copy, twin = (
        evidence_at(compress(pasted(photo, patch, PLACES[:1]), quality))["middle_excess"]
        for patch in (photo[PATCH], twin)
    )
    assert copy < 1.3 < twin


def test_a_third_instance_is_a_rival_and_another_repeat_is_a_stranger(photo):
    once = pasted(photo, photo[PATCH], PLACES[:1])
    alone = evidence_at(once)
    rivalled = evidence_at(pasted(once, photo[PATCH], PLACES[1:2]))
    accompanied = evidence_at(pasted(once, photo[200:290, 220:310], PLACES[2:]))
    assert alone["rival_size"] < -2 < -1 < rivalled["rival_size"]
    assert accompanied["rival_size"] < -2
    assert accompanied["stranger_size"] > alone["stranger_size"] + 2
