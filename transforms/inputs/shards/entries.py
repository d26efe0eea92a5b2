"""What the readers of shards have in common, and the limits on one shard."""

import errno
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

from transforms.errors import UserError

MAX_MEMBERS = 100_000  # nested ones included; one worker scans them all, in about half a day
MAX_DEPTH = 3  # archives, one inside the other
# A shard may unpack to this many bytes, and to so many more for each of its own.
UNPACKED_BYTES, UNPACKED_RATIO = 4_000_000_000, 200

_DAMAGE = (
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError),
    *(EOFError, OSError, OverflowError, ValueError),
)


class Unreadable(UserError):
    """A shard or a member cannot be read, or read on. It gets a row with `status` and `error`."""

    def __init__(self, status: str, error: str) -> None:
        super().__init__(status, error)
        self.status, self.error = status, error

    def __str__(self) -> str:
        return self.error


class PastLimit(UserError):
    """The whole shard ends here, however deep in it this is raised."""


class Entry(NamedTuple):
    """A file in an archive. `open` works once, and until the next entry is asked for."""

    name: str
    size: int
    checksum: int | None  # CRC-32, if the archive records it
    open: Callable[[], IO[bytes]]
    former_name: str | None = None  # by which Python's `zipfile`, and so older rows, may know it


class Budget:
    """What a shard of `size` bytes has left of its limits."""

    def __init__(self, size: int) -> None:
        self._members, self._bytes = 0, 0
        self._most_bytes = UNPACKED_BYTES + UNPACKED_RATIO * size

    def count_members(self, members: int) -> None:
        self._members += members
        if self._members > MAX_MEMBERS:
            raise PastLimit(f"the archive has more than {MAX_MEMBERS:,} members; split it")

    def count_bytes(self, unpacked: int) -> None:
        self._bytes += unpacked
        if self._bytes > self._most_bytes:
            raise PastLimit(f"the archive unpacks to more than {self._most_bytes:,} bytes")


def cut_short() -> Unreadable:
    return Unreadable(
        "truncated", "the archive's end is missing or damaged; whole members have rows"
    )


@contextmanager
def naming_damage() -> Iterator[None]:
    """Raise the many exceptions of the unpacking libraries as `Unreadable`."""
    try:
        yield
    except _DAMAGE as error:
        if isinstance(error, EOFError) or "unexpected end" in str(error):
            raise Unreadable("truncated", "the archive ends before this file does") from None
        if getattr(error, "errno", None) in (errno.EIO, errno.ESTALE):  # the disk's fault
            raise
        raise Unreadable("corrupt", f"the archive is damaged ({error})") from None
