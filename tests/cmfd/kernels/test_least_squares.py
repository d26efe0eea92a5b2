import numpy as np
import pytest

from cmfd.kernels import damped_least_squares


def test_the_kernel_solves_damped_and_weighted_least_squares(rng):
    tables, weights = rng.standard_normal((3, 9, 50), np.float32), rng.random((3, 50), np.float32)
    damping = np.float32([0, 0.1, 30])
    sums = tables[:, :8] * weights[:, None] @ tables.swapaxes(1, 2)
    expected = np.linalg.solve(sums[..., :8] + damping[:, None, None] * np.eye(8), sums[..., 8:])
    assert damped_least_squares(tables, weights, damping) == pytest.approx(
        expected[..., 0], abs=1e-5
    )
