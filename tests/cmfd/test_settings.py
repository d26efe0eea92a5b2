from dataclasses import dataclass, replace

import numpy as np
import pytest

import cmfd
from tests.releases.test_public_surface import SETTINGS

DEFAULT = cmfd.PRESETS["default"]


def test_identity_follows_the_values_and_not_their_spelling():
    assert len({settings.identity for settings in cmfd.PRESETS.values()}) == len(cmfd.PRESETS)
    assert replace(DEFAULT, threshold=0.9).identity != DEFAULT.identity
    assert replace(DEFAULT, threshold=1).identity == replace(DEFAULT, threshold=1.0).identity


def test_a_new_field_changes_the_identity_only_when_it_is_set():
    @dataclass(frozen=True, kw_only=True)
    class Later(cmfd.Settings):
        another_finder: bool = False

    assert Later().identity == DEFAULT.identity != Later(another_finder=True).identity


@pytest.mark.parametrize("preset", cmfd.PRESETS.values())
def test_every_preset_depends_on_the_model_if_only_for_the_ends(preset):
    assert replace(preset, model="{}").identity != preset.identity


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"threshold": 1.5}, "threshold must be from 0 to 1, not 1.5"),
        ({"threshold": float("nan")}, "threshold must be from 0 to 1"),
        ({"neighbour_test": "3nn"}, "neighbour_test must be one of 'i2nn', .* not '3nn'"),
    ],
)
def test_a_wrong_setting_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        replace(DEFAULT, **change)


def test_a_wrong_preset_is_named():
    with pytest.raises(ValueError, match=r"'default', 'paper', 'fast'.*not 'quick'"):
        cmfd.detect(np.zeros((9, 9), np.uint8), "quick")


@pytest.mark.parametrize("name", SETTINGS)
def test_every_setting_runs_at_its_limits(photo, name):
    image = photo[:120, :160].copy()
    image[70:110, 100:150] = image[10:50, 20:70]
    small = replace(DEFAULT, megapixels=0.06)
    for value in SETTINGS[name]:
        found = cmfd.detect(image, replace(small, **{name: value}))
        assert found.forged == bool(found.regions) == found.mask.any()
