"""Each image's current row: the one with the latest `scanned_at`."""

import os
import secrets
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import ior

import numpy as np
import pyarrow as pa

from transforms.errors import UserError
from transforms.results import folder, schema, spill
from transforms.storage import File, uris

SORTING_MEMORY = "300MB"  # beyond this, DuckDB spills to disk
# Even so, DuckDB holds a share of all the URIs at once. When it cannot, they are taken in parts.
PARTS = (1, 5, 23, 101)  # primes, as its tables use the hash's low bits

_KEYS = pa.schema([("uri", pa.string()), ("time", pa.int64()), ("position", pa.int64())])
_LATEST = "SELECT arg_max(position, time) AS position FROM keys WHERE {} GROUP BY uri"


def current_rows(
    output: str | os.PathLike[str], columns: Sequence[str] | None = None
) -> Iterator[pa.RecordBatch]:
    """Stream each image's current row, in no set order and with one byte of memory per stored row.

    The rows of a scan that is running or was interrupted are included.
    """
    files, is_current = folder.despite_folding(lambda: _find_current(uris.normalize(output)))
    start = 0
    for file in files:
        for batch in folder.read_batches(file, columns):
            keep = is_current[start : start + len(batch)]
            start += len(batch)
            if keep.any():
                yield batch if keep.all() else batch.filter(pa.array(keep))


def read_results(output: str | os.PathLike[str], columns: Sequence[str] | None = None) -> pa.Table:
    """Each image's current row, as one table."""
    tables = [pa.Table.from_batches([batch]) for batch in current_rows(output, columns)]
    if not tables:
        return schema.RESULTS.empty_table().select(columns or schema.RESULTS.names)
    return pa.concat_tables(tables, promote_options="default")  # releases may add columns


def _find_current(output: str) -> tuple[list[File], np.ndarray]:
    """The files that hold rows, and a mask over all those."""
    if not (files := folder.files_of_rows(output)):
        raise UserError(f"{uris.public(output)} holds no results; run `cmfd scan` with it first")
    return files, _latest_per_uri(files, spill.scratch_folder(output))


class _Keys:
    """A stream of every row's key and position. It keeps its error, which DuckDB would reword."""

    def __init__(self, files: list[File]) -> None:
        self._files, self.rows = files, 0
        self.error: BaseException | None = None

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        try:
            for file in self._files:
                for batch in folder.read_batches(file, ["uri", "scanned_at"]):
                    positions = np.arange(self.rows, self.rows + len(batch))
                    self.rows += len(batch)
                    times = batch["scanned_at"].view(pa.int64())
                    yield pa.record_batch([batch["uri"], times, pa.array(positions)], schema=_KEYS)
        except (Exception, KeyboardInterrupt) as error:
            self.error = error


def _latest_per_uri(files: list[File], scratch: str | None) -> np.ndarray:
    import duckdb  # slow to import, and scans do not need it

    for parts in PARTS:
        conditions = [f"hash(uri) % {parts} = {n}" for n in range(parts)] if parts > 1 else ["true"]
        try:
            return reduce(ior, (_latest_where(one, _Keys(files), scratch) for one in conditions))
        except (duckdb.IOException, duckdb.OutOfMemoryException) as error:
            cause = str(error).splitlines()[0]
            if isinstance(error, duckdb.IOException):
                break
    raise UserError(f"cannot sort the results ({cause}); set TMPDIR to a larger disk")


def _latest_where(condition: str, keys: _Keys, scratch: str | None) -> np.ndarray:
    import duckdb

    settings: dict = {"threads": 1, "preserve_insertion_order": False, "temp_directory": ""}
    if scratch:
        settings["temp_directory"] = f"{scratch}/.cmfd-{secrets.token_hex(8)}"
        settings["memory_limit"] = SORTING_MEMORY
    stream = pa.RecordBatchReader.from_batches(_KEYS, iter(keys))
    try:
        with duckdb.connect(config=settings) as database:
            database.execute("SET enable_progress_bar = false")
            database.register("keys", stream.__arrow_c_stream__())
            database.execute(f"CREATE TEMP TABLE latest AS {_LATEST.format(condition)}")
            if keys.error:
                raise keys.error
            mask = np.zeros(keys.rows, bool)
            for batch in pa.RecordBatchReader.from_stream(database.table("latest")):
                mask[batch["position"].to_numpy()] = True
    except RuntimeError as error:  # DuckDB's form of Ctrl-C
        raise error.__cause__ or error from None
    return mask
