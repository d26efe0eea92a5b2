"""Which pictures take part: each file's latest fingerprints, if they are of its current bytes."""

import posixpath
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from transforms.inputs import shards
from transforms.matching import compared
from transforms.matching.options import BY_FOLDER, Search
from transforms.matching.pictures import Picture, Scanned, Table
from transforms.results import Row, entries, fingerprints, folder

_ROW_COLUMNS = [*fingerprints.FILE_COLUMNS, "status", "scanned_at"]


class Result(NamedTuple):
    """From a row of `results/`."""

    file: Scanned
    scanned_at: float


class Fingerprinted(NamedTuple):
    """From a row of `fingerprints/`, which lies in the file `table`."""

    file: Scanned
    table: str
    panels: bool
    has_failed: bool
    picture: Picture | None


class Fact(NamedTuple):
    """What one table says of the file `uri`. A string is a value of its group's column."""

    uri: str
    output: str | None
    value: Result | Fingerprinted | str


class Input(NamedTuple):
    """A file that this run's inputs name, and how they spell it if that has secrets."""

    uri: str
    signed_uri: str | None


class Missing(NamedTuple):
    """Files that lack fingerprints, all in one place: a lone file, or members of one archive."""

    files: list[Scanned]
    failed_before: set[str]


def list_tables(search: Search) -> list[Table]:
    """Everything that `read_table` is to read."""
    done, own, others = compared.read(search), list[Table](), list[Table]()
    for output in (None, *search.across.against):
        place, tables = output or search.output, others if output else own
        tables += (Table(file, output) for file in folder.files_of_rows(place))
        if search.across.column:
            tables += (Table(file, output) for file in entries.files(place))
        for file in fingerprints.files(place):
            tables.append(Table(file, output, compared.name_of(file, output) not in done))
    has_news = any(table.is_new for table in others)
    return [*(table._replace(is_query=table.is_new or has_news) for table in own), *others]


def holds_fingerprints(table: Table) -> bool:
    return folder.short_name(table.file).startswith(folder.FINGERPRINTS)


def read_table(table: Table, search: Search) -> Iterator[Fact]:
    if holds_fingerprints(table):
        for position, row in enumerate(fingerprints.read_index(table.file)):
            picture = Picture.from_row(row, table, position) if row["digest"] else None
            how = table.file.uri, row["panels"], bool(row["error"])
            yield Fact(
                row["uri"], table.output, Fingerprinted(Scanned.from_row(row), *how, picture)
            )
    elif folder.short_name(table.file).startswith(folder.ENTRIES):
        if (column := search.across.column) and column in entries.describe(table.file)[0]:
            for row in _rows(table, ["uri", column]):
                if value := entries.kept_text(row).get(column):
                    yield Fact(row["uri"], table.output, value)
    else:
        for row in _rows(table, _ROW_COLUMNS):
            yield from read_result(row, table.output)


def read_result(row: Row, output: str | None = None) -> Iterator[Fact]:
    """What a result row says of its file's bytes. Nothing, if they could not be read."""
    if row["sha256"]:
        yield Fact(row["uri"], output, Result(Scanned.from_row(row), row["scanned_at"].timestamp()))


def reconcile(facts: Iterable[Fact | Input], search: Search) -> Iterator[Picture | Missing]:
    """The pictures that take part and the files that lack any, given all facts of some files.

    A file that could not be read for its fingerprints is tried again when the inputs name it.
    """
    inputs: dict[str, str | None] = {}
    known = defaultdict(list)
    for fact in facts:
        if isinstance(fact, Input):
            inputs[fact.uri] = fact.signed_uri or inputs.get(fact.uri)
        else:
            known[fact.output, fact.uri].append(fact.value)
    missing: dict[str, Missing] = defaultdict(lambda: Missing([], set()))
    for (output, uri), values in known.items():
        stored, home = (
            _latest([v for v in values if isinstance(v, Fingerprinted)]),
            shards.home(uri),
        )
        results = sorted((v for v in values if isinstance(v, Result)), key=lambda v: -v.scanned_at)
        if not (results or stored):
            continue
        file = results[0].file if results else stored[0].file
        is_current = any(v.file == file and (output or v.panels == search.panels) for v in stored)
        signed = inputs.get(home)
        file = file._replace(
            groups=_groups(uri, [v for v in values if isinstance(v, str)], search),
            signed_uri=signed and shards.rehomed(shards.split(uri)[0], signed),
        )
        if is_current and not stored[0].has_failed:
            yield from (each.picture._replace(file=file) for each in stored if each.picture)
        elif not output and file.frames_scanned and (home in inputs or not is_current):
            missing[home].files.append(file)
            missing[home].failed_before.update([uri] if is_current else [])
    yield from missing.values()


def _rows(table: Table, columns: list[str]) -> Iterator[Row]:
    for batch in folder.read_batches(table.file, columns, missing_ok=True):
        yield from batch.to_pylist()


def _latest(stored: list[Fingerprinted]) -> list[Fingerprinted]:
    latest = max((each.table for each in stored), default=None)
    return [each for each in stored if each.table == latest]


def _groups(uri: str, values: Iterable[str], search: Search) -> tuple[str, ...]:
    """A member's folder is that within its archive."""
    if search.across.group == BY_FOLDER:
        path = posixpath.join(shards.home(uri), shards.member_path(uri)).rstrip("/")
        return (posixpath.dirname(path),)
    return tuple(sorted(set(values)))
