import numpy as np
import pytest

from cmfd.quantization import quantization
from cmfd.scene import prepare
from cmfd.training import compress


def test_quantization_steps_are_read_from_the_pixels(photo):
    grey = prepare(photo[1:, 1:]).grey
    # Of JPEG's standard table, which quality 50 uses: rows 0 and 1 at columns 3 and 2.
    assert quantization(compress(grey, 50))[[0, 5]].tolist() == [16, 14]
    assert np.isinf(quantization(grey)).all()


@pytest.mark.parametrize("quality", [25, 50, 60, 75, 90, 95])
@pytest.mark.parametrize("contrast", [1, 0.2])
def test_the_quality_is_read_from_the_pixels_even_of_a_faint_picture(photo, quality, contrast):
    picture = (photo[1:, 1:] * contrast + 100 * (1 - contrast)).astype(np.uint8)
    assert prepare(compress(picture, quality)).jpeg_quality == pytest.approx(quality, abs=2)


def test_a_picture_that_shows_no_rounding_has_the_best_quality(photo):
    assert prepare(photo[1:, 1:]).jpeg_quality == prepare(photo[:3, :3]).jpeg_quality == 100
