"""The join of words, and the pairs that its votes propose."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cmfd.kernels import HashJoin
from cmfd.reuse import POSTING, VOTE, join, propose, split
from cmfd.reuse.proposals import MAX_PROPOSALS

WORDS = 60


def picture(seed, id, group=None, flipped=0):
    """The postings of a made-up picture. One seed gives one picture, less a few `flipped` bits."""
    rng, made = np.random.default_rng(seed), np.zeros(WORDS, POSTING)
    made["id"], made["group"] = id, id if group is None else group
    for name, end in (("code", 2**64), ("weak", 42_504), ("x", 2**16), ("y", 2**16)):
        made["word"][name] = rng.integers(end, size=WORDS, dtype=np.uint64)
    made["word"]["size"] = 140
    for bits in np.random.default_rng(id).integers(64, size=(flipped, WORDS), dtype=np.uint64):
        made["word"]["code"] ^= np.uint64(1) << bits
    return made


def proposed(*pictures):
    everything = np.concatenate(pictures)
    return [(each.id, each.other_id) for each in propose(join(everything, [everything]))]


def test_a_picture_finds_only_its_earlier_copy():
    assert proposed(picture(7, 1), picture(8, 2), picture(7, 3, flipped=3)) == [(3, 1)]


def test_pictures_of_one_group_never_meet():
    assert proposed(picture(7, 1, group=5), picture(7, 2, group=5)) == []


def test_the_same_words_in_another_arrangement_weigh_less():
    shuffled = picture(7, 2)
    shuffled["word"]["code"] = shuffled["word"]["code"][::-1].copy()
    asking = picture(7, 3)
    [same], [other] = (propose(join(asking, [each])) for each in (picture(7, 1), shuffled))
    assert same.weight == pytest.approx(WORDS)
    assert other.weight < WORDS / 2


def test_each_of_many_copies_is_linked_by_a_few_pairs():
    pairs = proposed(*(picture(7, id, flipped=id % 2) for id in range(700)))
    assert {later for later, _ in pairs} == set(range(1, 700))
    assert len(pairs) <= MAX_PROPOSALS * 700


def test_nothing_proposes_nothing():
    nothing = np.empty(0, POSTING)
    assert len(join(nothing, [picture(1, 1)])) == len(join(picture(1, 1), [])) == 0
    assert propose(np.empty(0, VOTE)) == []
    assert list(split(nothing, 4, probing=True)) == []


@pytest.mark.parametrize("shards", [2, 16])
def test_shards_give_the_votes_of_one_join(shards):
    new = np.concatenate([picture(seed, 10 + seed, flipped=4) for seed in range(5)])
    stored = np.concatenate([picture(seed, seed) for seed in range(5)])
    parts, whole = dict(split(stored, shards, probing=False)), join(new, [stored])
    votes = [join(some, [parts[at]], at, shards) for at, some in split(new, shards, probing=True)]
    assert len(whole) > 40
    assert np.array_equal(np.sort(np.concatenate(votes)), np.sort(whole))


def test_shards_must_be_a_power_of_two():
    with pytest.raises(ValueError, match="power of two from 1 to 4096, not 3"):
        list(split(picture(1, 1), 3, probing=False))


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 2**32))
def test_the_kernel_finds_what_comparing_all_rows_finds(seed):
    rng, ends = np.random.default_rng(seed), np.array([12, 4, 1 << 12, 1], np.uint64)
    queries, rows = (rng.integers(ends, size=(count, 4), dtype=np.uint64) for count in (20, 900))
    keys = np.array([rng.choice(64, 6, replace=False) for _ in queries], np.int32)
    table = HashJoin(queries, keys, key_bits=6, k=3, max_distance=5)
    for chunk in np.split(rows, 3):
        table.add(chunk, max_per_key=900)
    for at, (id, group, code, _) in enumerate(queries):
        bits = np.bitwise_count(rows[:, 2] ^ code)
        met = np.isin(rows[:, 2] % 64, keys[at]) & (rows[:, 0] < id) & (rows[:, 1] != group)
        met &= bits <= 5
        nearest = sorted((bits[met & (rows[:, 0] == id)].min(), id) for id in set(rows[met, 0]))[:3]
        found = zip(table.distances[at], table.rows[at, :, 0], strict=True)
        assert [each for each in found if each[0] <= 5] == nearest
        assert table.counts[at].tolist() == np.bincount(bits[met], minlength=6).tolist()
