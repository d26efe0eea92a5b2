"""Join the words of many fingerprints on their keys, a shard at a time."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from cmfd.kernels import HashJoin
from cmfd.reuse.codes import KEY_BITS, probes
from cmfd.reuse.fingerprints import WORD, stored_words

POSTING = np.dtype([("id", "<u8"), ("group", "<u8"), ("word", WORD)])
PLACE = np.dtype([(name, WORD[name]) for name in ("x", "y", "size", "angle")])
VOTE = np.dtype(
    [
        ("id", "<u8"),
        ("other_id", "<u8"),
        ("place", PLACE),
        ("other_place", PLACE),
        ("distance", "u1"),  # bits between the two codes
        ("count", "u1"),  # of the words that were about as near, up to 255
    ]
)
MAX_SHARDS = 4096
MAX_DISTANCE = 12  # bits between two codes that vote
NEAREST = 4  # votes of one word, at most
MARGIN = 2  # bits more than a vote's distance, within which a word is about as near
SURE_DISTANCE = 4  # bits; a word votes for these near ones even if they are many
MAX_PER_KEY = 500  # stored words that one key is compared with; a commoner key tells nothing


def postings(stored: Sequence[bytes], ids: ArrayLike, groups: ArrayLike) -> np.ndarray:
    """A `POSTING` for each word of n stored fingerprints.

    Args:
        stored: what `Fingerprint.to_bytes` gave.
        ids: (n,) distinct uint64. A fingerprint looks only for those with smaller ids.
        groups: (n,) uint64. Fingerprints of one group never meet.
    """
    words = [stored_words(each).view(np.uint64) for each in stored]
    counts = [len(each) // 2 for each in words]
    table = np.empty((sum(counts), 4), np.uint64)
    table[:, 0], table[:, 1] = (np.repeat(np.asarray(c, np.uint64), counts) for c in (ids, groups))
    table[:, 2:] = np.concatenate([np.empty(0, np.uint64), *words]).reshape(-1, 2)
    return table.view(POSTING)[:, 0]


def split(postings: np.ndarray, shards: int, probing: bool) -> Iterator[tuple[int, np.ndarray]]:
    """The postings of each shard that has any, by the first bits of their keys.

    A stored posting has one shard. One that is `probing` goes to every shard where it may find
    its like, which is one or two on average.
    """
    if not 0 < shards <= MAX_SHARDS or shards & (shards - 1):
        raise ValueError(f"shards must be a power of two from 1 to {MAX_SHARDS}, not {shards}")
    words = postings["word"]
    keys = probes(words["code"], words["weak"]) if probing else words["code"][:, None]
    places = np.sort((keys & (shards - 1)).astype(np.int16, order="C"), axis=1)
    is_first = np.diff(places, axis=1, prepend=np.int16(-1)) > 0
    rows, places = np.nonzero(is_first)[0], places[is_first]
    ordered = _table(postings)[rows[np.argsort(places, kind="stable")]].view(POSTING)[:, 0]
    for shard, part in enumerate(np.split(ordered, np.bincount(places).cumsum()[:-1])):
        if len(part):
            yield shard, part


def join(
    new: np.ndarray, stored: Iterable[np.ndarray], shard: int = 0, shards: int = 1
) -> np.ndarray:
    """The `VOTE`s of `new` postings for their nearest among the `stored`, which are streamed.

    To compare new fingerprints with each other, give them on both sides. If these are the postings
    of one of `split`'s shards, saying which spares about half of the time and memory.
    """
    keys = probes(new["word"]["code"], new["word"]["weak"])
    keys |= -(keys & (shards - 1) != shard).astype(np.int32)
    table = HashJoin(_table(new), keys, KEY_BITS, NEAREST, MAX_DISTANCE)
    for chunk in stored:
        table.add(_table(chunk), MAX_PER_KEY)
    query, rank = np.nonzero(table.distances <= MAX_DISTANCE)
    distance = table.distances[query, rank]
    within = table.counts.cumsum(axis=1, dtype=np.uint16)
    count = within[query, np.minimum(distance + MARGIN, MAX_DISTANCE)]
    # In a large archive every word has chance neighbours, which would fill the shuffle.
    kept = (rank == 0) | (count <= NEAREST) | (distance <= SURE_DISTANCE)
    query, rank = query[kept], rank[kept]
    own, other = new[query], table.rows[query, rank].view(POSTING)[:, 0]
    votes = np.empty(len(query), VOTE)
    votes["id"], votes["other_id"] = own["id"], other["id"]
    for name in PLACE.names or ():
        votes["place"][name], votes["other_place"][name] = own["word"][name], other["word"][name]
    votes["distance"], votes["count"] = distance[kept], count[kept].clip(0, 255)
    return votes


def _table(postings: np.ndarray) -> np.ndarray:
    """The same bytes as (n, 4) uint64, writable so that the kernel is compiled for one type."""
    return np.require(postings, POSTING, ["C", "W"]).view(np.uint64).reshape(-1, 4)
