"""The marks that are stored in the output, as Parquet files in `marks/`.

No file has two writers, so reviewers who save at the same moment lose nothing. Each save is a new
file, which also holds the writer's previous one and replaces it, to keep the files few.
"""

import contextlib
import secrets
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pyarrow as pa

from transforms import storage
from transforms.results import folder, schema
from transforms.results.marks.review import ReviewerMark
from transforms.storage import File, StoreError, uris

MARKS_PER_FILE = 1000

_THREADS = 8
_FIELDS = {name: "verdict" if name == "mark" else name for name in schema.MARKS.names}


class MarkStore:
    """Reads and adds the marks of one output, from any thread. Raises `UserError`."""

    def __init__(self, output: str) -> None:
        self._output, self._lock = uris.normalize(output), threading.Lock()
        self._known: dict[File, list[ReviewerMark]] = {}
        self._own_file: File | None = None
        self._own_marks: list[ReviewerMark] = []

    def read(self) -> list[ReviewerMark]:
        """Every stored mark. A later call downloads only the files that are new."""
        with self._lock, ThreadPoolExecutor(_THREADS) as pool:
            while True:
                files = sorted(folder.parquet_files(uris.join(self._output, folder.MARKS)))
                new = [file for file in files if file not in self._known]
                tables = dict(zip(new, pool.map(folder.read_file, new), strict=True))
                self._known |= {f: _marks(t) for f, t in tables.items() if t is not None}
                if all(file in self._known for file in files):  # else one was just replaced
                    self._known = {file: self._known[file] for file in files}
                    return list(dict.fromkeys(m for marks in self._known.values() for m in marks))

    def add(self, marks: Sequence[ReviewerMark]) -> None:
        """Store `marks`, all or none."""
        with self._lock:
            if len(self._own_marks) >= MARKS_PER_FILE:
                self._own_file, self._own_marks = None, []
            replaced, own = self._own_file, [*self._own_marks, *marks]
            name = f"{datetime.now(UTC):%Y%m%dT%H%M%S%fZ}-{secrets.token_hex(4)}.parquet"
            self._own_file = folder.write_file(self._output, f"{folder.MARKS}/{name}", _table(own))
            self._own_marks = own
            if replaced:
                with contextlib.suppress(StoreError):  # a mark that is stored twice does no harm
                    storage.delete(replaced.uri)


def _table(marks: Sequence[ReviewerMark]) -> pa.Table:
    columns = {column: [getattr(mark, name) for mark in marks] for column, name in _FIELDS.items()}
    return pa.table(columns, schema.MARKS)


def _marks(table: pa.Table) -> list[ReviewerMark]:
    rows = table.to_pylist()
    return [ReviewerMark(**{name: row[column] for column, name in _FIELDS.items()}) for row in rows]
