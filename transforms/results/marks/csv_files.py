"""Read the report's CSV export of marks, also after a spreadsheet has saved it.

Format 1 has a row for each file. Format 2 adds the columns `finding_id`, `findings`, `reviewer`,
`note` and `marks_format`, and has a row for each finding and reviewer.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime

from transforms import storage
from transforms.errors import UserError
from transforms.inputs import text_encoding, trim
from transforms.results import findings
from transforms.results.marks.review import VERDICTS, ReviewerMark
from transforms.storage import uris

CSV_FORMAT_VERSION = 2

_COLUMNS = (
    *("uri", "mark", "sha256", "marked_at"),
    *("finding_id", "findings", "reviewer", "note", "marks_format"),
)
_SEPARATORS = ",;\t|"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SHA256 = re.compile("[0-9a-f]{64}")
_WHOLE_NUMBER = re.compile(r"([0-9]{1,9})([.,]0*)?")
_FORMULA_GUARD = re.compile(r"^'(?='*\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")  # as the page writes it


class _BadMarks(Exception):
    """The message completes the sentence "the marks file X ..."."""


def read_csv(file: str) -> list[ReviewerMark]:
    """The marks in a file at a path or URL, in their order. Raises `UserError`."""
    file = uris.normalize(file)
    try:
        text, is_guess = _text(storage.read_bytes(file))
        marks = list(_marks(text))
    except _BadMarks as error:
        raise UserError(f"the marks file {uris.public(file)} {error}") from None
    return [
        replace(mark, uri_is_garbled=True) if is_guess or "?" in uris.name(mark.uri) else mark
        for mark in marks
    ]


def _text(data: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    if data.startswith(_WORKBOOKS):
        raise _BadMarks("is a workbook or an archive; save it as CSV")
    try:
        return data.decode(text_encoding(data[:1024])), False
    except UnicodeDecodeError:  # Excel's plain "CSV" is in the machine's code page
        return data.decode("cp1252", "replace"), True


def _marks(text: str) -> Iterator[ReviewerMark]:
    lines = [line.lstrip("\ufeff") for line in io.StringIO(text, newline="")]
    start, separator, headings = _header(lines)
    for number, cells in _rows(lines[start:], separator, start):
        if {"uri", "mark"} <= set(map(_heading, cells)):  # another export, joined to this one
            headings = list(map(_heading, cells))
        elif any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
            if any(cells[len(headings) :]):
                raise _BadMarks(f"has more cells in line {number} than in its header")
            yield from _mark(dict(zip(headings, cells, strict=False)), number)


def _header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The header's line number, separator and headings. A title may stand above it."""
    for number, line in enumerate(lines, start=1):
        for separator in _SEPARATORS:
            headings = list(map(_heading, line.split(separator)))
            if {"uri", "mark"} <= set(headings):
                for name in _COLUMNS:
                    if headings.count(name) > 1:
                        raise _BadMarks(f"has two columns named `{name}` in line {number}")
                return number, separator, headings
    raise _BadMarks(
        "has no header with the columns `uri` and `mark`; give a file that was saved with "
        "the report's Export marks as CSV"
    )


def _heading(cell: str) -> str:
    return trim(trim(cell).strip('"')).lower().replace(" ", "_")


def _rows(lines: Iterable[str], separator: str, before: int) -> Iterator[tuple[int, list[str]]]:
    """Each row's cells, and the number of its first line."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    number = before + 1
    try:
        for cells in reader:
            yield number, list(map(trim, cells or [""]))
            number = before + reader.line_num + 1
    except csv.Error:
        raise _BadMarks(f"has a stray quotation mark in line {number}, or ends there") from None


def _mark(cells: dict[str, str], number: int) -> Iterator[ReviewerMark]:
    """Nothing if the row's mark was left empty."""
    uri, mark = cells.get("uri"), cells.get("mark")
    if mark is None:
        raise _BadMarks(f"has too few cells in line {number}")
    if not mark:
        return
    if (version := _number(cells, "marks_format", number) or 1) > CSV_FORMAT_VERSION:
        raise _BadMarks(f"has format {version}, which is a later release's; upgrade cmfd")
    if not (verdict := next((each for each in VERDICTS if each == mark.lower()), None)):
        raise _BadMarks(f"has the mark {mark!r} in line {number}; use confirmed or dismissed")
    if not uri:
        raise _BadMarks(f"has no `uri` in line {number}")
    sha256, finding_id = (cells.get(name, "").lower() for name in ("sha256", "finding_id"))
    if sha256 and not _SHA256.fullmatch(sha256):
        raise _BadMarks(f"has {sha256!r} for `sha256` in line {number}, not 64 hexadecimal digits")
    if finding_id and not findings.ID.fullmatch(finding_id):
        raise _BadMarks(f"has {finding_id!r} in line {number}, which is not a `finding_id`")
    yield ReviewerMark(
        uri,
        verdict,
        sha256 or None,
        finding_id or None,
        reviewer=_FORMULA_GUARD.sub("", cells.get("reviewer", "")),
        note=_FORMULA_GUARD.sub("", cells.get("note", "")),
        marked_at=_time(cells.get("marked_at", "")),
        findings=_number(cells, "findings", number),
    )


def _number(cells: dict[str, str], name: str, line: int) -> int | None:
    if not (cell := cells.get(name)):
        return None
    if not (found := _WHOLE_NUMBER.fullmatch(cell)):
        raise _BadMarks(f"has {cell!r} for `{name}` in line {line}, not a whole number")
    return int(found[1])


def _time(cell: str) -> datetime | None:
    """None if a spreadsheet has put it in a local form, as 01/02/2026 may be either of two days."""
    try:
        moment = datetime.fromisoformat(cell)
        return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        return None
