"""Store the fingerprints that the stages made, make those that are missing, and list them all."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.window import GlobalWindows

from transforms.errors import UserError
from transforms.inputs import shards
from transforms.list_inputs import unpack
from transforms.matching import Picture, Scanned, Search, Table, backfill, catalogue, compared
from transforms.matching.catalogue import Fact, Input, Missing
from transforms.open_files import ORIGIN
from transforms.ordering import CheapSpread, Gather, Group, PCollections, Spread, bucket, items
from transforms.results import Row, Tally, fingerprints
from transforms.scanning import image_in_progress
from transforms.scanning.image_in_progress import FINGERPRINTS, ImageInProgress
from transforms.storage import uris

PARTS = 1024  # of the join on URIs; a worker holds one in memory, at about 2 kB a picture
MAX_COMMIT_ROWS = 4000
COMMIT_SECONDS = 600.0  # fingerprints that an interruption loses are cheap to make again


class RequestFingerprints(beam.PTransform):
    """Have the stages fingerprint each image that has no stored row, while it is decoded.

    Any other may have its fingerprints already, which `FindPictures` will know.
    """

    def expand(self, images: beam.PCollection) -> beam.PCollection:
        return images | beam.Map(_request)


@dataclass(eq=False, repr=False)
class FindPictures(beam.PTransform):
    """Given (this run's rows, listed files, anything to wait for), find every `Picture`.

    Gives (pictures, the names of their tables, tallies). All but the rows are tuples of
    collections. Earlier rows and fingerprints are read from the outputs.
    """

    search: Search

    def expand(self, collections: PCollections) -> PCollections:
        (rows, listed, awaited), search = collections, self.search
        scanned = rows | "Store" >> beam.ParDo(_Store(search)).with_outputs("tallies", main="facts")
        survey = beam.FlatMap(_survey, search).with_outputs("names", main="tables")
        found = (scanned.tallies, *awaited) | "Await" >> Gather() | survey
        stored = found.tables | CheapSpread() | beam.FlatMap(catalogue.read_table, search)
        inputs = [files | f"Input{n}" >> beam.Map(_input) for n, files in enumerate(listed)]
        known = (
            (scanned.facts, stored, *inputs)
            | "ByFile" >> Gather(_part)
            | beam.FlatMap(_reconcile, search).with_outputs("missing", main="pictures")
        )
        step = beam.ParDo(_Backfill(search)).with_outputs("names", "tallies", main="pictures")
        added = known.missing | Spread(lambda missing: len(missing.files) > 1) | step
        tallies = scanned.tallies, added.tallies
        return (known.pictures, added.pictures), (found.names, added.names), tallies


def _request(image: ImageInProgress) -> ImageInProgress:
    return image if image.row[ORIGIN].stored else image_in_progress.with_fingerprints(image)


def _survey(_: Group, search: Search) -> Iterator[Any]:
    for table in catalogue.list_tables(search):
        yield table
        if catalogue.holds_fingerprints(table):
            yield TaggedOutput("names", compared.name_of(table.file, table.output))


def _input(packed: tuple[str, Any]) -> Input:
    uri = unpack(packed[1]).file.uri
    return Input(packed[0], None if uri == uris.public(uri) else uri)


def _part(fact: Fact | Input) -> int:
    return bucket(shards.home(fact.uri), PARTS)


def _reconcile(group: Group, search: Search) -> Iterator[Any]:
    for found in catalogue.reconcile(items(group), search):
        yield TaggedOutput("missing", found) if isinstance(found, Missing) else found


class _Batches(beam.DoFn):
    """Write rows to `fingerprints/` in large batches. A `Tally` marks the end of a bundle."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._rows: list[Row] = []

    def start_bundle(self) -> None:
        self._rows, self._tally, self._since = [], Tally(), time.monotonic()

    def finish_bundle(self) -> Iterator[Any]:
        for value in (*self._commit(), TaggedOutput("tallies", self._tally)):
            if isinstance(value, TaggedOutput):
                yield TaggedOutput(value.tag, GlobalWindows.windowed_value(value.value))
            else:
                yield GlobalWindows.windowed_value(value)

    def teardown(self) -> None:
        """Save the rows of a bundle that was stopped, as by Ctrl-C, for the next run."""
        with contextlib.suppress(UserError):
            self._commit()

    def _add(self, rows: list[Row]) -> list[Any]:
        """Take the rows of one file. Returns what `_commit` gives."""
        self._rows += rows
        is_due = time.monotonic() - self._since >= COMMIT_SECONDS
        return self._commit() if is_due or len(self._rows) >= MAX_COMMIT_ROWS else []

    def _commit(self) -> list[Any]:
        rows, self._rows, self._since = self._rows, [], time.monotonic()
        if not rows:
            return []
        file = fingerprints.write(self._search.output, self._search.run_id, rows)
        return self._announce(Table(file, is_new=True, is_query=True), rows)

    def _announce(self, table: Table, rows: list[Row]) -> list[Any]:
        """The outputs for a batch that has been written."""
        return []


class _Store(_Batches):
    """Store the fingerprints that result rows carry, and give the `Fact` of each row."""

    def process(self, row: Row) -> Iterator[Fact]:
        if FINGERPRINTS in row and row["frames_scanned"]:
            self._add(fingerprints.to_rows(row, row[FINGERPRINTS], self._search.panels))
        yield from catalogue.read_result(row)


class _Backfill(_Batches):
    """Fingerprint `Missing` files. Gives their `Picture`s, and the names of the new tables."""

    def start_bundle(self) -> None:
        super().start_bundle()
        self._files: dict[str, Scanned] = {}

    def process(self, missing: Any) -> Iterator[Any]:
        for file, rows in backfill.fingerprint(missing, self._search):
            self._files[file.uri], is_done = file, rows and not rows[0]["error"]
            self._tally.sums["fingerprinted" if is_done else "not_fingerprinted"] += 1
            yield from self._add(rows)

    def _announce(self, table: Table, rows: list[Row]) -> list[Any]:
        files, self._files = self._files, {}
        pictures = [
            Picture.from_row(row, table, position)._replace(file=files[row["uri"]])
            for position, row in enumerate(rows)
            if row["digest"]
        ]
        return [*pictures, TaggedOutput("names", compared.name_of(table.file, None))]
