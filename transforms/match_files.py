"""The search across files: from this run's rows and all stored fingerprints to `pairs/`."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
from apache_beam.pvalue import TaggedOutput

from cmfd import reuse
from transforms.find_fingerprints import FindPictures
from transforms.matching import Picture, Search, compared, families, joining, judging
from transforms.matching.families import ExactCopy
from transforms.matching.joining import Census
from transforms.ordering import CheapSpread, Gather, Group, PCollections, bucket, items
from transforms.results import Row, Tally, fingerprints, pairs
from transforms.storage import File

DIGEST_PARTS, VOTE_PARTS, JUDGING_PARTS, WRITING_PARTS = 4096, 4096, 65_536, 16
FINGERPRINTS_AT_ONCE = 2000  # that one thread holds before it sends them on
PAIRS_PER_FILE = 20_000


class _Shelf(NamedTuple):
    """The pictures of one shelf, by id."""

    pictures: dict[int, Picture]


class _Wanted(NamedTuple):
    """That the candidates of the files with `file_key` need the fingerprint with `id`."""

    id: int
    file_key: int


class _Fetched(NamedTuple):
    id: int
    picture: Picture
    fingerprint: bytes


class _StoredPair(NamedTuple):
    key: pairs.Key


@dataclass(eq=False, repr=False)
class MatchFiles(beam.PTransform):
    """Given what `FindPictures` takes, store the new pairs; give collections of tallies."""

    search: Search

    def expand(self, collections: PCollections) -> PCollections:
        pictures, names, tallies = collections | FindPictures(self.search)
        exact_copies, shelves, proposals = pictures | ProposePairs()
        found = (exact_copies, shelves, proposals, names[0]) | JudgePairs(self.search)
        return *tallies, (found, *names) | StorePairs(self.search)


class ProposePairs(beam.PTransform):
    """Given collections of pictures, give (`ExactCopy`s, `_Shelf`s, `Proposal`s of their ids).

    Of the pictures with the same pixels, only the earliest goes on to the join of words.
    """

    def expand(self, pictures: PCollections) -> PCollections:
        split = beam.FlatMap(_split_families).with_outputs("copies", "counts", main="distinct")
        found = pictures | "ByDigest" >> Gather(_digest_part) | split
        census = (found.counts,) | "Count" >> Gather() | beam.FlatMap(_census)
        shelve = beam.FlatMap(_shelve).with_outputs("shelves", main="words")
        shelved = (found.distinct, census) | "ByShelf" >> Gather(_key) | shelve
        votes = (shelved.words,) | "ByJoin" >> Gather(_key, buffer=1) | beam.FlatMap(_join)
        proposals = (votes,) | "ByQuery" >> Gather(_key, buffer=1) | beam.FlatMap(_propose)
        return found.copies, shelved.shelves, proposals


@dataclass(eq=False, repr=False)
class JudgePairs(beam.PTransform):
    """Given what `ProposePairs` gives and the names of the tables, give new rows of `pairs/`."""

    search: Search

    def expand(self, collections: PCollections) -> beam.PCollection:
        exact_copies, shelves, proposals, names = collections
        stored = (
            (names,)
            | "Begin" >> Gather()
            | beam.FlatMap(_files_of_pairs, self.search.output)
            | CheapSpread()
            | beam.FlatMap(_stored_pairs)
        )
        wanted = proposals | beam.FlatMap(_want)
        fetched = (
            (shelves, wanted)
            | "ByShelf" >> Gather(_key, buffer=FINGERPRINTS_AT_ONCE)
            | beam.FlatMap(_fetch)
        )
        return (
            (exact_copies, proposals, fetched, stored)
            | "ByFile" >> Gather(_judging_part, buffer=FINGERPRINTS_AT_ONCE)
            | beam.FlatMap(_judge, self.search)
        )


@dataclass(eq=False, repr=False)
class StorePairs(beam.PTransform):
    """Given (rows of `pairs/`, names of tables), write those, and record these as compared."""

    search: Search

    def expand(self, collections: PCollections) -> beam.PCollection:
        rows, *names = collections
        written = (rows,) | "ByPair" >> Gather(_pair_part) | beam.FlatMap(_write, self.search)
        return (written, *names) | "Await" >> Gather() | beam.Map(_record, self.search)


# Most items below are (key, value), where the key says which part of the next step gets the value.
_key = itemgetter(0)


def _values(group: Group) -> Iterator[Any]:
    return map(itemgetter(1), items(group))


def _digest_part(picture: Picture) -> int:
    return int.from_bytes(picture.digest) % DIGEST_PARTS


def _split_families(group: Group) -> Iterator[Any]:
    pictures, queries, shelves = 0, 0, set()
    for found in families.split_families(partial(items, group)):
        if isinstance(found, ExactCopy):
            yield TaggedOutput("copies", (joining.file_key(found.picture.file.uri), found))
        else:
            pictures, queries = pictures + 1, queries + found.table.is_query
            shelves.add(shelf := joining.shelf_of(found))
            yield shelf, found
    yield TaggedOutput("counts", (Census(pictures, queries), shelves))


def _census(group: Group) -> Iterator[tuple[int, Census]]:
    """The totals, for each shelf that has pictures. Nothing, if no picture looks for others."""
    total, shelves = Census(0, 0), set()
    for part, its_shelves in items(group):
        total = Census(total.pictures + part.pictures, total.queries + part.queries)
        shelves |= its_shelves
    return ((shelf, total) for shelf in shelves if total.queries)


def _shelve(group: Group) -> Iterator[Any]:
    by_type = _by_type(group)
    for census in by_type[Census]:
        pictures = joining.number(by_type[Picture])
        yield TaggedOutput("shelves", (group[0], _Shelf(pictures)))
        yield from ((each.join, each) for each in joining.join_inputs(pictures, census))


def _join(group: Group) -> Iterator[tuple[int, np.ndarray]]:
    return joining.join(partial(_values, group), VOTE_PARTS)


def _propose(group: Group) -> Iterator[tuple[int, reuse.Proposal]]:
    proposals = reuse.propose(np.concatenate(list(_values(group))))
    return ((joining.file_key_in(each.id), each) for each in proposals)


def _want(item: tuple[int, reuse.Proposal]) -> Iterator[tuple[int, _Wanted]]:
    file_key, proposal = item
    return ((joining.shelf_in(id), _Wanted(id, file_key)) for id in proposal[:2])


def _fetch(group: Group) -> Iterator[tuple[int, _Fetched]]:
    """Read the wanted fingerprints of one shelf, each file of them once."""
    by_type, wanted_by = _by_type(group), defaultdict(set)
    [shelf] = by_type[_Shelf]
    for id, file_key in by_type[_Wanted]:
        wanted_by[id].add(file_key)
    for pictures in joining.by_table({id: shelf.pictures[id] for id in wanted_by}):
        file = next(iter(pictures.values())).table.file
        stored = fingerprints.read(file, [picture.position for picture in pictures.values()])
        for (id, picture), data in zip(pictures.items(), stored, strict=True):
            yield from ((file_key, _Fetched(id, picture, data)) for file_key in wanted_by[id])


def _files_of_pairs(_: Group, output: str) -> list[File]:
    return pairs.files(output)


def _stored_pairs(file: File) -> Iterator[tuple[int, _StoredPair]]:
    for key in pairs.read_keys(file):
        yield from ((joining.file_key(uri), _StoredPair(key)) for uri, _ in key)


def _judging_part(item: tuple[int, Any]) -> int:
    return item[0] % JUDGING_PARTS


def _judge(group: Group, search: Search) -> Iterator[Row]:
    by_type, by_file = _by_type(group), defaultdict(list)
    fetched = {each.id: (each.picture, each.fingerprint) for each in by_type[_Fetched]}
    matches = [
        *(judging.exact_match(*copy) for copy in by_type[ExactCopy]),
        *(
            judging.word_match(*fetched[p.id], *fetched[p.other_id])
            for p in by_type[reuse.Proposal]
        ),
    ]
    for match in filter(None, matches):
        by_file[match.picture.file.uri].append(match)
    stored = {each.key for each in by_type[_StoredPair]}
    for candidates in by_file.values():
        yield from judging.judge_file(candidates, stored, search)


def _by_type(group: Group) -> dict[type, list[Any]]:
    by_type = defaultdict(list)
    for value in _values(group):
        by_type[type(value)].append(value)
    return by_type


def _pair_part(row: Row) -> int:
    return bucket(repr(pairs.key_of(row)), WRITING_PARTS)


def _write(group: Group, search: Search) -> list[None]:
    """Two files may each have found the other, by different pictures. The better row stays."""
    ranked = sorted(items(group), key=lambda row: (row["score"], row["uri"]))
    rows = [row for _, row in sorted({pairs.key_of(row): row for row in ranked}.items())]
    for start in range(0, len(rows), PAIRS_PER_FILE):
        pairs.write(search.output, search.run_id, rows[start : start + PAIRS_PER_FILE])
    return [None]


def _record(group: Group, search: Search) -> Tally:
    pairs.prepare(search.output)
    compared.write(search, filter(None, items(group)))
    return Tally()
