import cv2
import numpy as np
import pytest

from benchmarks.baseline import copied_pixels
from tests.scanning import COPY, SOURCE, texture

GRAY = cv2.cvtColor(texture(0, 180, 220), cv2.COLOR_RGB2GRAY)


@pytest.mark.parametrize("quarter_turns", [0, 1])
def test_both_ends_of_a_copy_are_marked_and_nothing_else(quarter_turns):
    forged = GRAY.copy()
    forged[COPY] = np.rot90(GRAY[SOURCE], quarter_turns)
    marked = copied_pixels(forged) == 255
    assert min(marked[SOURCE].mean(), marked[COPY].mean()) > 0.5
    assert marked.sum() == marked[SOURCE].sum() + marked[COPY].sum()


@pytest.mark.parametrize("gray", [GRAY, np.zeros((40, 40), np.uint8)], ids=["honest", "blank"])
def test_an_image_without_a_copy_has_an_empty_mask(gray):
    assert np.array_equal(copied_pixels(gray), np.zeros_like(gray))
