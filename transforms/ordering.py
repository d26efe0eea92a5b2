"""Group and redistribute elements with plain shuffles: side inputs are unreliable on Flink.

What is shuffled is a parcel: many items, pickled and compressed together by `spill.pack`.
"""

import random
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from transforms.results import spill

PCollections: TypeAlias = Any  # a tuple of them; Beam warns if `expand` is annotated so
Group: TypeAlias = tuple[int, Iterable[bytes]]

MAX_BUFFERED_ITEMS = 50_000  # by one thread, before they are packed
MAX_BATCH = 16
BATCHES_PER_STEP = 64  # batches grow by one element after this many


def bucket(name: str, buckets: int) -> int:
    """A name's hash bucket, from 0 to `buckets` - 1. It is the same in every process."""
    return zlib.crc32(name.encode()) % buckets


def items(group: Group) -> Iterator[Any]:
    """The items of a `Group` that `Gather` gave."""
    return spill.unpack(group[1])


@dataclass(eq=False, repr=False)
class Gather(beam.PTransform):
    """Given collections, give a `Group` of their items for each `key`, once all are complete.

    A thread packs its items when it has `buffer` of them, so make that small if they are large.
    """

    key: Callable[[Any], int] = lambda _: 0
    buffer: int = MAX_BUFFERED_ITEMS

    def expand(self, collections: PCollections) -> beam.PCollection:
        packed = [
            collection | f"Pack{number}" >> beam.ParDo(_Pack(self.key, self.buffer))
            for number, collection in enumerate(collections)
        ]
        return (packed | beam.Flatten() if len(packed) > 1 else packed[0]) | beam.GroupByKey()


@dataclass(eq=False, repr=False)
class Spread(beam.PTransform):
    """Share elements among the workers, in batches that start at one so small jobs share evenly.

    An element that `is_heavy` ends its batch.
    """

    is_heavy: Callable[[Any], bool] = lambda _: False

    def expand(self, elements: beam.PCollection) -> beam.PCollection:
        batches = elements | beam.ParDo(_Batch(self.is_heavy))
        return batches | beam.Reshuffle() | beam.FlatMap(_unpacked)


class CheapSpread(beam.PTransform):
    """As `Spread`, for bookkeeping. It shares less evenly, and is far cheaper to build and run."""

    def expand(self, elements: beam.PCollection) -> beam.PCollection:
        return (elements,) | Gather(_any_key) | beam.FlatMap(items)


def _any_key(_: Any) -> int:
    return random.getrandbits(12)


def _unpacked(parcel: bytes) -> Iterator[Any]:
    return spill.unpack([parcel])


@beam.typehints.with_output_types(tuple[int, bytes])
class _Pack(beam.DoFn):
    def __init__(self, key: Callable[[Any], int], buffer: int) -> None:
        self._key, self._buffer = key, buffer

    def start_bundle(self) -> None:
        self._held: dict[int, list[Any]] = defaultdict(list)
        self._count = 0

    def process(self, item: Any) -> Any:
        self._held[self._key(item)].append(item)
        self._count += 1
        return self._parcels() if self._count >= self._buffer else None

    def finish_bundle(self) -> Any:
        return map(GlobalWindows.windowed_value, self._parcels())

    def _parcels(self) -> list[tuple[int, bytes]]:
        parcels = [(key, spill.pack(held)) for key, held in self._held.items()]
        self.start_bundle()
        return parcels


@beam.typehints.with_output_types(bytes)
class _Batch(beam.DoFn):
    def __init__(self, is_heavy: Callable[[Any], bool]) -> None:
        self._is_heavy = is_heavy

    def setup(self) -> None:
        self._emitted = 0

    def start_bundle(self) -> None:
        self._batch: list[Any] = []

    def process(self, element: Any) -> Iterator[bytes]:
        self._batch.append(element)
        is_full = len(self._batch) > min(self._emitted // BATCHES_PER_STEP, MAX_BATCH - 1)
        if is_full or self._is_heavy(element):
            full, self._batch = self._batch, []
            self._emitted += 1
            yield spill.pack(full)

    def finish_bundle(self) -> Iterator[Any]:
        if self._batch:
            yield GlobalWindows.windowed_value(spill.pack(self._batch))
