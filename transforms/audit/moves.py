"""Rewrite the stored URIs after a folder has moved, and remember the moves for review marks.

A move is logged before it begins, and each file is replaced whole and says that it was. So the
next scan finishes a move that was killed, and no row is moved twice.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa

from transforms.audit import gone
from transforms.errors import UserError
from transforms.inputs import shards
from transforms.results import entries, folder, schema
from transforms.storage import File, uris

LOG = f"{folder.STATE}/moves"

_URI_COLUMNS = ["uri", "manifest_uri", "other_uri"]
_MOVED_KEY = b"cmfd.moved_by"
_SCHEMA = pa.schema(
    {"old": pa.string(), "new": pa.string(), "finished": pa.bool_()}, metadata=schema.METADATA
)

Places = Sequence[tuple[str, str]]  # (old, new): folders or files that moved at the same time


class Move(NamedTuple):
    name: str
    places: Places
    finished: bool


def read(output: str) -> list[Move]:
    """The log, oldest first."""
    log = []
    for file in sorted(folder.parquet_files(uris.join(output, LOG))):
        if table := folder.read_file(file):
            old, new, finished = table.to_pydict().values()
            log.append(Move(uris.name(file.uri), tuple(zip(old, new, strict=True)), all(finished)))
    return log


def earlier_uris(log: Sequence[Move], uri: str) -> list[str]:
    """The URIs that the image may have had before, newest first."""
    known = {uri: None}
    for move in reversed(log):
        known |= {moved(one, [(new, old)]): None for one in known for old, new in move.places}
    return list(known)[1:]


def moved(uri: str, places: Places) -> str:
    """Where `uri` is now. Of two places that hold it, the deeper one counts."""
    links, outer = shards.split(uri)
    is_encoded = not links and outer.startswith("file://")  # a name that is not valid UTF-8
    path = uris.local_path(outer) if is_encoded else outer.removeprefix("file://")
    for old, new in sorted(places, reverse=True):
        if _holds(old, path):
            path = new.rstrip("/") + path.removeprefix(old.rstrip("/"))
            return shards.rehomed(links, uris.from_path(path) if is_encoded else path)
    return uri


def check(output: str, places: Places) -> None:
    """Refuse a mistyped place, which would have the audit scan everything again."""
    logged = {place for move in read(output) for place in move.places}
    for old, new in set(places) - logged:
        if not any(_affects([(old, new)], file) for file in folder.files_of_rows(output)):
            raise UserError(f"--moved: no stored result lies in {old}; spell it as `uri` does")


def apply(output: str, places: Places, run_id: str) -> None:
    """Finish any move that was killed, and then make those of `places` that are not yet made."""
    log = read(output)
    for move in log:
        if not move.finished:
            _make(output, move)
    if due := [place for place in places if not _is_made(place, log, places)]:
        _log(output, move := Move(f"{len(log):06}_{run_id}.parquet", due, finished=False))
        _make(output, move)


def _is_made(place: tuple[str, str], log: Sequence[Move], asked: Places) -> bool:
    """Whether the log has this move, and no later one that is not also `asked` has undone it."""
    made = [number for number, move in enumerate(log) if place in move.places]
    if not made:
        return False
    old, now = place
    for later in log[made[-1] + 1 :]:
        now = moved(now, [each for each in later.places if each not in asked])
    return now != old


def _make(output: str, move: Move) -> None:
    mark = move.name.encode()
    for file in _files_with_uris(output):
        footer = folder.read_footer(file)
        if footer and footer.notes.get(_MOVED_KEY) != mark and _affects(move.places, file):
            _rewrite(output, file, move.places, footer.notes | {_MOVED_KEY: mark})
    _log(output, move._replace(finished=True))


def _files_with_uris(output: str) -> Iterator[File]:
    yield from folder.files_of_rows(output)
    yield from entries.files(output)
    for table in (folder.MARKS, folder.PAIRS, folder.FINGERPRINTS):
        yield from folder.parquet_files(uris.join(output, table))
    yield File(uris.join(output, gone.FILE), size=0)


def _affects(places: Places, file: File) -> bool:
    batches = folder.read_batches(file, _URI_COLUMNS, missing_ok=True)
    columns = (column.unique().drop_null() for batch in batches for column in batch.columns)
    return any(moved(uri, places) != uri for column in columns for uri in column.to_pylist())


def _rewrite(output: str, file: File, places: Places, notes: dict[bytes, bytes]) -> None:
    if table := folder.read_file(file):
        for name in set(_URI_COLUMNS).intersection(table.column_names):
            column = [uri and moved(uri, places) for uri in table[name].to_pylist()]
            position = table.column_names.index(name)
            table = table.set_column(position, name, pa.array(column, pa.string()))
        notes.pop(entries.PARTITIONED_KEY, None)  # a new URI may belong to another part
        folder.write_file(output, folder.short_name(file), table, notes)


def _log(output: str, move: Move) -> None:
    rows = [{"old": old, "new": new, "finished": move.finished} for old, new in move.places]
    folder.write_file(output, f"{LOG}/{move.name}", pa.Table.from_pylist(rows, _SCHEMA))


def _holds(place: str, uri: str) -> bool:
    return f"{uri}/".startswith(f"{place.rstrip('/')}/")
