"""The files of a tar archive, plain or compressed, in one pass from its start."""

import bz2
import gzip
import io
import lzma
import tarfile
from collections.abc import Iterator
from functools import lru_cache, partial
from posixpath import normpath
from typing import IO, Any

from transforms.inputs.kinds import TAR_START
from transforms.inputs.shards.entries import Budget, Entry, Unreadable, cut_short

_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zX": lzma.open}
_PIECE_BYTES = 1 << 16
_RECORDS = (10, 20, 126, *(1 << power for power in range(14)))  # in blocks; writers pad to one
_USUAL_ZEROS = 42  # blocks at the end, at most: `tar --concatenate` pads twice, to records of 20

_Link = tuple[str, tarfile.TarInfo | None]  # a hard link's name, and the file that it stands for


def entries(file: IO[bytes], head: bytes, max_bytes: int, budget: Budget) -> Iterator[Entry]:
    """Raises `Unreadable` after the last whole file, if the archive is cut short or damaged.

    Hard links come last, as their content needs a second pass.
    """
    stream = file
    for start, decompressor in _DECOMPRESSORS.items():
        if head.startswith(start) and not TAR_START.match(head):
            stream = decompressor(file)
    files: dict[str, tarfile.TarInfo] = {}
    links: list[_Link] = []
    try:
        with _Tar.open(
            fileobj=_Counted(stream, budget),
            mode="r|",
            bufsize=_PIECE_BYTES,
            ignore_zeros=True,  # read on where tar files were joined, and after a damaged header
            encoding="utf-8",
            errors="backslashreplace",
        ) as tar:
            for info in tar:
                budget.count_members(1)
                if info.isfile():
                    content: Any = partial(tar.extractfile, info)
                    files[normpath(info.name)] = info
                    yield Entry(info.name, info.size, None, content)
                elif info.islnk():
                    links.append((info.name, target := files.get(normpath(info.linkname))))
                    files |= {normpath(info.name): target} if target else {}
        problem = tar.problem(is_compressed=stream is not file)
    except tarfile.ReadError:
        problem = cut_short()
    yield from _linked(stream, links, max_bytes, budget)
    if problem:
        raise problem


def _linked(
    stream: IO[bytes], links: list[_Link], max_bytes: int, budget: Budget
) -> Iterator[Entry]:
    """The hard links in the order of their targets, as a compressed stream is slow to go back."""

    @lru_cache(maxsize=1)
    def read(target: tarfile.TarInfo) -> bytes:
        stream.seek(target.offset_data)
        return stream.read(min(target.size, max_bytes + 1))

    def open_link(target: tarfile.TarInfo | None) -> IO[bytes]:
        if target is None:
            raise Unreadable("corrupt", "it is a link to a file that the archive lacks")
        budget.count_bytes(target.size)
        return io.BytesIO(read(target))

    for name, target in sorted(links, key=lambda link: link[1].offset if link[1] else 0):
        yield Entry(name, target.size if target else 0, None, partial(open_link, target))


class _Header(tarfile.TarInfo):
    """Tells `_Tar` of each block, since `tarfile` takes a cut or damaged header for the end."""

    @classmethod
    def fromtarfile(cls, tar: Any) -> Any:
        position = tar.offset // tarfile.BLOCKSIZE
        try:
            header = super().fromtarfile(tar)
        except tarfile.HeaderError as error:
            kind = type(error).__name__  # these classes are not public
            if kind == "EOFHeaderError":
                tar.see_zeros(position)
            elif kind == "InvalidHeaderError":
                tar.see_other_bytes()
            raise
        tar.see_header(position)
        return header


class _Tar(tarfile.TarFile):
    """Tells the zeros that end an archive from those that have replaced a part of it."""

    tarinfo = _Header
    members: list[tarfile.TarInfo]
    _start = _end = _zeros = 0  # in blocks: the latest joined archive, and the zeros at its end
    _is_damaged = _has_trailer = False

    def see_zeros(self, position: int) -> None:
        self._is_damaged |= self._has_trailer
        self._zeros, self._end = self._zeros + 1, position + 1

    def see_other_bytes(self) -> None:
        """After an archive's end they are harmless, unless more of an archive follows."""
        self._has_trailer = True
        self._is_damaged |= self._zeros < 2

    def see_header(self, position: int) -> None:
        if self._zeros or self._has_trailer:
            self._is_damaged |= self._has_trailer or not self._is_padding()
            self._start, self._zeros, self._has_trailer = position, 0, False

    def problem(self, is_compressed: bool) -> Unreadable | None:
        """What is wrong with the archive, once it is read."""
        if not self.members and (self._is_damaged or self._has_trailer):
            return Unreadable("corrupt", "the file is neither a zip nor a tar archive")
        if not self.members and self._zeros and not is_compressed:
            return Unreadable("corrupt", "the file holds nothing but zeros")
        if self._is_damaged or (self._zeros > _USUAL_ZEROS and not self._is_padding()):
            cause = "a part of the archive is damaged; its whole members have rows"
            return Unreadable("corrupt", cause)
        return None if self._zeros else cut_short()

    def _is_padding(self) -> bool:
        """Whether the zeros are two blocks, and then just enough to fill a record."""
        length = self._end - self._start
        return any(length % size == 0 and 0 <= self._zeros - 2 < size for size in _RECORDS)


class _Counted(io.RawIOBase):
    """Counts what is unpacked. A cut compressed stream gives all that it has, and then ends."""

    def __init__(self, file: Any, budget: Budget) -> None:
        self._file, self._budget = file, budget

    def read(self, size: int = -1) -> bytes:
        try:
            data = self._file.read1(size)
        except EOFError:
            return b""
        self._budget.count_bytes(len(data))
        return data
