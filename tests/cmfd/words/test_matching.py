from dataclasses import replace

import numpy as np
import pytest

from cmfd import PRESETS
from cmfd.detector import detect_keypoints, match_words
from cmfd.words.index import search_index
from cmfd.words.matching import neighbour_test, split_by_magnitude
from cmfd.words.moments import mirror

PAPER = replace(PRESETS["paper"], enlarge=False, min_distance=20)
ONE_COPY, TWO_COPIES, NONE = [0.2, 0.9, 1, 1.1], [0.01, 0.012, 0.9, 1], [0.8, 0.9, 1, 1.1]
THREE_COPIES = [0.2, 0.21, 0.22, 1]


@pytest.mark.parametrize(
    ("test", "expected"),
    [
        ("2nn", [1, 0, 0, 0]),
        ("g2nn", [1, 0, 0, 0]),
        ("rg2nn", [1, 2, 0, 3]),
        ("i2nn", [1, 2, 0, 0]),
    ],
)
def test_how_many_neighbours_each_test_accepts(test, expected):
    distances = np.array([ONE_COPY, TWO_COPIES, NONE, THREE_COPIES])
    accepted = neighbour_test(distances, np.ones((4, 4), bool), replace(PAPER, neighbour_test=test))
    assert accepted.sum(axis=1).tolist() == expected


def test_g2nn_goes_on_while_neighbours_stand_out():
    settings = replace(PAPER, neighbour_test="g2nn")
    accepted = neighbour_test(np.array([[0.1, 0.3, 0.9, 1]]), np.ones((1, 4), bool), settings)
    assert accepted.tolist() == [[True, True, False, False]]


def test_i2nn_matches_a_twice_pasted_region_where_2nn_cannot(photo):
    image = photo.copy()
    image[160:288, 32:160] = image[160:288, 288:416] = image[16:144, 128:256]

    def offsets(test):
        settings = replace(PAPER, neighbour_test=test)
        ends = match_words(detect_keypoints(image, settings), settings).xy
        return np.abs(np.rint(ends[:, 1] - ends[:, 0])).tolist()

    improved, plain = offsets("i2nn"), offsets("2nn")
    for offset in ([96, 144], [160, 144], [256, 0]):
        assert improved.count(offset) >= 15
        assert improved.count(offset) > 2 * plain.count(offset)


def test_four_magnitudes_make_sixteen_buckets():
    corners = np.array(list(np.ndindex(2, 2, 2, 2)), float)
    assert split_by_magnitude(np.vstack([corners, corners + 0.1])).tolist() == [*range(16)] * 2


@pytest.mark.parametrize("mirrored", [False, True])
def test_the_index_finds_near_twins(rng, mirrored):
    words = rng.normal(size=(4000, 31)).astype(np.float32)
    twins = words[-300:] + rng.normal(0, 0.02, (300, 31)).astype(np.float32)
    words[:300] = mirror(twins) if mirrored else twins
    nearest = search_index(words, True, 2).indices[:300]
    assert (nearest == np.arange(3700, 4000)[:, None] + 4000 * mirrored).any(axis=1).mean() > 0.98
