"""What is stored of a picture, and that later releases still understand it."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cmfd.geometry import Box
from cmfd.reuse import FORMAT_VERSION, Fingerprint, fingerprint
from cmfd.reuse.codes import BITS, KEY_BITS, WEAK_BITS, encode, probes
from cmfd.scene import prepare
from tests.cmfd.finders.panels.drawing import blot, chart, figure, tissue

STORED = Path(__file__).with_name(f"format_{FORMAT_VERSION}")


def pinned(name):
    """The fingerprints in `STORED` are these, as the first release of their format made them."""
    if name == "picture":
        return fingerprint(prepare(tissue(1)))[0]
    return fingerprint(prepare(figure([blot(1, lanes=6)])[0]), panels=True)[1]


@pytest.mark.parametrize("name", ["picture", "blot"])
def test_a_picture_still_gives_the_words_that_were_stored_for_it(name):
    stored, fresh = Fingerprint.from_bytes((STORED / f"{name}.bin").read_bytes()), pinned(name)
    assert (stored.kind, stored.shape) == (name, fresh.shape)
    assert len(stored.words) > 80
    # Another processor may round a few bits the other way.
    bits = np.bitwise_count(stored.words["code"][:, None] ^ fresh.words["code"])
    here, there = stored.frames, fresh.frames
    same = (bits <= 2) & (here.mirrored[:, None] == there.mirrored)
    same &= (
        np.abs(here.centre[:, None] - there.centre) + np.abs(here.axis[:, None] - there.axis) < 1
    )
    assert same.any(axis=1).mean() > 0.95
    assert (same & (stored.words["weak"][:, None] == fresh.words["weak"])).any(axis=1).mean() > 0.8


def test_a_photo_fills_8000_bytes_and_comes_back_from_them(photo):
    [made] = fingerprint(prepare(photo))
    read = Fingerprint.from_bytes(stored := made.to_bytes())
    assert 7900 < len(stored) <= 8000
    assert (read.kind, read.shape, read.box) == ("picture", (300, 451), Box(0, 0, 451, 300))
    assert (read.digest, read.flatness, read.is_graphic) == (made.digest, made.flatness, False)
    assert np.array_equal(read.words, made.words)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda stored: b"", "cannot be 0 bytes long"),
        (lambda stored: stored[:-1], "cannot be .* bytes long"),
        (lambda stored: b"\x09" + stored[1:], "has format 9, and this version reads 1"),
        (lambda stored: stored[:1] + b"\x07" + stored[2:], "describes no picture"),
        (lambda stored: stored[:8] + bytes(8) + stored[16:], "describes no picture"),
    ],
)
def test_damaged_bytes_are_refused_with_the_cause(damage, message):
    with pytest.raises(ValueError, match=message):
        Fingerprint.from_bytes(damage((STORED / "picture.bin").read_bytes()))


@pytest.mark.parametrize("shape", [(1, 1), (1, 700), (700, 2), (17, 17), (9, 300)])
@pytest.mark.parametrize("panels", [False, True])
def test_a_picture_of_any_shape_has_a_fingerprint(shape, panels, rng):
    made = fingerprint(prepare(rng.integers(0, 256, shape, np.uint8)), panels)[0]
    assert Fingerprint.from_bytes(made.to_bytes()).shape == shape


def test_a_blank_picture_is_a_graphic_without_words():
    [blank] = fingerprint(prepare(np.full((80, 90), 200, np.uint8)))
    assert (blank.is_graphic, len(blank.words)) == (True, 0)


def test_a_figure_has_words_only_for_its_photographs_and_blots():
    pixels, _ = figure([tissue(1), chart()], [blot(2)])
    found = [(each.kind, len(each.words) > 0) for each in fingerprint(prepare(pixels), panels=True)]
    assert found == [("picture", False), ("panel", True), ("blot", True)]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 2**32))
def test_a_word_probes_every_key_that_differs_only_in_its_weakest_bits(seed):
    values = np.random.default_rng(seed).normal(size=(1, BITS))
    identity = np.eye(BITS + 1, BITS)
    weakest = np.argsort(np.abs(values[0, :KEY_BITS]))[:WEAK_BITS]
    others = values.repeat(2**WEAK_BITS, axis=0)
    others[:, weakest] = (np.arange(2**WEAK_BITS)[:, None] >> np.arange(WEAK_BITS) & 1) - 0.5
    keys = encode(others, identity)[0] % 2**KEY_BITS
    assert sorted(probes(*encode(values, identity))[0]) == sorted(keys)
