"""Findings as a flat table, in Parquet or CSV."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from pipelines.report.export.selection import Kept, Selected
from pipelines.report.wording import describe_finding
from transforms.results import kept_values

_TIME = pa.timestamp("us", tz="UTC")
_PLACE = ("frame", "x", "y", "width", "height")
COLUMNS = pa.schema(
    {
        **dict.fromkeys(("finding_id", "uri", "other_uri", "finding_label", "kind"), pa.string()),
        "score": pa.float64(),
        **dict.fromkeys(("mark", "marked_by", "mark_note"), pa.string()),
        "marked_at": _TIME,
        **dict.fromkeys(("finding_text", "may_be_innocent", "file_state"), pa.string()),
        **{f"{end}_{name}": pa.int32() for end in ("source", "copy") for name in _PLACE},
        "copy_confidence": pa.float64(),
        "sha256": pa.string(),
        "scanned_at": _TIME,
        "threshold": pa.float64(),
        **dict.fromkeys(("preset", "settings_id", "cmfd_version", "run_id", "entry"), pa.string()),
    }
)

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")  # also in full width


def as_table(selected: Sequence[Selected], kept_names: Sequence[str]) -> pa.Table:
    """A row for each finding: `COLUMNS`, and then the kept columns as text."""
    table = pa.Table.from_pylist(list(map(_row, selected)), COLUMNS)
    for name in kept_names:
        heading = name
        while heading.lower() in map(str.lower, table.column_names):  # SQL ignores case
            heading = f"kept_{heading}"
        values = [_kept_value(each.entries, name) for each in selected]
        table = table.append_column(heading, pa.array(values, pa.string()))
    return table


def as_parquet(table: pa.Table) -> bytes:
    pq.write_table(table, file := io.BytesIO())
    return file.getvalue()


def as_csv(table: pa.Table) -> bytes:
    """UTF-8, with the byte order mark that Excel needs if there is more than ASCII."""
    writer = csv.writer(file := io.StringIO())
    writer.writerow(map(_cell, table.column_names))
    writer.writerows(map(_cell, row.values()) for row in table.to_pylist())
    text = file.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _cell(value: Any) -> Any:
    """An apostrophe stops spreadsheets running text that starts like a formula. Quotes do not."""
    if value is None or isinstance(value, int | float):
        return value
    text = kept_values.as_text(value)
    return f"'{text}" if _FORMULA.match(text) else text


def _row(selected: Selected) -> dict[str, Any]:
    finding, review, file, provenance, entries = selected
    source, copy, marks = finding.source, finding.copy, review.marks
    places = {
        f"{name}_{field}": number
        for name, end in (("source", source), ("copy", copy))
        for field, number in zip(_PLACE, (end.frame, *end.box), strict=True)
    }
    return {
        "finding_id": finding.id,
        "uri": source.uri,
        "other_uri": copy.uri if copy.uri != source.uri else None,
        "finding_label": finding.label,
        "kind": finding.kind,
        "score": finding.score,
        "mark": review.status,
        "marked_by": _joined(mark.reviewer for mark in marks),
        "mark_note": _joined(mark.note for mark in marks),
        "marked_at": max(filter(None, (mark.marked_at for mark in marks)), default=None),
        "finding_text": describe_finding(finding, file.frame_noun),
        "may_be_innocent": finding.note,
        "file_state": file.state,
        **places,
        "copy_confidence": finding.copy_confidence,
        "sha256": file.sha256,
        "scanned_at": file.scanned_at,
        "run_id": file.run_id,
        **provenance,
        "entry": _kept_value(entries, "entry"),
    }


def _kept_value(entries: Sequence[Kept], name: str) -> str | None:
    """The one value, or where a file's entries differ, that of each in turn."""
    values = [entry.get(name) for entry in entries]
    return values[0] if len(set(values)) == 1 else _joined(values)


def _joined(texts: Iterable[str | None]) -> str | None:
    parts = [text or "" for text in texts]
    return " | ".join(parts) if any(parts) else None
