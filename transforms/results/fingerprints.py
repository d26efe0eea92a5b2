"""The table `fingerprints/`: a row for each picture or panel. docs/reuse.md describes its columns.

Files are only ever added, and their names sort by time. All the rows of one scanned file lie in
one of them, and the latest that has any counts.
"""

import secrets
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import pyarrow as pa

from transforms.errors import UserError
from transforms.results import folder, schema
from transforms.results.rows import Row
from transforms.storage import File, uris

if TYPE_CHECKING:
    from cmfd.steps import FrameFingerprint

FORMAT_VERSION = 1  # of the bytes in `fingerprint`, as in `cmfd.reuse`, which is slow to import
FILE_COLUMNS = ("uri", "sha256", "file_size", "frames_scanned")  # as in the file's result row

SCHEMA = pa.schema(
    [
        *[schema.RESULTS.field(name) for name in FILE_COLUMNS],
        ("panels", pa.bool_()),
        ("error", pa.string()),
        *[(name, pa.int32()) for name in ("frame", "width", "height")],
        ("box", pa.list_(pa.int32())),
        ("kind", pa.string()),
        ("digest", pa.binary()),
        ("format_version", pa.int32()),
        ("fingerprint", pa.binary()),
    ],
    metadata=schema.METADATA,
)


def files(output: str) -> list[File]:
    return sorted(folder.parquet_files(uris.join(output, folder.FINGERPRINTS)))


def to_rows(
    result: Row, found: Sequence["FrameFingerprint"], panels: bool, error: str | None = None
) -> list[Row]:
    """The rows of the file whose row is `result`. One without fingerprints gets a row of nulls."""
    shared = {name: result[name] for name in FILE_COLUMNS}
    shared |= {"panels": panels, "error": error, "format_version": FORMAT_VERSION}
    return [shared | each._asdict() for each in found] or [dict.fromkeys(SCHEMA.names) | shared]


def write(output: str, run_id: str, rows: Sequence[Row]) -> File:
    name = f"{folder.FINGERPRINTS}/{run_id}_{secrets.token_hex(6)}.parquet"
    return folder.write_file(output, name, pa.Table.from_pylist(rows, SCHEMA))


def read_index(file: File) -> Iterator[Row]:
    """A file's rows, without the fingerprints themselves."""
    for batch in folder.read_batches(file, SCHEMA.names[:-1], of=SCHEMA):
        for row in batch.to_pylist():
            if row["format_version"] > FORMAT_VERSION:
                raise UserError(
                    f"{uris.public(file.uri)} has fingerprints of format {row['format_version']}, "
                    f"and this release reads up to {FORMAT_VERSION}; upgrade cmfd"
                )
            yield row


def read(file: File, positions: Sequence[int]) -> list[bytes]:
    """The fingerprints in these rows of a file."""
    batches = list(folder.read_batches(file, ["fingerprint"], of=SCHEMA))
    return pa.Table.from_batches(batches)["fingerprint"].take(positions).to_pylist()
