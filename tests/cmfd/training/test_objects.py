import numpy as np
import pytest

from cmfd.geometry import slices
from cmfd.training.objects import cut_out


@pytest.mark.parametrize("seed", range(4))
def test_the_thing_that_stands_out_is_cut_along_its_outline(seed):
    rng = np.random.default_rng(seed)
    y, x = np.ogrid[:300, :400]
    ball = np.hypot((x - rng.integers(80, 320)) / 1.4, y - rng.integers(80, 220)) < 22
    colours = np.where(ball[..., None], (200, 30, 30), (90, 120, 80))
    box, mask = cut_out((colours + rng.normal(0, 4, colours.shape)).astype(np.uint8), rng)
    assert ball[slices(box)][mask].sum() == ball.sum() > 0.85 * mask.sum()


def test_a_bare_wall_has_no_thing(rng):
    with pytest.raises(ValueError, match="nothing"):
        cut_out(np.full((300, 400, 3), 180, np.uint8), rng)
