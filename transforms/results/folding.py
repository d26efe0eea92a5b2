"""Fold (compact) many small files of rows into few large ones, safely at any interruption.

A folded file names its sources in its metadata, and they are deleted only after it is written.
So a source that outlives an interruption is known to be folded, and is never folded twice. No
file is changed, so scans that share an output need no lock.
"""

import hashlib
import json
import re
import threading
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from transforms import storage
from transforms.results import folder, schema, unreported
from transforms.results.provenance import RUN_ID
from transforms.storage import File, uris

FOLD_BYTES = 64_000_000  # of sources per folded file; bounds a fold's memory
SMALL_FILE_BYTES = 16_000_000
MAX_SMALL_FILES = 8  # when `results/` has this many, they join the next fold
REQUESTS_AT_ONCE = 16

_SOURCES_KEY = b"cmfd.folded_from"
_TABLES_PER_CHUNK = 256  # thousands of tiny Arrow tables take more memory than their rows
_LEFTOVER = re.compile(rf"\.[0-9a-f]{{32}}\.tmp|{RUN_ID}.*\.(tmp|planned|unreported)")
_one_fold_in_memory = threading.Lock()


class Source(NamedTuple):
    """A file that a fold may replace.

    Attributes:
        due: Whether it must be folded: a batch, or a file without the newest columns.
        redundant: Whether it holds nothing that is not elsewhere too, and is only to be deleted.
        own: Whether it is a batch of the run that folds it.
    """

    file: File
    due: bool = True
    redundant: bool = False
    own: bool = False

    @property
    def name(self) -> str:
        return folder.short_name(self.file)


class AlreadyFolded(NamedTuple):
    """The short name of a file whose rows a folded file holds. The file may still exist."""

    name: str


Fold = list[Source]


def find_sources(files: Sequence[File]) -> Iterator[Source | AlreadyFolded]:
    """A `Source` for each of our files, and an `AlreadyFolded` for each that their footers name."""
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        for found in pool.map(_sources_in_results, [f for f in files if not folder.is_pending(f)]):
            yield from found
    for file in filter(folder.is_pending, files):
        if folder.is_parquet(file) or _LEFTOVER.fullmatch(uris.name(file.uri)):
            yield Source(file, redundant=not folder.is_parquet(file))


def choose_sources(sources: Iterable[Source], folded: set[str]) -> list[Source]:
    """The sources that are worth folding. Those with a short name in `folded` become redundant."""
    # A runner may open the output after it has committed a batch, which is then listed twice.
    once = {source.file.uri: source for source in sorted(sources, key=lambda source: source.own)}
    marked = (
        s._replace(due=True, redundant=True) if s.name in folded else s for s in once.values()
    )
    return [s for s in marked if s.due or (s.file.size or 0) < SMALL_FILE_BYTES]


def pack_due(sources: Sequence[Source]) -> tuple[list[Fold], list[Source]]:
    """Pack what must be folded into full folds. Returns those, and the sources left over."""
    *full, rest = _pack(source for source in sources if source.due)
    return full, rest + [source for source in sources if not source.due]


def pack_rest(sources: Sequence[Source]) -> list[Fold]:
    """Pack what was left over everywhere, with the small files of `results/` if there are many."""
    due = [source for source in sources if source.due]
    is_crowded = len(sources) - len(due) >= MAX_SMALL_FILES
    return [fold for fold in _pack(sources if is_crowded else due) if fold]


def replace(fold: Fold, output: str, run_id: str) -> None:
    """Put one file of `results/` in the place of `fold`. Doing it twice does no harm."""
    names = json.dumps([source.name for source in fold]).encode()
    stem = f"{run_id}_{hashlib.sha256(names).hexdigest()[:12]}"
    name = f"{folder.RESULTS}/{stem}.parquet"
    with _one_fold_in_memory, ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        table = _without_repeats(_read_all([s for s in fold if not s.redundant], run_id, pool))
        # An earlier attempt may have had rows whose sources are gone by now: never overwrite it.
        if len(table) and not storage.exists(uris.join(output, name), patient=True):
            folder.write_file(output, name, table, {_SOURCES_KEY: names})
        taken_over = (s.file for s in fold if folder.is_pending(s.file) and not s.own)
        own = {run_id} if any(source.own for source in fold) else set()
        unreported.mark(output, stem, unreported.runs_in(taken_over) | own)
        # The redundant ones first: another of the sources may be all that says that they are.
        for redundant in (True, False):
            list(pool.map(storage.delete, [s.file.uri for s in fold if s.redundant == redundant]))


def _sources_in_results(file: File) -> list[Source | AlreadyFolded]:
    if not folder.is_parquet(file) or folder.short_name(file) == folder.SCHEMA_FILE:
        return []
    if (footer := folder.read_footer(file)) is None:
        return []
    folded = json.loads(footer.notes.get(_SOURCES_KEY, b"[]"))
    return [Source(file, due=footer.lacks(schema.RESULTS)), *map(AlreadyFolded, folded)]


def _pack(sources: Iterable[Source]) -> list[Fold]:
    """Folds with the older rows first. All are full but the last, which may be empty."""
    folds: list[Fold] = [[]]
    size = 0
    for source in sorted(sources, key=lambda s: (folder.is_pending(s.file), s.file.uri)):
        folds[-1].append(source)
        size += source.file.size or 0
        if size >= FOLD_BYTES:
            folds.append([])
            size = 0
    return folds


def _read_all(sources: Sequence[Source], run_id: str, pool: ThreadPoolExecutor) -> pa.Table:
    """The rows of the files that are still there. Those that are gone, another scan has folded."""

    def read(source: Source) -> pa.Table | None:
        table = folder.read_file(source.file)
        if table is None or not source.own or uris.name(source.file.uri).startswith(run_id):
            return table
        position = table.column_names.index("run_id")  # the batch had a provisional one
        return table.set_column(position, "run_id", pa.repeat(run_id, len(table)))

    chunks = [schema.RESULTS.empty_table()]
    for start in range(0, len(sources), _TABLES_PER_CHUNK):
        if some := list(filter(None, pool.map(read, sources[start : start + _TABLES_PER_CHUNK]))):
            chunks.append(pa.concat_tables(some, promote_options="default").combine_chunks())
    return pa.concat_tables(chunks, promote_options="default")  # keeps a later release's columns


def _without_repeats(table: pa.Table) -> pa.Table:
    """The latest row per image, run and settings: a runner that retries may commit one twice."""
    columns = (table[name].to_pylist() for name in ("uri", "run_id", "settings_id"))
    keys = list(zip(*columns, strict=True))
    if len(set(keys)) == len(keys):
        return table
    in_time = np.argsort(table["scanned_at"].to_numpy(), kind="stable")
    return table.take(sorted({keys[position]: position for position in in_time}.values()))
