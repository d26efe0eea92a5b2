"""What a shard held when it was last read to its end, so that an audit need not open it.

The index only stands in for a listing. Whether each member has its row is checked every time.
"""

import hashlib
import json
from collections.abc import Sequence

import pyarrow as pa

import cmfd
from cmfd.decoding import Limits
from transforms.inputs import shards
from transforms.results import folder, schema
from transforms.storage import File, uris

_MADE_FROM_KEY = b"cmfd.made_from"
_FILE = {"uri": pa.string(), "size": pa.int64(), "version": pa.string()}
_SCHEMA = pa.schema(_FILE | {"needs_row": pa.bool_(), "is_pdf": pa.bool_()})


def read(output: str, shard: File, limits: Limits) -> list[shards.Member] | None:
    """The members of `shard`, without their content; None unless its index is up to date."""
    if shard.version is None:
        return None
    table = folder.read_file(File(uris.join(output, _name(shard)), size=0))
    if table is None or table.schema.metadata[_MADE_FROM_KEY] != _made_from(shard, limits):
        return None
    rows = zip(*table.to_pydict().values(), strict=True)
    return [shards.Member(File(*file), needs_row, is_pdf) for *file, needs_row, is_pdf in rows]


def write(output: str, shard: File, limits: Limits, members: Sequence[shards.Member]) -> None:
    """Store the index of a shard that was read to its end."""
    rows = [
        one.file._asdict() | {"needs_row": one.needs_row, "is_pdf": one.is_pdf} for one in members
    ]
    metadata = schema.METADATA | {_MADE_FROM_KEY: _made_from(shard, limits)}
    folder.write_file(
        output, _name(shard), pa.Table.from_pylist(rows, _SCHEMA.with_metadata(metadata))
    )


def _name(shard: File) -> str:
    digest = hashlib.sha256(uris.public(shard.uri).encode()).hexdigest()[:32]
    return f"{folder.STATE}/shards/{digest}.parquet"


def _made_from(shard: File, limits: Limits) -> bytes:
    return json.dumps([shard.version, limits.max_bytes, cmfd.__version__, _SCHEMA.names]).encode()
