"""What the stored rows mean for this run: which are still valid, and when a failure adds no row.

A failure stands only while all that could have caused it is the same. If its cause lies in the file
or in a limit, that is the file's version, the settings, the limits and the version of cmfd. Any
other cause may pass unnoticed, so such a file is tried again in every run.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa

import cmfd
from cmfd.decoding import Limits
from transforms.audit import gone
from transforms.errors import UserError
from transforms.results import Tally, folder, kept_files, summary, tally
from transforms.storage import DENIED, MISSING, File, listing, uris

Row = dict[str, Any]

LASTING_FAULTS = frozenset(
    {"empty", "not_an_image", "unsupported", "truncated", "corrupt", "too_large", "timeout"}
)

_CIRCUMSTANCES = ("file_version", "settings_id", "limits", "cmfd_version")
_COLUMNS = (
    *("uri", "status", "error", "error_status", "frames", "frames_scanned", "frames_failed"),
    *("forged", "run_id", *_CIRCUMSTANCES),
)


class Stored(NamedTuple):
    """What an audit needs of a row. It is shuffled as a plain tuple, which is far smaller.

    Attributes:
        valid_for_version: The version of the file that needs no new scan, if there is one.
        failure: The status and what led to it, if the file or one of its frames failed.
        unreported: The row's columns for the tally, if no run has reported it.
        to_copy: The hash of a flagged file, if its copy is wanted and not yet in the output.
        is_gone: Whether an earlier audit recorded that the file has left.
    """

    uri: str
    scanned_at: int = 0
    valid_for_version: str | None = None
    forged: bool | None = None
    failure: tuple[Any, ...] | None = None
    unreported: Row | None = None
    to_copy: str | None = None
    is_gone: bool = False

    @property
    def may_be_refused_folder(self) -> bool:
        """Whether it is a `denied` row with no version and is not gone, as a folder's would be."""
        return bool(self.failure and self.failure[:2] == (DENIED, None) and not self.is_gone)

    def is_valid_for(self, file: File) -> bool:
        """Whether `file` is as this row found it, and needs no scan."""
        return bool(self.valid_for_version) and self.valid_for_version == file.version

    def merged(self, other: "Stored") -> "Stored":
        """The current one of two rows. A row that is both folded and pending is unreported."""
        latest = max(self, other, key=lambda row: (row.scanned_at, row.unreported is not None))
        return latest._replace(is_gone=self.is_gone or other.is_gone)


@dataclass(frozen=True)
class Policy:
    """Decides whether a stored row is still valid, as long as its file has not changed."""

    run_id: str
    settings_id: str
    limits: Limits
    rescan: bool
    keeps_flagged_in: str | None = None  # the output

    def read(self, file: File, unreported_runs: frozenset[str]) -> Iterator[tuple]:
        """Each row of `file`, as the tuple of a `Stored`."""
        is_pending = folder.is_pending(file)
        more = tally.COLUMNS if is_pending or unreported_runs else ()
        columns = list(dict.fromkeys([*_COLUMNS, *more]))
        hashes = ["sha256"] if self.keeps_flagged_in and not more else []
        for batch in folder.read_batches(file, ["scanned_at", *columns, *hashes], missing_ok=True):
            times = batch["scanned_at"].view(pa.int64()).to_pylist()
            has_unreported = is_pending or not unreported_runs.isdisjoint(
                batch["run_id"].to_pylist()
            )
            rows = batch.select(columns if has_unreported else _COLUMNS).to_pylist()
            for index, (time, row) in enumerate(zip(times, rows, strict=True)):
                reported = not (is_pending or row["run_id"] in unreported_runs)
                version = row["file_version"] if self._is_valid(row, reported) else None
                # A run meets its own rows when the runner starts the graph again after a failure.
                kind = "scanned" if row["run_id"] == self.run_id else "resumed"
                unreported = None if reported else row | {"kind": kind}
                to_copy = self._to_copy(batch, index) if row["forged"] else None
                yield row["uri"], time, version, row["forged"], _failure(row), unreported, to_copy

    def _to_copy(self, batch: pa.RecordBatch, index: int) -> str | None:
        if not self.keeps_flagged_in:
            return None
        sha256 = batch["sha256"][index].as_py()
        return None if sha256 in _copies(self.keeps_flagged_in, self.run_id) else sha256

    def _is_valid(self, row: Row, reported: bool) -> bool:
        if row["settings_id"] != self.settings_id:
            return False
        if self.rescan and reported:  # an interrupted rescan resumes, like any other scan
            return False
        if not (fault := tally.fault_of(row)):
            return not _has_more_to_scan(row, self.limits)
        if fault == MISSING:
            return row["file_version"] == listing.ABSENT
        is_same = row["limits"] == str(self.limits) and row["cmfd_version"] == cmfd.__version__
        return is_same and fault in LASTING_FAULTS


@functools.lru_cache(maxsize=1)
def _copies(output: str, run_id: str) -> frozenset[str]:
    """Each process lists them once in a run."""
    return kept_files.hashes(output)


def gone_rows(output: str) -> Iterator[tuple]:
    """For each file that is recorded as gone, a `Stored` that says no more than that."""
    return (tuple(Stored(uri, is_gone=True)) for uri in gone.read(output))


def is_finished(file: File, stored: Stored | None, counts: Tally) -> bool:
    """Whether a listed file needs no scan. If so, it is added to `counts`."""
    if stored is None:
        return False
    if stored.is_gone and file.version != listing.ABSENT:
        counts.gone[stored.uri] = False
    if not stored.is_valid_for(file):
        return False
    if stored.unreported:
        counts.count(stored.unreported, stored.unreported["kind"])
    else:
        counts.sums["unchanged"] += 1
        counts.sums["flagged_earlier"] += bool(stored.forged)
        counts.sums["failed_earlier"] += bool(stored.failure)
    return True


def count_unscanned(stored: Stored, counts: Tally, has_left: bool = False) -> None:
    """Add to `counts` a stored row that stays current, as this run has no verdict on its file."""
    if stored.unreported and stored.forged:  # its alert is still owed
        counts.count(stored.unreported, stored.unreported["kind"])
    if has_left and stored.scanned_at and (stored.failure or [""])[0] != MISSING:
        counts.sums["gone"] += 1
        counts.sums["gone_flagged"] += bool(stored.forged)
        if (stored.forged or stored.failure) and not stored.is_gone:
            counts.gone[stored.uri] = True


def count_outcome(row: Row, stored: Stored | None, counts: Tally) -> bool:
    """Add a new row to `counts`. Returns whether it is to be stored.

    A failure must not hide a flag, nor be stored again every night. Nor may a flagged file that is
    retried for a failed frame raise its alert every night.
    """
    failure = _failure(row)
    if failure and stored and (stored.failure == failure or (stored.forged and not row["forged"])):
        counts.count(row | {"forged": None})
        counts.withhold(row, is_flagged=bool(stored.forged))
        count_unscanned(stored, counts)
        return False
    counts.count(row)
    return True


def check_detector(run: Row, output: str) -> None:
    """Raise UserError if the detector failed, and the audit holds no frame that it got through."""
    is_failing = any(failure["status"] == "detector_error" for failure in run["failures"])
    unsearched = run["failed"] - run["partly_failed"] + run["failed_earlier"]
    if is_failing and unsearched + run["without_pictures"] >= summary.images(run):
        results = uris.join(uris.public(output), folder.RESULTS)
        raise UserError(f"the detector failed on every image; see the column `error` in {results}")


def _failure(row: Row) -> tuple[Any, ...] | None:
    fault = tally.fault_of(row)
    if fault is None:
        return None
    return fault, *(row.get(name) for name in (*_CIRCUMSTANCES, "forged", "frames_failed"))


def _has_more_to_scan(row: Row, limits: Limits) -> bool:
    """Whether `--max-frames` was reached, and has been raised since."""
    return tally.is_partly_scanned(row) and row["frames_scanned"] < limits.max_frames
