import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cmfd.words.moments import basis, best_rotation, invariants, patch_moments

GRID, FUNCTIONS = basis(20)
POINTS = GRID @ (1, 1j)
quick = settings(max_examples=25, derandomize=True, deadline=None)


def moments_of(seed, points):
    """Of a smooth random pattern that is known everywhere, so turning it needs no resampling."""
    rng = np.random.default_rng(seed)
    waves = rng.normal(0, 3, 12) + 1j * rng.normal(0, 3, 12)
    patch = np.cos((points[:, None] * waves.conj()).real + rng.uniform(0, 7, 12)).sum(axis=1)
    moments = patch_moments(patch[None].astype(np.float32), FUNCTIONS)
    return moments / np.linalg.norm(moments)


@quick
@given(st.integers(0, 1000), st.floats(-np.pi, np.pi))
def test_invariants_survive_rotation(seed, angle):
    upright, turned = moments_of(seed, POINTS), moments_of(seed, POINTS * np.exp(1j * angle))
    assert invariants(turned) == pytest.approx(invariants(upright), abs=0.01)
    assert turned[:, :, 0] == pytest.approx(upright[:, :, 0], abs=0.02)


def test_different_patterns_have_different_invariants():
    assert (
        np.abs(invariants(moments_of(1, POINTS)) - invariants(moments_of(2, POINTS))).max() > 0.05
    )


@quick
@given(st.integers(0, 1000))
def test_a_mirror_conjugates_the_invariants(seed):
    mirrored = invariants(moments_of(seed, POINTS.conj()))
    assert mirrored == pytest.approx(invariants(moments_of(seed, POINTS)).conj(), abs=1e-5)


@quick
@given(st.integers(0, 1000), st.floats(-3, 3), st.booleans())
def test_phases_give_the_angle(seed, angle, mirrored):
    back = POINTS * np.exp(-1j * angle)
    second = moments_of(seed, back.conj() if mirrored else back)
    found, correlation = best_rotation(moments_of(seed, POINTS), second, np.array([mirrored]))
    assert found[0] == pytest.approx(angle, abs=np.radians(4))
    assert correlation[0] > 0.98
