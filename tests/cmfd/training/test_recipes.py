import numpy as np
import pytest

from cmfd.training import recipes
from cmfd.training.cases import TYPICAL_UPLOAD, Case


@pytest.mark.parametrize("recipe", recipes.RECIPES)
def test_a_case_has_the_masks_of_its_kind_and_the_seed_decides_it(photo, recipe):
    case, again = (
        recipes.make_case(recipe, Case(photo), np.random.default_rng(3)) for _ in range(2)
    )
    assert np.array_equal(case.image, again.image)
    assert (case.image.dtype, case.image.shape[2]) == (np.uint8, 3)
    for mask, kinds in ((case.cloned, recipes.WITH_CLONES), (case.panels, recipes.WITH_PANELS)):
        assert (mask is not None) == (recipe in kinds)
        assert mask is None or (mask.shape == case.image.shape[:2] and mask.any())


def test_nothing_is_made_of_an_icon_or_a_drawing(photo, rng):
    for image in (photo[:60, :60], np.full_like(photo, 255)):
        assert recipes.make_case("anywhere", Case(image), rng) is None


def test_a_platform_shrinks_the_mask_with_the_image(photo):
    mask = np.zeros(photo.shape[:2], bool)
    mask[50:100, 100:200] = True
    shared = Case(photo, mask).uploaded(*TYPICAL_UPLOAD)
    assert shared.cloned.shape == shared.image.shape[:2]
    assert np.argwhere(shared.cloned)[[0, -1]].tolist() == [[30, 60], [59, 119]]
