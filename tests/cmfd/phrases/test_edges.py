from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cmfd.settings
from cmfd import PRESETS
from cmfd.phrases.channels import CELLS, SHRINK, channels, features
from cmfd.phrases.edges import DRAWN, forest_edges, gradient_edges, shipped_forest
from cmfd.phrases.saliency import saliency_weights
from cmfd.scene import blur, prepare


def plain_forest_edges(image, forest):
    """`add_forest_votes`, on whole patches and with NumPy's own checks of every index."""
    stack, (height, width) = channels(image), image.shape[:2]
    votes = np.zeros((height + 2 * DRAWN, width + 2 * DRAWN), np.float32)
    for row, column in np.ndindex(stack.shape[0] - CELLS + 1, stack.shape[1] - CELLS + 1):
        patch = stack[row : row + CELLS, column : column + CELLS]
        for link in forest.roots[(row + column) % 2 :: 2]:
            while link >= 0:
                first, second = patch[tuple(features()[forest.feature[link]].T)]
                link = forest.children[link, int(first - second >= forest.threshold[link])]
            drawing = np.unpackbits(forest.leaves[~link]).reshape(DRAWN, DRAWN)
            votes[SHRINK * row :, SHRINK * column :][:DRAWN, :DRAWN] += drawing
    return blur(votes[8 : 8 + height, 8 : 8 + width] / (64 * len(forest.roots) / 2), 0.7)


@settings(derandomize=True, database=None, deadline=None, max_examples=12)
@given(st.integers(1, 24), st.integers(1, 24), st.sampled_from([0, slice(3)]))
def test_the_kernel_equals_its_plain_statement(photo, height, width, colours):
    image = photo[90 : 90 + height, 130 : 130 + width, colours].copy()
    expected = plain_forest_edges(image, shipped_forest())
    assert forest_edges(image, shipped_forest()) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("turns", range(4))
def test_the_forest_finds_a_boundary_that_grain_hides_from_gradients(rng, turns):
    image = np.where(np.arange(96)[:, None] < 40, (150, 90, 80), (70, 130, 80))
    image = (image + rng.normal(0, 12, (80, 96, 1))).clip(0, 255).astype(np.uint8)
    turned = np.rot90(image, turns).copy()
    edges = np.rot90(forest_edges(turned, shipped_forest()), -turns).mean(axis=0)
    assert edges.argmax() == pytest.approx(39.5, abs=1.5)
    assert edges.max() > 5 * np.median(edges)
    gradients = gradient_edges(prepare(image).grey).mean(axis=0)
    assert gradients.max() < 2 * np.median(gradients)


def test_the_setting_chooses_between_grain_and_an_outline(rng):
    image = np.full((200, 600), 128, np.uint8)
    image[:, :300] = rng.normal(128, 12, (200, 300))
    image[80:120, 430:470] = 200
    scene, xy = prepare(image), np.array([[100.0, 100], [450, 100]])
    for edges, weights in (("gradients", [2, 1]), ("forest", [1, 2])):
        chosen = replace(PRESETS["paper"], edges=edges)
        assert saliency_weights(scene, 2, xy, chosen) == pytest.approx(weights)


def test_the_weights_are_small_and_count_in_the_identity_of_those_who_use_them(
    tmp_path, monkeypatch
):
    def identities():
        changes = (
            {"edges": "forest"},
            {"edges": "gradients"},
            {"edges": "forest", "saliency": False},
        )
        return np.array([replace(PRESETS["paper"], **change).identity for change in changes])

    assert len(cmfd.settings.FOREST.read_bytes()) < 2_000_000
    before = identities()
    (tmp_path / "refitted").write_bytes(b"other weights")
    monkeypatch.setattr(cmfd.settings, "FOREST", tmp_path / "refitted")
    assert (identities() != before).tolist() == [True, False, False]
