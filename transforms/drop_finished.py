"""The join that leaves only new work: what the listing has, less what the output has."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import apache_beam as beam
import pyarrow as pa

import cmfd
from cmfd import Settings
from transforms import inputs, progress, results, schema, tally, uris
from transforms.inputs import Listed
from transforms.limits import Limits
from transforms.listing import ABSENT, File
from transforms.ordering import SumTallies
from transforms.store_errors import DENIED, MISSING, STORE_ERROR
from transforms.tally import Tally


class Earlier(NamedTuple):
    """What the join needs of a stored row. One that no finished run has reported has a `tally`."""

    scanned_at: int
    file_version: str | None
    settings_id: str
    status: str
    forged: bool | None
    limits: str
    cmfd_version: str
    tally: Tally | None = None


@dataclass(frozen=True)
class Policy:
    """Decides whether an image's latest row still stands."""

    settings_id: str
    limits: str
    rescan: bool = False

    def stands(self, row: Earlier, file: File) -> bool:
        if file.version is None or row.file_version != file.version:
            return False
        if row.settings_id != self.settings_id:
            return False
        if self.rescan and row.tally is None:  # an interrupted rescan resumes, like any scan
            return False
        if row.status == schema.OK:
            return True
        if row.status == MISSING:
            return file.version == ABSENT
        if row.status in (DENIED, STORE_ERROR):
            return False
        return row.limits == self.limits and row.cmfd_version == cmfd.__version__


@dataclass(eq=False, repr=False)
class DropFinished(beam.PTransform):
    """Given (listed inputs, stored files), give (files to scan, one tally of the rest).

    An image that is listed more than once comes out once.
    """

    output: str
    run_id: str
    settings: Settings
    limits: Limits
    rescan: bool

    def expand(
        self, inputs: tuple[beam.PCollection, beam.PCollection]
    ) -> tuple[beam.PCollection, beam.PCollection]:
        listed, stored = inputs
        policy = Policy(self.settings.identity, str(self.limits), self.rescan)
        decided = (
            (listed | beam.Map(_by_uri), stored | beam.FlatMap(_earlier_rows, self.run_id))
            | beam.CoGroupByKey()
            | beam.ParDo(_Decide(policy, self.run_id)).with_outputs("tallies", main="files")
        )
        total = (decided.tallies,) | SumTallies() | beam.Map(_announce, self.output, self.run_id)
        return decided.files, total


def _by_uri(listed: Listed) -> tuple[str, Any]:
    return uris.public(listed.file.uri), listed


def _earlier_rows(file: File, run_id: str) -> Iterator[tuple[str, Any]]:
    if not results.is_parquet(file):
        return
    # A run meets its own rows when the runner starts the graph again after a failure.
    is_own = uris.name(file.uri).startswith(run_id)
    unreported = is_own or results.is_pending(file)
    columns = list(Earlier._fields[:-1])
    extra = [*tally.COLUMNS, "run_id"] if unreported else ["uri"]
    table = results.read_file(file, list({*columns, *extra}))
    for batch in table.to_batches(4096) if table else ():
        values = [batch[name].to_pylist() for name in columns[1:]]
        values.insert(0, batch["scanned_at"].view(pa.int64()).to_pylist())
        if unreported:
            values.append([_tally_of(row, file, run_id) for row in batch.select(extra).to_pylist()])
        yield from zip(batch["uri"].to_pylist(), map(Earlier, *values), strict=True)


def _tally_of(row: dict[str, Any], file: File, run_id: str) -> Tally | None:
    if row["run_id"] == run_id:
        return Tally.of([row])
    return Tally.of([row], "resumed") if results.is_pending(file) else None


class _Decide(beam.DoFn):
    def __init__(self, policy: Policy, run_id: str) -> None:
        self._policy, self._run_id = policy, run_id

    def start_bundle(self) -> None:
        self._tally = Tally()

    def process(self, joined: tuple[str, tuple[Iterable[Any], Iterable[Any]]]) -> Iterator[Any]:
        _, (listings, rows) = joined
        listed = max(listings, key=lambda listed: listed.named, default=None)
        if listed is None:
            return
        latest = max(rows, key=lambda row: (row.scanned_at, row.tally is not None), default=None)
        if latest and self._policy.stands(latest, listed.file):
            if latest.tally:
                self._tally.add(latest.tally)
            else:
                self._tally.sums.update(unchanged=1, flagged_earlier=int(bool(latest.forged)))
        elif inputs.is_image(listed):
            self._tally.sums["planned"] += 1
            progress.note(self._run_id, planned=1)
            yield listed.file
        else:
            self._tally.sums["skipped"] += 1

    def finish_bundle(self) -> Iterator[Any]:
        total = beam.transforms.window.GlobalWindows.windowed_value(self._tally)
        yield beam.pvalue.TaggedOutput("tallies", total)


def _announce(total: Tally, output: str, run_id: str) -> Tally:
    planned = total.sums["planned"] + total.sums["scanned"]
    results.commit(output, progress.plan_name(run_id, planned), b"")
    return total
