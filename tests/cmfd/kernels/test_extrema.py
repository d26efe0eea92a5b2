import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from cmfd.kernels.extrema import EDGE_THRESHOLD, find_extrema
from cmfd.scene import blur
from cmfd.words.keypoints import build_octave


def plain_extrema(levels, floor):
    cubes = sliding_window_view(np.array(levels, float), (3, 3, 3))[0]
    centre = cubes[..., 1, 1, 1]
    extreme = (centre == cubes.max(axis=(2, 3, 4))) & (centre > floor)
    extreme |= (centre == cubes.min(axis=(2, 3, 4))) & (centre < -floor)
    for y, x in np.argwhere(extreme):
        cube = cubes[y, x].T  # by x, y and scale
        slopes = np.array(np.gradient(cube))
        curvature = np.array([np.gradient(slope) for slope in slopes])[..., 1, 1, 1]
        curvature[np.diag_indices(3)] *= 2  # as the slopes at a cube's faces are one-sided
        shift = -np.linalg.solve(curvature, slopes[:, 1, 1, 1])
        plane = curvature[:2, :2]
        roundness = np.linalg.det(plane) / np.trace(plane) ** 2
        if roundness > EDGE_THRESHOLD / (EDGE_THRESHOLD + 1) ** 2 and np.abs(shift).max() < 1.5:
            yield shift.clip(-1, 1) + np.array([x + 1, y + 1, 0])


@pytest.mark.parametrize("floor", [0, 0.5])
@pytest.mark.parametrize("level", [1, 3])
def test_the_kernel_equals_its_statement_in_numpy(photo, level, floor):
    blurred = build_octave(blur(photo[:201, :333, 1].astype(np.float32), 1), 1.1)
    levels = blurred[level - 1 : level + 3]
    expected = np.array([*plain_extrema(np.diff(levels, axis=0), floor)])
    assert len(expected) > 50
    assert find_extrema(levels, floor) == pytest.approx(expected, abs=1e-3)


def test_small_levels_give_each_extremum_once_and_none_on_the_border(rng):
    found = 0
    for shape in rng.integers(6, 20, (40, 2)):
        levels = rng.random((4, *shape), np.float32)
        expected = np.reshape([*plain_extrema(np.diff(levels, axis=0), 0)], (-1, 3))
        assert find_extrema(levels, 0) == pytest.approx(expected, abs=1e-3)
        found += len(expected)
    assert found > 100
