import cv2
import numpy as np
import pytest

from cmfd.geometry import apply, chain, shift
from cmfd.scene import blur
from cmfd.verification.alignment import align, snap_to_whole_pixels

MIRROR = np.array([[-1.0, 0, 0], [0, 1, 0]])


def test_alignment_recovers_a_transform_despite_a_change_of_light(photo, rng):
    grey = blur(photo[..., 1].astype(np.float32), 1)
    true = cv2.getRotationMatrix2D((220, 150), 25, 1.1)
    moved = 0.8 * cv2.warpAffine(grey, true, grey.shape[::-1], flags=cv2.INTER_CUBIC) + 20
    points = rng.integers((180, 110), (260, 190), (1, 800, 2)).astype(float)
    start = chain(cv2.getRotationMatrix2D((220, 150), 26, 1.09), shift(0.8, -0.6))
    found = align(grey, moved, start[None], points, 8).transforms[0]
    assert apply(found, points[0]) == pytest.approx(apply(true, points[0]), abs=0.1)


def test_only_a_nearly_whole_transform_snaps():
    points = np.array([[0.0, 0], [50, 0], [0, 50]])
    assert snap_to_whole_pixels(chain(MIRROR, shift(30.05, 6.9)), points, 0.2).tolist() == [
        [-1, 0, 30],
        [0, 1, 7],
    ]
    assert snap_to_whole_pixels(shift(30.5, 7), points, 0.2) is None
    assert snap_to_whole_pixels(cv2.getRotationMatrix2D((0, 0), 2, 1), points, 0.2) is None
