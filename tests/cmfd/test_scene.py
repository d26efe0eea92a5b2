import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cmfd.scene import sample

sizes = st.integers(1, 20)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.tuples(sizes, sizes), st.tuples(sizes, sizes))
def test_samples_are_bilinear_and_the_border_goes_on(shape, places):
    rng = np.random.default_rng(0)
    image = rng.random(shape, np.float32)
    y, x = (rng.integers(-16, 8 * size + 16, places) / 8 for size in shape)
    down, across = (
        (1 - np.abs(at.clip(0, size - 1)[..., None] - np.arange(size))).clip(0)
        for at, size in zip((y, x), shape, strict=True)
    )
    assert sample(image, x, y) == pytest.approx((down @ image * across).sum(axis=2), abs=1e-5)


def test_wild_coordinates_read_nothing_outside_the_image():
    x, y = np.meshgrid(*[[np.nan, np.inf, -np.inf, 1e30, -1e30]] * 2)
    values = sample(np.full((3, 4), 7, np.float32), x, y)
    assert ((values == 7) | (np.isnan(values) & ~(np.isfinite(x) & np.isfinite(y)))).all()


@pytest.mark.parametrize("shape", [(70_001, 1), (2, 40_000), (0, 5)])
def test_any_number_of_points_is_sampled(shape):
    x = np.arange(np.prod(shape)).reshape(shape) % 5 / 2
    assert np.array_equal(sample(np.float32([[0, 2, 4]] * 2), x, 0 * x), 2 * x)
