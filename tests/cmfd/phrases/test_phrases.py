from dataclasses import replace

import numpy as np
import pytest

from cmfd import PRESETS
from cmfd.detector import detect_keypoints, match_phrases, match_words
from cmfd.phrases.pooling import find_side_words, pool_phrases
from cmfd.phrases.saliency import SMOOTHING, convolve, heat_weights, saliency_weights
from cmfd.scene import prepare
from cmfd.training.synthesis import compress, forge


def test_a_phrase_adds_the_maximum_of_its_side_words():
    xy = np.array([[0, 0], [1, 0], [0, 2], [9, 9]])
    features = np.array([[1, 0], [0, 5], [3, 1], [7, 7]])
    assert pool_phrases(features, find_side_words(xy, 2)).tolist() == [
        [4, 5],
        [3, 6],
        [4, 6],
        [10, 12],
    ]


def test_fft_saliency_equals_the_direct_sum(rng):
    edges, cell, reach = rng.random((23, 31)), 17, 4
    direct = np.zeros_like(edges)
    for (i, j), (k, m) in ((a, b) for a in np.ndindex(23, 31) for b in np.ndindex(9, 9)):
        y, x = i + k - reach, j + m - reach
        if 0 <= y < 23 and 0 <= x < 31:
            direct[i, j] += edges[y, x] * np.exp(-SMOOTHING * cell * np.hypot(y - i, x - j))
    weights = heat_weights(cell)
    assert convolve(edges, weights) / weights[reach, reach] == pytest.approx(direct)


def test_weights_run_from_1_where_blank_to_2_among_edges(rng):
    image = np.zeros((200, 600), np.uint8)
    image[:, 300:] = rng.integers(0, 255, (200, 300))
    weights = saliency_weights(
        prepare(image), 1, np.array([[50.0, 100], [300, 100], [450, 100]]), PRESETS["default"]
    )
    assert weights == pytest.approx([1, 1.5, 2], abs=0.15)


@pytest.mark.parametrize("preset", ["paper", "default"])
def test_phrases_raise_the_share_of_correct_matches(photo, rng, preset):
    forgery = forge(photo, rng, size=120)
    settings = replace(PRESETS[preset], max_zoom=2)
    words = match_words(detect_keypoints(compress(forgery.image, 95), settings), settings)

    def correct_share(matches):
        x, y = np.rint(matches.xy).astype(int).T
        return forgery.mask[y, x].all(axis=0).mean()

    assert correct_share(match_phrases(words, settings)) > 1.1 * correct_share(words)
