"""What a scan did not examine, or not in full, and so must not be taken for honest."""

from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from pipelines.report.wording import describe_coverage, plural
from transforms.results import Row, schema

MAX_LINES = 200  # for each cause; all files are counted

_COLUMNS = ["uri", "status", "error", "format", "frames", "frames_scanned", "frame_errors"]


@dataclass
class Cause:
    """The files that one cause left out. A line is a file or a run's input, and what to know."""

    files: int = 0
    folders: int = 0
    lines: list[tuple[str, str]] = field(default_factory=list)
    unlisted: int = 0
    """Files that no line stands for."""

    def add(self, name: str, detail: str, files: int = 1, folders: int = 0) -> None:
        self.files += files
        self.folders += folders
        if len(self.lines) < MAX_LINES:
            self.lines.append((name, detail))
        else:
            self.unlisted += files


class Unexamined:
    """`failures` goes by the row's status, and `others` by the names that the page knows."""

    def __init__(self) -> None:
        self.failures: dict[str, Cause] = defaultdict(Cause)
        self.others: dict[str, Cause] = defaultdict(Cause)

    def add_rows(self, rows: pa.RecordBatch, gone: Container[str]) -> None:
        """Count the current rows that failed, were scanned in part, or had nothing to scan."""
        wanted = pc.not_equal(rows["status"], schema.OK)
        for condition in (
            pc.is_valid(rows["error"]),
            pc.less(rows["frames_scanned"], rows["frames"]),
            pc.equal(rows["frames"], 0),
        ):
            wanted = pc.or_kleene(wanted, condition)
        for row in rows.select(_COLUMNS).filter(wanted).to_pylist():
            if row["uri"] in gone:
                continue
            if row["status"] != schema.OK:
                has_frames = row["frame_errors"] and (row["frames"] or 0) > 1
                detail = describe_coverage(row) if has_frames else row["error"]
                self.failures[row["status"]].add(row["uri"], detail or "")
            elif row["frames"] == 0:
                self.others["without_pictures"].add(row["uri"], "It holds no raster picture.")
            else:
                cause = "frames_failed" if row["frame_errors"] else "partly_scanned"
                self.others[cause].add(row["uri"], describe_coverage(row) or "")

    def add_runs(self, runs: Sequence[Row]) -> None:
        """Count the files without a row. Of the runs on one input, only the latest tells."""
        latest = {tuple(sorted(run["inputs"] or ())): run for run in runs}
        for run in sorted(latest.values(), key=lambda run: run["started_at"], reverse=True):
            self._add_run(run)

    def _add_run(self, run: Row) -> None:
        name, when = describe_inputs(run), f"Run of {run['started_at']:%Y-%m-%d %H:%M}"
        if files := run["skipped"]:
            kinds = (
                f"{kind['count']:,} {kind['extension'] or 'with no extension'}"
                for kind in run["skipped_by_extension"] or ()
            )
            detail = ", ".join(kinds) or plural(files, "file")
            self.others["skipped"].add(name, f"{when}: {detail}", files)
        if files := run["clutter"]:
            self.others["clutter"].add(name, f"{when}: {plural(files, 'file')}", files)
        counts = {"file": run["excluded"] or 0, "folder": run["excluded_folders"] or 0}
        if parts := [plural(number, noun) for noun, number in counts.items() if number]:
            self.others["excluded"].add(name, f"{when}: {' and '.join(parts)}", *counts.values())
        if files := (run["failed_flagged"] or 0) + (run["failed_again"] or 0):
            cause, named = self.others["failed_without_row"], run["failed_without_row"] or ()
            for file in named:
                stands = "flag" if file["flagged"] else "failure"
                cause.add(file["uri"], f"{when}: {file['status']}. Its earlier {stands} stands.")
            cause.files += files - len(named)
            cause.unlisted += files - len(named)


def describe_inputs(run: Row) -> str:
    first, *others = run["inputs"] or [""]
    return f"{first} and {len(others):,} more" if others else first
