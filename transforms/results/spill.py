"""Disk space for what outgrows the memory, and the parcels in which a graph shuffles.

Beam takes microseconds and hundreds of bytes for each element of a shuffle, and its local runner
keeps them all in memory. So an element is a parcel of many items; in a large local scan, it only
says where in a temporary file they are.
"""

import os
import pickle
import struct
import tempfile
import threading
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from transforms import storage
from transforms.storage import uris

MEMORY_BYTES = 16_000_000  # of parcels, before the rest go to disk

_ON_DISK = b"\0"  # no zlib stream starts so
_PLACE = struct.Struct("<QI")  # offset and length


def scratch_folder(output: str) -> str | None:
    """A folder for temporary files: the system's, or else the output. None if neither will do."""
    with suppress(OSError):
        return tempfile.gettempdir()  # it has tried to write there
    folder = uris.local_path(output) if uris.is_local(output) else None
    return folder if folder and os.access(folder, os.W_OK) else None


class _Spill:
    """A file without a name, which goes with this process however that ends."""

    def __init__(self, folder: str) -> None:
        self.file: IO[bytes] | None = None
        self._folder, self._in_memory, self._end = folder, 0, 0
        self._lock = threading.Lock()

    def keep(self, parcel: bytes) -> bytes:
        with self._lock:
            if self._in_memory < MEMORY_BYTES:
                self._in_memory += len(parcel)
                return parcel
            with storage.translating("write a temporary file in", self._folder):
                self.file = self.file or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
                self.file.write(parcel)
                self.file.flush()
            start, self._end = self._end, self._end + len(parcel)
        return _ON_DISK + _PLACE.pack(start, len(parcel))

    def fetch(self, place: bytes) -> bytes:
        assert self.file
        start, length = _PLACE.unpack_from(place, len(_ON_DISK))
        return os.pread(self.file.fileno(), length, start)


_spills: list[_Spill] = []


@contextmanager
def spilling(folder: str | None) -> Iterator[None]:
    """Let parcels go to `folder`, if there is one. Only for a graph that runs in this process."""
    if folder is None or _spills:  # parcels do not say whose they are, so one graph at a time
        yield
        return
    _spills.append(spill := _Spill(folder))
    try:
        yield
    finally:
        _spills.pop()
        if spill.file:
            with suppress(OSError):  # a full disk has been reported
                spill.file.close()


def pack(items: list[Any]) -> bytes:
    """A parcel of the items: their compressed pickle or, while spilling, its place on disk."""
    parcel = zlib.compress(pickle.dumps(items, pickle.HIGHEST_PROTOCOL), level=1)
    return _spills[0].keep(parcel) if _spills else parcel


def unpack(parcels: Iterable[bytes]) -> Iterator[Any]:
    """The items of all the `parcels`."""
    for parcel in parcels:
        packed = _spills[0].fetch(parcel) if parcel.startswith(_ON_DISK) else parcel
        yield from pickle.loads(zlib.decompress(packed))
