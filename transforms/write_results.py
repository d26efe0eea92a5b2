"""Both ends of the graph: open the output; commit rows as they come, fold them, record the run."""

import contextlib
import os
import random
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple, TypeVar

import apache_beam as beam
import pyarrow as pa
from apache_beam.metrics import Metrics
from apache_beam.transforms.window import GlobalWindows

from transforms import audit, results, storage
from transforms.audit import Alerts, history
from transforms.errors import UserError
from transforms.inputs import Entry, Inputs
from transforms.open_files import ORIGIN
from transforms.ordering import Gather, Group, PCollections, bucket, items
from transforms.results import (
    Run,
    Tally,
    entries,
    folding,
    pairs,
    progress,
    schema,
    tally,
    unreported,
)
from transforms.results.folding import AlreadyFolded, Source
from transforms.stages import METRICS_NAMESPACE
from transforms.storage import listing, uris
from transforms.store_entries import StoreEntries

FIRST_COMMIT_SECONDS = 1.0  # the wait doubles after each commit, up to:
LONGEST_COMMIT_SECONDS = 20.0
MAX_COMMIT_ROWS = 2000
FOLDING_PARTS = 32

T = TypeVar("T")


class _RunForPart(NamedTuple):
    """Tells one of the `FOLDING_PARTS` which run it works for."""

    part: int
    run: Run


_Message = _RunForPart | Source | AlreadyFolded | Tally  # what the steps that fold are sent


class WriteResults(beam.PTransform):
    """Add rows to the folder or fsspec URL `output`, as `cmfd scan` does.

    Each execution of the graph is a run of its own. Gives one element when `results/` is
    complete: the row added to `runs`, as a dict. A row's keys that are no result columns are
    stored in `entries/`.
    """

    def __init__(self, output: str | os.PathLike[str]) -> None:
        super().__init__()
        self.output = uris.normalize(output)

    def expand(self, rows: beam.PCollection) -> beam.PCollection:
        opening, _, is_open = rows.pipeline | beam.Impulse() | OpenOutput(self.output)
        entries_stored = (is_open, rows | beam.FlatMap(_entry_of)) | StoreEntries(self.output)
        return (rows, opening, *entries_stored) | FinishRun(self.output)


@dataclass(eq=False, repr=False)
class OpenOutput(beam.PTransform):
    """Given an impulse, begin `run` or a new one.

    Gives (messages for `FinishRun`, stored files, one element once any move has been made).
    A stored file is (file of rows, ids of the unreported runs). In one of them the file is None,
    which stands for the list of gone files.
    """

    output: str
    run: Run | None = None
    moved: audit.moves.Places = ()

    def expand(self, impulse: beam.PCollection) -> PCollections:
        step = beam.FlatMap(_open, self.output, self.run, self.moved)
        opened = impulse | step.with_outputs("stored", "is_open", main="opening")
        return opened.opening, opened.stored, opened.is_open


@dataclass(eq=False, repr=False)
class FinishRun(beam.PTransform):
    """Given (rows, `OpenOutput`'s messages, any tallies), write them all; give the run's row.

    Without a `run_id`, batches get a provisional one: workers cannot learn the id of a run that
    begins when the graph is executed, and the fold can.
    """

    output: str
    run_id: str | None = None
    alerts: Alerts = field(default_factory=Alerts)
    source: Inputs = field(default_factory=lambda: Inputs(()))

    def expand(self, collections: PCollections) -> beam.PCollection:
        rows, *others = collections
        committed = rows | "Commit" >> beam.ParDo(_Commit(self.output, self.run_id))
        rest = (
            (committed, *others)
            | "ByPart" >> Gather(_part)
            | "Fold" >> beam.FlatMap(_fold_part, self.output)
        )
        record = beam.Map(_finish, self.output, self.alerts, self.source)
        return (rest,) | Gather() | "RecordRun" >> record


class _Commit(beam.DoFn):
    """Write rows to `pending/` every few seconds, so that an interruption loses little.

    Gives each batch as a `Source`, and a `Tally` for each bundle.
    """

    def __init__(self, output: str, run_id: str | None) -> None:
        self._output, self._given_id = output, run_id
        self._rows: list[dict[str, Any]] = []
        self._wait = FIRST_COMMIT_SECONDS
        self._written = Metrics.counter(METRICS_NAMESPACE, "write_rows")
        self._milliseconds = Metrics.distribution(METRICS_NAMESPACE, "write_milliseconds")

    def start_bundle(self) -> None:
        self._run_id = self._given_id or Run().id
        self._rows, self._tally, self._since = [], Tally(), time.monotonic()

    def process(self, row: dict[str, Any]) -> Iterator[Any]:
        flagged, failed = bool(row["forged"]), bool(tally.fault_of(row))
        stored = row[ORIGIN].stored if ORIGIN in row else None
        is_kept = history.count_outcome(row, stored, self._tally)
        if is_kept:
            self._rows.append(row | {"run_id": self._run_id})
        progress.note(self._run_id, scanned=1, uncommitted=is_kept, flagged=flagged, failed=failed)
        is_due = time.monotonic() - self._since >= self._wait or len(self._rows) >= MAX_COMMIT_ROWS
        if self._rows and is_due:
            self._wait = min(2 * self._wait, LONGEST_COMMIT_SECONDS)
            yield self._commit()

    def finish_bundle(self) -> Iterator[Any]:
        if self._rows:
            yield GlobalWindows.windowed_value(self._commit())
        yield GlobalWindows.windowed_value(self._tally)

    def teardown(self) -> None:
        """Save the rows of a bundle that was stopped, as by Ctrl-C, for the next run."""
        if self._rows:
            with contextlib.suppress(UserError):
                self._commit()

    def _commit(self) -> Source:
        rows, self._rows, self._since = self._rows, [], time.monotonic()
        name = progress.batch_name(self._run_id, rows)
        file = results.write_file(self._output, name, pa.Table.from_pylist(rows, schema.RESULTS))
        progress.note(self._run_id, uncommitted=-len(rows))
        self._written.inc(len(rows))
        self._milliseconds.update(round(1000 * (time.monotonic() - self._since)))
        return Source(file, own=True)


def _entry_of(row: dict[str, Any]) -> Iterator[entries.Row]:
    """A row of `entries/` from the keys that a user's graph has added, if it has."""
    if added := row.keys() - schema.RESULTS.names:
        kept = {
            str(k): v for k, v in row.items() if k in added and k not in schema.OWN_ENTRY_COLUMNS
        }
        written, manifest = row.get("entry") or row["uri"], row.get("manifest_uri")
        entry = Entry(row["uri"], str(written), manifest and str(manifest), kept)
        yield entries.to_row(entry, row["uri"])


def _open(_: bytes, output: str, run: Run | None, moved: audit.moves.Places) -> Iterator[Any]:
    """Prepare the output and apply moves; then yield what `OpenOutput` gives."""
    results.prepare(output)
    if run is None or storage.exists(uris.join(output, results.run_file(run.id)), patient=True):
        run = Run(run.columns if run else {})  # a graph may be executed again, as a template is
    audit.moves.apply(output, moved, run.id)
    yield beam.pvalue.TaggedOutput("is_open", True)
    # Rows move from pending to results, so this order cannot miss one.
    pending = list(listing.files(uris.join(output, results.PENDING)))
    files = [*pending, *listing.files(uris.join(output, results.RESULTS))]
    yield from (_RunForPart(part, run) for part in range(FOLDING_PARTS))
    yield from folding.find_sources(files)
    unreported_runs = unreported.runs_in(pending)
    for file in [None, *filter(results.is_parquet, files)]:
        yield beam.pvalue.TaggedOutput("stored", (file, unreported_runs))


def _part(message: _Message) -> int:
    """The part that a message goes to. A file and the news that it is folded meet by name."""
    if isinstance(message, Tally):
        return random.randrange(FOLDING_PARTS)
    if isinstance(message, _RunForPart):
        return message.part
    return bucket(message.name, FOLDING_PARTS)


def _of_type(kind: type[T], messages: list[_Message]) -> list[T]:
    return [message for message in messages if isinstance(message, kind)]


def _fold_part(group: Group, output: str) -> Iterator[Any]:
    """Write the full folds of one part, and pass on what is left, with the sum of its tallies."""
    messages = list(items(group))
    [(part, run)] = _of_type(_RunForPart, messages)
    folded = {each.name for each in _of_type(AlreadyFolded, messages)}
    full, rest = folding.pack_due(folding.choose_sources(_of_type(Source, messages), folded))
    for fold in full:
        folding.replace(fold, output, run.id)
    yield from (_RunForPart(part, run), Tally.total(_of_type(Tally, messages)), *rest)


def _finish(group: Group, output: str, alerts: Alerts, source: Inputs) -> dict[str, Any]:
    """Fold what is left, record the run and post its alert. Returns the run's row.

    The order makes an interruption harmless: until the last line, the rows are unreported.
    """
    messages = list(items(group))
    run, total = _of_type(_RunForPart, messages)[0].run, Tally.total(_of_type(Tally, messages))
    for fold in folding.pack_rest(_of_type(Source, messages)):
        folding.replace(fold, output, run.id)
    audit.gone.update(output, total.gone)
    times = {"run_id": run.id, "started_at": run.started_at, "finished_at": datetime.now(UTC)}
    row = dict.fromkeys(schema.RUNS.names) | run.columns | total.columns() | times
    row |= pairs.run_columns(output, unreported.owed_by(output, run.id))
    row["empty_inputs"] = audit.empty_inputs.find(source, total)
    history.check_detector(row, output)
    results.write_run(output, row)
    try:
        alerts.post(row, output)
    except UserError as error:
        results.write_run(output, row := row | {"notify_error": str(error)})
        if not alerts.awaited:  # or else the launcher says so, after the summary
            raise
    unreported.clear(output, run.id, keep_markers=alerts.awaited)
    return row
