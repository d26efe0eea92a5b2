"""Read and write a scan's output folder, without Beam.

``results/``  the rows, in few large files
``runs/``     one row per finished run
``entries/``  what the manifests say of each file
``pairs/``    flagged pairs of files
``fingerprints/``  of the pictures that have been compared across files
``kept_files/``  copies of flagged files
``marks/``    what reviewers have said of the findings
``pending/``  rows that a run has committed and not yet folded into ``results/``
``_state/``   what else audits remember: shards' contents, moves, and files that have gone
"""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, BinaryIO, NamedTuple, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from transforms import storage
from transforms.errors import UserError
from transforms.results import schema
from transforms.storage import DENIED, MISSING, File, StoreError, listing, uris, with_retries

T = TypeVar("T")
Rows = TypeVar("Rows", pa.Table, pa.RecordBatch)

RESULTS, RUNS, MARKS, PENDING, STATE = "results", "runs", "marks", "pending", "_state"
ENTRIES, KEPT_FILES, PAIRS, FINGERPRINTS = "entries", "kept_files", "pairs", "fingerprints"
SCHEMA_FILE = f"{RESULTS}/00000000_schema.parquet"  # has no rows, and sorts first
COMPRESSION = "zstd"
ROW_GROUP_ROWS = 32_768

_BATCH_ROWS = 4096
_LISTING_ATTEMPTS = 5
_READ_WHOLE_BYTES = 4 << 20  # below this, one request is cheaper than a few ranges


class Footer(NamedTuple):
    """What a file says of itself."""

    columns: frozenset[str]
    notes: dict[bytes, bytes]

    def lacks(self, wanted: pa.Schema) -> bool:
        return not self.columns.issuperset(wanted.names)


def parquet_files(folder: str) -> Iterator[File]:
    """The Parquet files of `folder` that pyarrow would read."""
    return filter(is_parquet, listing.files(folder))


def files_of_rows(output: str) -> list[File]:
    """Rows move from `pending/` to `results/`, so listing in that order cannot miss one."""
    return [file for name in (PENDING, RESULTS) for file in parquet_files(uris.join(output, name))]


def despite_folding(read: Callable[[], T]) -> T:
    """Call `read`, which lists files and reads them; again if a running scan has replaced one."""
    for _ in range(_LISTING_ATTEMPTS - 1):
        try:
            return read()
        except StoreError as error:
            if error.status != MISSING:
                raise
    return read()


def short_name(file: File) -> str:
    """A file's name with its folder's: it stays the same when the output is moved."""
    return "/".join(file.uri.split("/")[-2:])


def is_parquet(file: File) -> bool:
    name = uris.name(file.uri)
    return name.endswith(".parquet") and not name.startswith((".", "_"))


def is_pending(file: File) -> bool:
    return file.uri.rsplit("/", 2)[-2] == PENDING


def own_folders(output: str) -> list[str]:
    """`output`, and the folders that cmfd writes in it."""
    tables = (RESULTS, RUNS, ENTRIES, PAIRS, FINGERPRINTS, MARKS)
    names = (*tables, KEPT_FILES, PENDING, STATE, "report", "scores")
    return [output, *(uris.join(output, name) for name in names)]


def run_file(run_id: str) -> str:
    return f"{RUNS}/{run_id}.parquet"


def prepare(output: str) -> None:
    """Make `results/` readable as one table, with the columns of every release that wrote to it.

    pandas and pyarrow take a folder's columns from its first file.
    """
    stored = read_file(File(uris.join(output, SCHEMA_FILE), size=0))
    if stored is None:
        write_file(output, SCHEMA_FILE, schema.RESULTS.empty_table())
    elif not set(schema.RESULTS.names) <= set(stored.column_names):
        write_file(output, SCHEMA_FILE, _completed(stored, schema.RESULTS))


@contextlib.contextmanager
def open_parquet(file: File) -> Iterator[pq.ParquetFile]:
    """Open a file of ours, and check that this release understands it."""
    with _open(file) as source:
        try:
            parquet = pq.ParquetFile(source, pre_buffer=False)
        except pa.ArrowInvalid:
            raise UserError(
                f"{uris.public(file.uri)} is damaged; remove it, and its images are scanned again"
            ) from None
        version = (parquet.metadata.metadata or {}).get(schema.FORMAT_VERSION_KEY)
        if version is None:
            raise UserError(
                f"{uris.public(file.uri)} was not written by cmfd; move it, or use another folder"
            )
        if int(version) > schema.FORMAT_VERSION:
            raise UserError(
                f"{uris.public(file.uri)} has format version {int(version)}, and this release "
                f"reads up to {schema.FORMAT_VERSION}; upgrade cmfd"
            )
        yield parquet


def _open(file: File) -> BinaryIO:
    try:
        if file.size is not None and file.size < _READ_WHOLE_BYTES:
            return pa.BufferReader(storage.read_bytes(file.uri, patient=True))
        return storage.open_file(file.uri, patient=True)
    except StoreError as error:
        # Under a policy for one prefix, S3 refuses a key that does not exist.
        if error.status == DENIED and not storage.exists(file.uri, patient=True):
            raise StoreError("read", file.uri, MISSING, "it does not exist") from None
        raise


def read_file(file: File, columns: Sequence[str] | None = None) -> pa.Table | None:
    """The rows of one file, or None if another scan has folded it away since the listing."""
    table = _read_if_there(file, lambda parquet: parquet.read(columns, use_threads=False))
    return (
        table
        if table is None or columns is None
        else _completed(table, _fields(columns, schema.RESULTS))
    )


def read_batches(
    file: File,
    columns: Sequence[str] | None = None,
    missing_ok: bool = False,
    of: pa.Schema | None = None,
) -> Iterator[pa.RecordBatch]:
    """The rows of one file `of` a table, by default `results/`, a few at a time."""
    of = schema.RESULTS if of is None else of
    fields = _fields(columns or of.names, of)
    try:
        with storage.translating("read", file.uri), open_parquet(file) as parquet:
            for batch in parquet.iter_batches(_BATCH_ROWS, columns=columns, use_threads=False):
                yield _completed(batch, fields)
    except StoreError as error:
        if not (missing_ok and error.status == MISSING):
            raise


def _fields(columns: Sequence[str], of: pa.Schema) -> list[pa.Field]:
    return [of.field(name) for name in columns if name in of.names]


def _completed(rows: Rows, fields: Iterable[pa.Field]) -> Rows:
    """`rows` with nulls in those of `fields` that were added after the release that wrote them."""
    present = set(rows.column_names)
    for field in fields:
        if field.name not in present:
            rows = rows.append_column(field, pa.nulls(len(rows), field.type))
    return rows


def read_footer(file: File) -> Footer | None:
    """None if the file is gone."""

    def read(parquet: pq.ParquetFile) -> Footer:
        notes = parquet.metadata.metadata.items()
        ours = {key: value for key, value in notes if key.startswith(b"cmfd.")}
        return Footer(frozenset(parquet.schema_arrow.names), ours)

    return _read_if_there(file, read)


def _read_if_there(file: File, read: Callable[[pq.ParquetFile], T]) -> T | None:
    def attempt() -> T:
        with open_parquet(file) as parquet:
            return read(parquet)

    try:
        return with_retries("read", file.uri, attempt)
    except StoreError as error:
        if error.status == MISSING:
            return None
        raise


def check_is_ours(output: str, name: str) -> None:
    """Raise UserError if writing the Parquet file `name` would replace someone else's file."""
    uri = uris.join(output, name)
    try:
        read_footer(File(uri))
    except StoreError:
        raise
    except UserError:
        advice = "move it, or use another folder"
        raise UserError(f"{uris.public(uri)} was not written by cmfd; {advice}") from None


def write_file(
    output: str, name: str, table: pa.Table, notes: Mapping[bytes, bytes] | None = None
) -> File:
    """Write the file `name` below `output`, whole or not at all, with `notes` in its footer."""
    buffer = pa.BufferOutputStream()
    if notes:  # they are kept out of the schema, which readers copy to each table
        table = table.replace_schema_metadata(schema.METADATA)
    with pq.ParquetWriter(buffer, table.schema, compression=COMPRESSION) as writer:
        writer.write_table(table, ROW_GROUP_ROWS)
        writer.add_key_value_metadata(dict(notes or {}))
    return commit(output, name, buffer.getvalue().to_pybytes())


def commit(output: str, name: str, data: bytes) -> File:
    """Write the file `name` below `output`. Its temporary file stays out of readers' way."""
    uri = uris.join(output, name)
    storage.write_bytes(uri, data, staging=uris.join(output, PENDING))
    return File(uri, len(data))


def write_run(output: str, row: dict[str, Any]) -> None:
    """Add a row to `runs/`, after giving an earlier release's files the columns that they lack.

    pandas takes a folder's columns from its first file, and DuckDB wants them in all the others.
    """
    files = sorted(parquet_files(uris.join(output, RUNS)))
    if files and (first := read_footer(files[0])) and first.lacks(schema.RUNS):
        for file in reversed(files):  # the first one last, as it is the sign that all are done
            if (table := read_file(file)) is not None:
                write_file(output, short_name(file), _completed(table, schema.RUNS))
    write_file(output, run_file(row["run_id"]), pa.Table.from_pylist([row], schema.RUNS))


def read_runs(output: str | os.PathLike[str]) -> pa.Table:
    """One row per finished run, oldest first."""
    files = parquet_files(uris.join(uris.normalize(output), RUNS))
    tables = [table for file in files if (table := read_file(file)) is not None]
    runs = pa.concat_tables([schema.RUNS.empty_table(), *tables], promote_options="default")
    return runs.sort_by("started_at")
