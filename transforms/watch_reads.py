"""Stop a scan that can read nothing, rather than give every image a row and call it finished."""

import functools
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import apache_beam as beam
import pyarrow.compute as pc

from transforms import results, storage
from transforms.errors import UserError
from transforms.inputs import Inputs, shards
from transforms.open_files import ORIGIN
from transforms.storage import DENIED, STORE_ERROR, StoreError, uris

REFUSALS_TO_CHECK = 3  # in a row, by a disk or a bucket, where one right covers many files
FAILURES_TO_CHECK = 10  # in a row, of any read: each URL has a signature and a server of its own
RECENT_FILES_TO_TRY = 3  # files that were read lately: of this run, and again of earlier ones
OTHER_FILES_TO_TRY = 8  # other files of an input
PROBE_SECONDS = 30


@dataclass(eq=False, repr=False)
class WatchReads(beam.PTransform):
    """Pass rows on. When read after read fails, try other files, and fail the job if those do."""

    source: Inputs
    output: str
    run_id: str

    def expand(self, rows: beam.PCollection) -> beam.PCollection:
        return rows | beam.Map(_watch, self.source, self.output, self.run_id)


def _watch(row: dict[str, Any], source: Inputs, output: str, run_id: str) -> dict[str, Any]:
    _watch_of(run_id).see(row, source, output)
    return row


class _Watch:
    """What one process has seen of a run's reads."""

    def __init__(self) -> None:
        self._readable: deque[str] = deque(maxlen=RECENT_FILES_TO_TRY)
        self._failed: list[str] = []  # since the last read that worked
        self._refusals = 0
        self._stopped: UserError | None = None
        self._lock = threading.Lock()

    def see(self, row: dict[str, Any], source: Inputs, output: str) -> None:
        """Note whether a row's file was read. After enough failures in a row, call `_check`."""
        uri, status = row[ORIGIN].uri, row["status"]
        with self._lock:
            if row["sha256"] and row["file_size"]:
                self._note_readable(uri)
            elif status in (DENIED, STORE_ERROR):
                self._failed.append(uri)
                self._refusals += status == DENIED and not uris.is_http(uri)
                if self._refusals >= REFUSALS_TO_CHECK or len(self._failed) >= FAILURES_TO_CHECK:
                    self._check(row, source, output)

    def _note_readable(self, uri: str) -> None:
        self._readable.append(uri)
        self._failed, self._refusals, self._stopped = [], 0, None

    def _check(self, row: dict[str, Any], source: Inputs, output: str) -> None:
        """Try other files, and raise `UserError` unless one of them can be read."""
        if not self._stopped:
            tried = set(self._failed)
            lately = chain(list(self._readable), _read_earlier(output, like=self._failed[-1]))
            for uri in chain(lately, source.sample(OTHER_FILES_TO_TRY)):
                if uri not in tried and _is_readable(uri):
                    self._note_readable(uri)
                    return
                tried.add(uri)
            cause = row["error"].removeprefix("cannot be read: ")
            failure = StoreError("read", row["uri"], row["status"], cause)
            self._stopped = UserError(f"stopped, as no file that was tried can be read: {failure}")
        raise UserError(*self._stopped.args)


@functools.lru_cache(maxsize=16)
def _watch_of(run_id: str) -> _Watch:
    return _Watch()


def _read_earlier(output: str, like: str) -> Iterator[str]:
    """Some files that the latest runs read, on the disk or in the bucket that holds `like`."""
    store = "/" if uris.is_local(like) else "/".join(like.split("/")[:3]) + "/"
    newest = sorted(results.files_of_rows(output), key=lambda f: uris.name(f.uri), reverse=True)
    was_read = pc.field("sha256").is_valid() & (pc.field("file_size") > 0)
    read = (
        uri
        for file in newest
        for batch in results.read_batches(file, ["uri", "sha256", "file_size"], missing_ok=True)
        for uri in batch.filter(was_read)["uri"].to_pylist()
    )
    yield from islice(
        (uri for uri in map(shards.home, read) if uri.startswith(store)),
        RECENT_FILES_TO_TRY,
    )


def _is_readable(uri: str) -> bool:
    try:
        storage.read_bytes(uri, first=1, timeout=PROBE_SECONDS)
    except StoreError:
        return False
    return True
