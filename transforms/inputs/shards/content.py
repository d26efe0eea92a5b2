"""The bytes of a member, or of a whole shard, read no further than `--max-bytes`."""

import io
from typing import IO

from cmfd.decoding import HEAD_BYTES, Limits, too_many_bytes
from transforms.inputs.shards.entries import Budget, Entry, Unreadable, naming_damage

_PIECE_BYTES = 1 << 14  # of LZMA in a zip file, this much may unpack to 100 MB in one step
_DOWNLOAD_BYTES = 1 << 22


class Content:
    """An entry's bytes, unpacked no further than is asked for or allowed."""

    def __init__(self, entry: Entry, limits: Limits, budget: Budget) -> None:
        self._entry, self._max_bytes, self._budget = entry, limits.max_bytes, budget
        self._stream: IO[bytes] | None = None
        self._data = io.BytesIO()

    def head(self) -> bytes:
        return self._unpack(HEAD_BYTES)

    def whole(self) -> bytes:
        limit = self._max_bytes
        if self._entry.size > limit or len(data := self._unpack(limit + 1)) > limit:
            raise _too_large(limit)
        return data

    def _unpack(self, size: int) -> bytes:
        with naming_damage():
            self._stream = self._stream or self._entry.open()
            while piece := self._stream.read(min(_PIECE_BYTES, max(size - self._data.tell(), 0))):
                self._data.write(piece)
                if self._entry.checksum is not None:  # the others are counted as a whole
                    self._budget.count_bytes(len(piece))
        return self._data.getvalue()


def read_whole(file: IO[bytes], size: int | None, limits: Limits) -> bytes:
    """All of `file`, whose `size` may be unknown. Raises `Unreadable` if it is too large."""
    data = io.BytesIO()
    while max(size or 0, data.tell()) <= limits.max_bytes:
        if not data.write(file.read(_DOWNLOAD_BYTES)):
            return data.getvalue()
    raise _too_large(limits.max_bytes)


def _too_large(limit: int) -> Unreadable:
    return Unreadable("too_large", too_many_bytes(limit).message)
