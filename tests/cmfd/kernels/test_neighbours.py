"""Each search against every distance, as NumPy states it."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cmfd.kernels import neighbours, search_grid, search_groups, simd, stable_order
from cmfd.kernels.sorting import counting_sort

quick = settings(max_examples=30, derandomize=True, deadline=None)
seeds, sizes = st.integers(0, 1000), st.integers(1, 80)


def assert_nearest(found, queries, table, allowed):
    distances = np.where(allowed, np.linalg.norm(queries[:, None] - table, axis=2), np.inf)
    distances = np.pad(distances, [(0, 0), (0, found.indices.shape[1])], constant_values=np.inf)
    expected = np.sort(distances)[:, : found.indices.shape[1]]
    assert found.distances == pytest.approx(expected, abs=2e-3)
    assert np.take_along_axis(distances, found.indices, 1) == pytest.approx(expected, abs=2e-3)
    assert np.array_equal(found.indices < 0, np.isinf(expected))


@quick
@given(seeds, sizes, sizes, st.integers(1, 31), st.integers(1, 7))
def test_a_search_of_groups_finds_the_nearest_in_those_wanted(seed, asking, rows, width, count):
    rng = np.random.default_rng(seed)
    queries, table = (rng.random((n, width), np.float32) for n in (asking, rows))
    groups, wanted = rng.integers(0, 7, rows), rng.random((asking, 6)).argsort()[:, :2]
    found = search_groups(queries, table, count, groups, wanted)
    assert_nearest(found, queries, table, (wanted[:, :, None] == groups).any(axis=1))


@quick
@given(seeds, sizes, st.integers(2, 3), st.integers(1, 7), st.sampled_from([np.inf, 1.0]))
def test_a_search_of_a_grid_finds_the_nearest_in_touching_cells(seed, rows, axes, count, reach):
    rng = np.random.default_rng(seed)
    points, cells, asking = rng.random((rows, 8)), rng.integers(0, 5, (rows, axes)), rows // 2 + 1
    touching = (np.abs(cells[:asking, None] - cells) <= 1).all(axis=2)
    touching &= np.linalg.norm(points[:asking, None] - points, axis=2) < reach
    found = search_grid(points, cells, asking, count, reach)
    found.distances[found.distances == reach] = np.inf
    assert_nearest(found, points[:asking], points, touching)


@quick
@given(st.lists(st.integers(0, 9)), st.integers(0, 12))
def test_sorting_into_groups_is_stable(groups, number):
    order, bounds = counting_sort(groups := np.array(groups, int), number)
    assert np.array_equal(order, np.argsort(groups, kind="stable"))
    assert np.array_equal(bounds, np.searchsorted(groups[order], np.arange(number + 1)))


@quick
@given(st.lists(st.integers(0, 5) | st.just(2**62)))
def test_the_order_is_a_stable_sort(keys):
    keys = np.array(keys, int)
    assert np.array_equal(stable_order(keys), np.argsort(keys, kind="stable"))


def test_this_numba_runs_the_simd_search():
    assert neighbours._quickest_update() is simd.update_top_k


def lose_rows(table, lengths, row_ids, starts, ends, *others, real=simd.update_top_k):
    real(table, lengths, row_ids, starts, ends - 1, *others)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda patch: patch.setitem(sys.modules, simd.__name__, None), "ModuleNotFoundError"),
        (lambda patch: patch.setattr(simd, "_scan_groups", None), "TypeError"),
        (lambda patch: patch.setattr(simd, "update_top_k", lose_rows), "wrong neighbours"),
    ],
)
def test_a_numba_that_breaks_the_simd_search_costs_only_speed(monkeypatch, rng, change, said):
    change(monkeypatch)
    monkeypatch.setattr(neighbours, "_quickest_update", neighbours._quickest_update.__wrapped__)
    queries, table = rng.random((2, 600, 31), np.float32)
    groups, wanted = rng.integers(0, 4, 600), rng.random((600, 5)).argsort()[:, :3]
    with pytest.warns(RuntimeWarning, match=f"scans more slowly.*{said}"):
        found = search_groups(queries, table, 7, groups, wanted)
    assert_nearest(found, queries, table, (wanted[:, :, None] == groups).any(axis=1))
