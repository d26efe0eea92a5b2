"""Share out the join of words, so that no process holds more than `BLOCK` pictures' worth.

A few queries are sent to the stored fingerprints, which are streamed past them from their files.
With many queries, the words of both sides are shuffled into shards by their keys.
"""

import hashlib
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cmfd import reuse
from transforms.matching.pictures import Picture
from transforms.results import fingerprints
from transforms.storage import File

BLOCK = 1000  # queries in one join, at about 650 kB each
MOST_BLOCKS = 8  # each reads all the stored fingerprints; past this, a shuffle is cheaper
SLICE = 250_000  # stored fingerprints that one join streams
MOST_SHARDS = 4096
CHUNK = 500  # fingerprints whose words are unpacked at once

# An id is, from its highest bits: a rank, a hash of the URI, the shelf, and a number on the shelf.
# A picture looks only for smaller ids, so the rank makes the new look for the old.
FILE_KEY_BITS, SHELF_BITS, NUMBER_BITS = 22, 12, 28

_one_join_in_memory = threading.Lock()


class Census(NamedTuple):
    pictures: int
    queries: int


class Stored(NamedTuple):
    """Some rows of a file of fingerprints: (n,) arrays of their positions, ids and groups."""

    file: File
    positions: np.ndarray
    ids: np.ndarray
    groups: np.ndarray

    def select(self, chosen: np.ndarray) -> "Stored":
        return Stored(self.file, self.positions[chosen], self.ids[chosen], self.groups[chosen])

    def postings(self) -> Iterator[np.ndarray]:
        data = fingerprints.read(self.file, self.positions.tolist())
        for start in range(0, len(data), CHUNK):
            chunk = slice(start, start + CHUNK)
            yield reuse.postings(data[chunk], self.ids[chunk], self.groups[chunk])


class JoinInput(NamedTuple):
    """Words for one side of a join: postings, or where to read them.

    If they were split into `shards`, the number of the join is that of their shard.
    """

    join: int
    is_query: bool
    words: Stored | np.ndarray
    shards: int = 1


def shelf_of(picture: Picture) -> int:
    """All the pictures of one file of fingerprints lie on one shelf."""
    return _hash(picture.table.file.uri) % (1 << SHELF_BITS)


def shelf_in(id: int) -> int:
    return (id >> NUMBER_BITS) % (1 << SHELF_BITS)


def file_key(uri: str) -> int:
    return _hash(uri) % (1 << FILE_KEY_BITS)


def file_key_in(id: int) -> int:
    return (id >> NUMBER_BITS + SHELF_BITS) % (1 << FILE_KEY_BITS)


def number(pictures: Iterable[Picture]) -> dict[int, Picture]:
    """All the pictures of one shelf, by their ids."""
    numbered = {}
    for count, picture in enumerate(sorted(pictures, key=lambda p: (p.table.file.uri, p.position))):
        rank = 0 if picture.table.output else 1 + picture.table.is_new
        head = (rank << FILE_KEY_BITS | file_key(picture.file.uri)) << SHELF_BITS
        numbered[(head | shelf_of(picture)) << NUMBER_BITS | count] = picture
    return numbered


def by_table(pictures: dict[int, Picture]) -> Iterable[dict[int, Picture]]:
    """The pictures of each file of fingerprints."""
    tables: dict[str, dict[int, Picture]] = defaultdict(dict)
    for id, picture in pictures.items():
        tables[picture.table.file.uri][id] = picture
    return tables.values()


def join_inputs(pictures: dict[int, Picture], census: Census) -> Iterator[JoinInput]:
    """What a shelf's pictures give to the joins, if there are so many pictures in all."""
    blocks, slices = -(-census.queries // BLOCK), -(-census.pictures // SLICE)
    for of_table in by_table(pictures):
        table = next(iter(of_table.values())).table
        columns = [
            (each.position, id, _hash(repr(each.file.groups or each.file.uri)))
            for id, each in of_table.items()
        ]
        stored = Stored(table.file, *np.array(columns, np.uint64).T)
        if blocks > MOST_BLOCKS:
            yield from _sharded(stored, table.is_query, min(2 * blocks, MOST_SHARDS))
            continue
        own_slice = _hash(table.file.uri) % slices
        for block in range(blocks):
            yield JoinInput(block * slices + own_slice, False, stored)
            chosen = file_key_in(stored.ids) % blocks == block  # type: ignore[arg-type]
            for each in range(slices) if table.is_query and np.any(chosen) else ():
                yield JoinInput(block * slices + each, True, stored.select(np.asarray(chosen)))


def join(inputs: Callable[[], Iterable[JoinInput]], parts: int) -> Iterator[tuple[int, np.ndarray]]:
    """One join's votes, cut into `parts` by the file that asked. `inputs` is called thrice."""

    def side(is_query: bool) -> Iterator[np.ndarray]:
        for words in (each.words for each in inputs() if each.is_query == is_query):
            yield from words.postings() if isinstance(words, Stored) else [words]

    with _one_join_in_memory:
        queries = np.concatenate([np.empty(0, reuse.POSTING), *side(True)])
        if not len(queries):
            return
        first = next(iter(inputs()))
        votes = reuse.join(queries, side(False), first.join % first.shards, first.shards)
        del queries
    part = file_key_in(votes["id"]) % parts  # type: ignore[arg-type]
    order = np.argsort(part, kind="stable")
    numbers, starts = np.unique(np.take(part, order), return_index=True)
    yield from zip(numbers.tolist(), np.split(votes[order], starts[1:]), strict=False)


def _sharded(stored: Stored, is_query: bool, at_least: int) -> Iterator[JoinInput]:
    shards = 1 << (at_least - 1).bit_length()
    for postings in stored.postings():
        for probing in (False, True) if is_query else (False,):
            for shard, some in reuse.split(postings, shards, probing):
                yield JoinInput(shard, probing, some, shards)


def _hash(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest())
