"""Keep the table `entries/` up to date with what a run has read."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from transforms.ordering import Gather, Group, PCollections, items
from transforms.results import Tally, entries, kept_values
from transforms.results.folding import Source


@dataclass(eq=False, repr=False)
class StoreEntries(beam.PTransform):
    """Given (one element once the output is open, collections of rows), update `entries/`.

    Gives collections for `FinishRun`, which waits for them and deletes the redundant files.
    """

    output: str

    def expand(self, collections: PCollections) -> PCollections:
        opened, *read = collections
        stored = opened | beam.FlatMap(_survey, self.output).with_outputs("redundant", main="items")
        addressed = [
            rows | f"Address{number}" >> beam.ParDo(_Address()) for number, rows in enumerate(read)
        ]
        parts = (stored.items, *addressed) | Gather(_part)
        return parts | "Update" >> beam.Map(_update, self.output), stored.redundant


class _Address(beam.DoFn):
    """Give each row with its part. Then tell every part the types of the columns that were met."""

    def start_bundle(self) -> None:
        self._types: kept_values.Types = {}

    def process(self, row: entries.Row) -> Iterator[tuple[int, Any]]:
        kept_values.widen(
            self._types, zip(row, map(kept_values.type_of, row.values()), strict=True)
        )
        yield entries.part_of(row["uri"]), row

    def finish_bundle(self) -> Iterator[Any]:
        return map(GlobalWindows.windowed_value, _to_every_part(self._types))


def _survey(_: Any, output: str) -> Iterator[Any]:
    """The types of the stored columns, and the rows that a move may have put in the wrong part."""
    types: kept_values.Types = {}
    for file in entries.files(output):
        columns, is_partitioned = entries.describe(file)
        kept_values.widen(types, columns.items())
        if not is_partitioned:
            yield from ((entries.part_of(one.row["uri"]), one) for one in entries.stored_rows(file))
            yield beam.pvalue.TaggedOutput("redundant", Source(file, redundant=True))
    yield from _to_every_part(types)


def _to_every_part(types: kept_values.Types) -> list[tuple[int, Any]]:
    return [(part, list(types.items())) for part in range(entries.PARTS) if types]


def _part(item: tuple[int, Any]) -> int:
    return item[0]


def _update(group: Group, output: str) -> Tally:
    entries.update_part(output, group[0], (item for _, item in items(group)))
    return Tally()
