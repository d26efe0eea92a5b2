"""Findings as a flat table, in Parquet or CSV."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from pipelines.report.export.selection import Kept, Selected
from pipelines.report.flagged import FlaggedFile
from pipelines.report.reuse import Pair
from pipelines.report.wording import describe_finding
from transforms.results import StoredFinding, kept_values

_TIME = pa.timestamp("us", tz="UTC")
_PLACE = ("frame", "x", "y", "width", "height")
_LABEL = ("place", "figure", "caption")
COLUMNS = pa.schema(
    {
        **dict.fromkeys(("finding_id", "uri", "other_uri", "finding_label", "kind"), pa.string()),
        "score": pa.float64(),
        **dict.fromkeys(("mark", "marked_by", "mark_note"), pa.string()),
        "marked_at": _TIME,
        **dict.fromkeys(("finding_text", "may_be_innocent", "file_state"), pa.string()),
        **{f"{end}_{name}": pa.int32() for end in ("source", "copy") for name in _PLACE},
        **{f"{end}_{name}": pa.string() for end in ("source", "copy") for name in _LABEL},
        "copy_confidence": pa.float64(),
        "by_design": pa.bool_(),
        "changes": pa.int32(),
        "on_pixels": pa.bool_(),
        **dict.fromkeys(("not_examined", "sha256", "other_sha256", "other_output"), pa.string()),
        "scanned_at": _TIME,
        "threshold": pa.float64(),
        **dict.fromkeys(("preset", "settings_id", "cmfd_version", "run_id", "entry"), pa.string()),
    }
)

_ROWS_AT_ONCE = 10_000
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")  # also in full width


def as_table(selected: Sequence[Selected], kept_names: Sequence[str]) -> pa.Table:
    """A row for each finding: `COLUMNS`, and then the kept columns as text.

    If any finding lies in two files, those of the earlier files follow, each after "other_".
    """
    table = pa.Table.from_batches([], COLUMNS)
    for start in range(0, len(selected), _ROWS_AT_ONCE):
        rows = list(map(_row, selected[start : start + _ROWS_AT_ONCE]))
        table = pa.concat_tables([table, pa.Table.from_pylist(rows, COLUMNS)])
    columns = [(name, [_kept_value(e.entries, name) for e in selected]) for name in kept_names]
    if any(each.finding.across for each in selected):
        in_others = (name for each in selected for entry in each.other_entries for name in entry)
        columns += [
            (f"other_{name}", [_kept_value(each.other_entries, name) for each in selected])
            for name in dict.fromkeys(chain(["entry"], kept_names, in_others))
        ]
    for heading, values in columns:
        while heading.lower() in map(str.lower, table.column_names):  # SQL ignores case
            heading = f"kept_{heading}"
        table = table.append_column(heading, pa.array(values, pa.string()))
    return table


def as_parquet(table: pa.Table) -> bytes:
    pq.write_table(table, file := io.BytesIO())
    return file.getvalue()


def as_csv(table: pa.Table) -> bytes:
    """UTF-8, with the byte order mark that Excel needs if there is more than ASCII."""
    writer = csv.writer(file := io.StringIO())
    writer.writerow(map(_cell, table.column_names))
    for batch in table.to_batches(_ROWS_AT_ONCE):
        writer.writerows(map(_cell, row.values()) for row in batch.to_pylist())
    text = file.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _cell(value: Any) -> Any:
    """An apostrophe stops spreadsheets running text that starts like a formula. Quotes do not."""
    if value is None or isinstance(value, int | float):
        return value
    text = kept_values.as_text(value)
    return f"'{text}" if _FORMULA.match(text) else text


def _row(selected: Selected) -> dict[str, Any]:
    finding, review, file, provenance, entries, _ = selected
    source, copy, marks = finding.source, finding.copy, review.marks
    places = {
        f"{name}_{field}": value
        for name, end in (("source", source), ("copy", copy))
        for field, value in zip(_PLACE + _LABEL, (end.frame, *end.box, *end[4:]), strict=True)
    }
    return {
        "finding_id": finding.id,
        "uri": copy.uri,
        "finding_label": finding.label,
        "kind": finding.kind,
        "score": finding.score,
        "mark": review.status,
        "marked_by": _joined(mark.reviewer for mark in marks),
        "mark_note": _joined(mark.note for mark in marks),
        "marked_at": max(filter(None, (mark.marked_at for mark in marks)), default=None),
        "finding_text": describe_finding(finding),
        "may_be_innocent": finding.note,
        "file_state": file.state,
        **places,
        "copy_confidence": finding.copy_confidence,
        "by_design": finding.is_by_design,
        "sha256": copy.sha256,
        **(_of_pair(finding, file) if isinstance(file, Pair) else _of_file(file)),
        "run_id": file.run_id,
        **provenance,
        "entry": _kept_value(entries, "entry"),
    }


def _of_file(file: FlaggedFile) -> dict[str, Any]:
    return {"scanned_at": file.scanned_at, "not_examined": file.coverage}


def _of_pair(finding: StoredFinding, pair: Pair) -> dict[str, Any]:
    assert finding.across
    earlier = pair.earlier
    return {
        "other_uri": earlier.uri,
        "other_sha256": earlier.sha256,
        "other_output": None if earlier.output == pair.later.output else earlier.output,
        "changes": len(finding.across.changes),
        "on_pixels": finding.across.on_pixels,
        "scanned_at": pair.found_at,
    }


def _kept_value(entries: Sequence[Kept], name: str) -> str | None:
    """The one value, or where a file's entries differ, that of each in turn."""
    values = [entry.get(name) for entry in entries]
    return values[0] if len(set(values)) == 1 else _joined(values)


def _joined(texts: Iterable[str | None]) -> str | None:
    parts = [text or "" for text in texts]
    return " | ".join(parts) if any(parts) else None
