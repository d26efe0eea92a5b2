"""The table `entries/`: what the manifests say of each file, with the user's own columns.

The rows are cut into parts by their URI, with one file to a part. A part is updated by writing a
new file and then deleting those that it was made from. If an interruption or a second scan leaves
two, the next update keeps the later rows of each.
"""

import re
import secrets
import threading
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import pyarrow as pa

from transforms import storage
from transforms.inputs import Entry
from transforms.results import folder, kept_values, schema
from transforms.results.kept_values import Types
from transforms.storage import MISSING, File, StoreError, uris

PARTS = 64  # a worker holds one in memory, at about 1 kB an entry
PARTITIONED_KEY = b"cmfd.partitioned"  # in the footer, while all rows belong to the name's part

_NAME = re.compile(r"\d+-of-\d+_[0-9a-f]+\.parquet")
_one_part_in_memory = threading.Lock()

Row = dict[str, Any]


class StoredRow(NamedTuple):
    """A row of the table, and the name of the file that it was read from."""

    row: Row
    file: str


def part_of(uri: str) -> int:
    return zlib.crc32(uri.encode()) % PARTS


def to_row(entry: Entry, uri: str) -> Row:
    """The row that says that `entry` names the file `uri`. It holds no secret."""
    own = {
        "uri": uris.public(uri),
        "entry": kept_values.storable(uris.public(entry.written)),
        "manifest_uri": entry.manifest and uris.public(entry.manifest),
    }
    return own | {name: kept_values.storable(value) for name, value in entry.kept.items()}


def files(output: str) -> list[File]:
    found = folder.parquet_files(uris.join(output, folder.ENTRIES))
    return sorted(file for file in found if _NAME.fullmatch(uris.name(file.uri)))


def describe(file: File) -> tuple[Types, bool]:
    """The types of a file's columns, and whether all its rows belong to the part in its name."""
    try:
        with storage.translating("read", file.uri), folder.open_parquet(file) as parquet:
            types = {field.name: field.type for field in parquet.schema_arrow}
            is_marked = PARTITIONED_KEY in parquet.metadata.metadata
    except StoreError as error:
        if error.status != MISSING:
            raise
        return {}, True  # another scan has replaced it
    return types, is_marked and f"-of-{PARTS}_" in uris.name(file.uri)


def stored_rows(file: File) -> Iterator[StoredRow]:
    name, table = uris.name(file.uri), folder.read_file(file)
    for batch in table.to_batches(folder.ROW_GROUP_ROWS) if table else ():
        yield from (StoredRow(row, name) for row in batch.to_pylist())


def update_part(output: str, part: int, items: Iterable[Row | StoredRow | list]) -> None:
    """Bring one part up to date. Doing it twice does no harm.

    `items` are this run's rows, the stored rows that have moved into the part, and lists of
    (name, type) that cover the columns of the whole table, so that all parts get one schema.
    """
    prefix = f"{part:02}-of-{PARTS}_"
    with _one_part_in_memory:
        by_type: dict[type, list[Any]] = defaultdict(list)
        for item in items:
            by_type[type(item)].append(item)
        named = (file for file in files(output) if uris.name(file.uri).startswith(prefix))
        sources = {file: found[0] for file in named if (found := describe(file))[1]}
        types = _table_types([*by_type[list], *(list(one.items()) for one in sources.values())])
        is_tidy = len(sources) < 2 and all(one == types for one in sources.values())
        is_tidy &= not by_type[StoredRow]
        if is_tidy and not by_type[dict]:
            return
        stored = [*by_type[StoredRow], *(row for file in sources for row in stored_rows(file))]
        rows, has_changed = merge(_latest(stored), by_type[dict], datetime.now(UTC))
        if is_tidy and not has_changed:
            return
        name = f"{folder.ENTRIES}/{prefix}{secrets.token_hex(8)}.parquet"
        folder.write_file(output, name, _as_table(rows, types), {PARTITIONED_KEY: b"true"})
    for file in sources:
        storage.delete(file.uri)


def merge(stored: Iterable[Row], read: Iterable[Row], now: datetime) -> tuple[list[Row], bool]:
    """The rows after a run has `read` some, and whether they differ from the `stored` ones."""
    by_uri, has_changed = _by(stored, "uri"), False
    for uri, new in _by(read, "uri").items():
        old = by_uri.get(uri, [])
        merged = _merge_file(old, new, now) if old else _stamped(new, now)
        has_changed |= len(merged) != len(old) or any(r["entry_updated_at"] is now for r in merged)
        by_uri[uri] = merged
    return [row for uri in sorted(by_uri) for row in by_uri[uri]], has_changed


def kept_columns(output: str, wanted: Collection[str]) -> dict[str, list[dict[str, str]]]:
    """For each of the URIs `wanted` that has any: its distinct sets of kept values, as text."""
    found: dict[str, dict[tuple, None]] = defaultdict(dict)
    for row in rows_of(output, wanted):
        if values := kept_text(row):
            found[row["uri"]][tuple(values.items())] = None
    return {uri: list(map(dict, sorted(distinct))) for uri, distinct in found.items()}


def rows_of(output: str, wanted: Collection[str]) -> list[Row]:
    """The rows of the URIs `wanted`."""
    chosen = set(wanted)

    def read() -> list[Row]:
        return _latest(row for file in files(output) for row in _select(file, chosen))

    return folder.despite_folding(read) if chosen else []


def kept_names(output: str) -> list[str]:
    """The names of all the kept columns."""
    names = (name for file in files(output) for name in describe(file)[0])
    return [name for name in dict.fromkeys(names) if name not in schema.OWN_ENTRY_COLUMNS]


def _select(file: File, wanted: set[str]) -> Iterator[StoredRow]:
    with storage.translating("read", file.uri), folder.open_parquet(file) as parquet:
        for batch in parquet.iter_batches(use_threads=False):
            is_wanted = pa.array([uri in wanted for uri in batch["uri"].to_pylist()])
            yield from (StoredRow(row, file.uri) for row in batch.filter(is_wanted).to_pylist())


def _merge_file(old: Sequence[Row], new: Sequence[Row], now: datetime) -> list[Row]:
    """The rows of one URI. A manifest's new rows replace its old ones.

    Those of other manifests stay, unless a new row repeats all that they say: a full export under
    a new name each night adds nothing. A run that keeps no column changes no kept value.
    """
    by_manifest, added = _by(old, "manifest_uri"), []
    for manifest, rows in _by(new, "manifest_uri").items():
        before = by_manifest.pop(manifest, [])
        keeps_none = all(name in schema.OWN_ENTRY_COLUMNS for row in rows for name in row)
        is_same = sorted(map(_facts, before)) == sorted(map(_facts, rows))
        stays = is_same or (keeps_none and any(map(kept_text, before)))
        added += before if stays else _stamped(rows, now)
    others = [(row, dict(_facts(row))) for rows in by_manifest.values() for row in rows]
    repeated = {
        names: {tuple(map(dict(_facts(row)).get, names)) for row in added}
        for names in {tuple(facts) for _, facts in others}
    }
    return added + [
        row for row, facts in others if tuple(facts.values()) not in repeated[tuple(facts)]
    ]


def _facts(row: Row) -> list[tuple[str, str]]:
    """What a row says, in a form that can be compared whatever its columns' types."""
    return sorted([("entry", row["entry"]), *kept_text(row).items()])


def kept_text(row: Row) -> dict[str, str]:
    """A row's kept values that are not null, as text."""
    return {
        name: kept_values.as_text(value)
        for name, value in row.items()
        if value is not None and name not in schema.OWN_ENTRY_COLUMNS
    }


def _stamped(rows: Iterable[Row], now: datetime) -> list[Row]:
    return [row | {"entry_updated_at": now} for row in rows]


def _latest(stored: Iterable[StoredRow]) -> list[Row]:
    """Where several files have rows for one URI and manifest, only the latest file's."""
    latest: dict[tuple[str, str], tuple[tuple[datetime, str], list[Row]]] = {}
    for row, file in stored:
        key, version = (row["uri"], row["manifest_uri"]), (row["entry_updated_at"], file)
        if key not in latest or latest[key][0] < version:
            latest[key] = version, [row]
        elif latest[key][0] == version:
            latest[key][1].append(row)
    return [row for _, rows in latest.values() for row in rows]


def _by(rows: Iterable[Row], column: str) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    return groups


def _table_types(columns: Iterable[list[tuple[str, pa.DataType]]]) -> Types:
    """The same types in the same order, in whichever order `columns` arrive."""
    types = {field.name: field.type for field in schema.ENTRIES}
    for some in sorted(columns, key=lambda some: ("entry_updated_at" not in dict(some), str(some))):
        kept_values.widen(types, some)
    return types


def _as_table(rows: Sequence[Row], types: Types) -> pa.Table:
    columns = {
        name: kept_values.as_column((row.get(name) for row in rows), kind)
        for name, kind in types.items()
    }
    return pa.table(columns, metadata=schema.METADATA)
