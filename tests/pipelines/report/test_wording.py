from dataclasses import replace

import numpy as np
import pytest

from cmfd import Box, Region
from cmfd.training.synthesis import forge
from pipelines.report.wording import describe_finding, describe_pair, describe_transform
from tests.stored_rows import region, row
from transforms.results import findings_of

BOX = (10, 10, 20, 20)


@pytest.mark.parametrize(
    ("copy", "words"),
    [
        (
            {"mirrored": True, "rotation": 31, "scale": 1.2},
            "mirrored, rotated 31°, 1.2 times larger",
        ),
        ({"rotation": -90}, "rotated 90° clockwise"),
        ({"rotation": -179.8}, "rotated 180°"),
        ({"mirrored": True}, "mirrored"),
        ({"mirrored": True, "rotation": 180}, "mirrored top to bottom"),
        ({"scale": 0.5}, "2 times smaller"),
        ({"scale": 1.04}, "1.04 times larger"),
        ({"stretch": 1 / 1.5, "rotation": 20}, "rotated 20°, stretched 1.5 to 1"),
    ],
)
def test_a_known_transform_is_put_in_words(copy, words):
    forgery = forge(np.zeros((99, 99), np.uint8), np.random.default_rng(0), size=20, **copy)
    assert describe_transform(forgery.transforms[0], BOX) == words


@pytest.mark.parametrize(
    ("transform", "words"),
    [
        ([[1, 0, 120], [0, 1, -30]], "moved 120 px right and 30 px up"),
        ([[1, 0, 0.2], [0, 1, 45]], "moved 45 px down"),
        ([[1.004, 0.003, -80], [-0.002, 0.998, 0]], "moved 80 px left"),
    ],
)
def test_a_shift_gives_its_distance_and_ignores_the_error_of_a_fit(transform, words):
    assert describe_transform(transform, BOX) == words


def test_a_pages_number_does_not_run_into_a_scale():
    larger = region(BOX, BOX) | {"transform": [[2.5, 0, 0], [0, 2.5, 0]]}
    [finding] = findings_of(row(larger, format="PDF", region_frames=[[0, 2]]))
    assert describe_finding(finding).endswith("the solid one on page 1, and is 2.5 times larger.")


def test_a_pair_in_a_line():
    shift = ((1, 0, 50), (0, 1, 0))
    pair = Region(Box(1, 2, 30, 40), Box(51, 2, 30, 40), shift, 0, 1, False, 1200, 25, 0.9)
    assert describe_pair(replace(pair, copy_confidence=0.999)) == (
        "clone: original 30 x 40 at (1, 2) and pasted 30 x 40 at (51, 2) (99% sure): "
        "moved 50 px right; 25 matches, score 0.90"
    )
    panel = replace(pair, kind="panel", note="an inset")
    assert describe_pair(panel, ["Figure 2A", "page 4"], is_apart=True) == (
        "panel: A 30 x 40 at (1, 2) in Figure 2A and B 30 x 40 at (51, 2) on page 4: "
        "unchanged; 25 matches, score 0.90; may be innocent: an inset"
    )
