"""The table `pairs/`: a row for each flagged pair of files. docs/reuse.md describes its columns.

Rows are only ever added. A file's name starts with the id of the run that found its pairs.
"""

import hashlib
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import pyarrow as pa

from transforms import storage
from transforms.results import folder, schema, tally, unreported
from transforms.results.rows import Row
from transforms.storage import File, uris

SCHEMA_FILE = f"{folder.PAIRS}/00000000_schema.parquet"  # has no rows, and sorts first
KEY_COLUMNS = ("uri", "sha256", "other_uri", "other_sha256")

_BOX = pa.struct([(name, pa.int32()) for name in ("x", "y", "width", "height")])
_MATRIX = pa.list_(pa.list_(pa.float64()))
_PLACE = {"frame": pa.int32(), "box": _BOX, "width": pa.int32(), "height": pa.int32()}
MATCH = pa.struct(
    {
        **_PLACE,
        **{f"other_{name}": kind for name, kind in _PLACE.items()},
        "kind": pa.string(),
        "score": pa.float64(),
        "transform": _MATRIX,
        "homography": _MATRIX,
        "rotation": pa.float64(),
        "scale": pa.float64(),
        "mirrored": pa.bool_(),
        "matches": pa.int32(),
        "changes": pa.list_(_BOX),
        "on_pixels": pa.bool_(),
        "note": pa.string(),
    }
)
SCHEMA = pa.schema(
    [
        *[(name, pa.string()) for name in (*KEY_COLUMNS, "other_output")],
        *MATCH,
        ("other_matches", pa.list_(MATCH)),
        ("run_id", pa.string()),
        ("found_at", pa.timestamp("us", tz="UTC")),
    ],
    metadata=schema.METADATA,
)

_BEST_COLUMNS = ("uri", "other_uri", "kind", "score")

Key = tuple[tuple[str, str], ...]


def key_of(row: Row) -> Key:
    """The URI and hash of both files. It is the same with the ends swapped."""
    return tuple(sorted([(row["uri"], row["sha256"]), (row["other_uri"], row["other_sha256"])]))


def files(output: str) -> list[File]:
    return sorted(folder.parquet_files(uris.join(output, folder.PAIRS)))


def read(output: str, columns: Sequence[str] | None = None) -> Iterator[pa.RecordBatch]:
    """Stream every pair, with those whose files have since changed or gone."""
    for file in files(output):
        yield from folder.read_batches(file, columns, of=SCHEMA)


def read_keys(file: File) -> Iterator[Key]:
    for batch in folder.read_batches(file, KEY_COLUMNS, of=SCHEMA):
        yield from map(key_of, batch.to_pylist())


def prepare(output: str) -> None:
    """Make `pairs/` readable as a table before it has a row."""
    if not storage.exists(uris.join(output, SCHEMA_FILE), patient=True):
        folder.write_file(output, SCHEMA_FILE, SCHEMA.empty_table())


def write(output: str, run_id: str, rows: Sequence[Row]) -> None:
    """Add pairs, which are unreported until a run has finished. Doing it twice does no harm."""
    if rows:
        ordered = sorted(rows, key=key_of)
        keys = "\0".join(row[name] for row in ordered for name in KEY_COLUMNS)
        stem = f"{run_id}_{hashlib.sha256(keys.encode()).hexdigest()[:12]}"
        table = pa.Table.from_pylist([row | {"run_id": run_id} for row in ordered], SCHEMA)
        unreported.mark(output, stem, [run_id])
        folder.write_file(output, f"{folder.PAIRS}/{stem}.parquet", table)


def run_columns(output: str, run_ids: Collection[str]) -> dict[str, Any]:
    """The columns of `runs` that tell of the pairs which these runs found."""
    count, unconfirmed, best = 0, 0, list[Row]()
    for file in files(output) if run_ids else ():
        if uris.name(file.uri).startswith(tuple(run_ids)):
            for batch in folder.read_batches(file, [*_BEST_COLUMNS, "on_pixels"], of=SCHEMA):
                count += len(batch)
                unconfirmed += batch["on_pixels"].false_count
                best = _best(best + batch.select(_BEST_COLUMNS).to_pylist())
    return {"pairs": count, "pairs_unconfirmed": unconfirmed, "best_pairs": best}


def _best(rows: list[Row]) -> list[Row]:
    """The few that score highest, with one for each earlier file, so that no family fills them."""
    rows.sort(key=lambda row: (-row["score"], row["uri"], row["other_uri"]))
    first_of = {row["other_uri"]: row for row in reversed(rows)}
    return [row for row in rows if first_of[row["other_uri"]] is row][: tally.MOST_NAMED]
