"""Read a file on any store, or a member of an archive. Raises `StoreError`, after any retries."""

import gzip
import io
import stat
import tarfile
import zipfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from os import stat_result
from pathlib import Path
from typing import IO, Any, BinaryIO, TypeVar, cast

from transforms.storage import clients, uris, zip_names
from transforms.storage.causes import MISSING
from transforms.storage.failures import StoreError, time_limit, translating, with_retries
from transforms.storage.remote_file import FIRST_RANGE_BYTES, RemoteFile

T = TypeVar("T")

_GZIP = b"\x1f\x8b"
_PIECE_BYTES = 1 << 20
_HEAD_BYTES = 512


def read_bytes(
    uri: str,
    first: int | None = None,
    timeout: float | None = None,
    patient: bool = False,
    check_head: Callable[[bytes], object] | None = None,
) -> bytes:
    """The content of `uri`, or at most its `first` bytes, downloaded within `timeout` seconds.

    `check_head` gets the start of a download that may be long, and ends it by raising.
    """
    if uris.is_local(uri):
        return with_retries("read", uri, partial(_read_locally, uri, first))
    if uris.protocol(uri) in clients.OBJECT_STORES or uris.is_http(uri):
        with_retries("read", uri, partial(clients.locate, uri))  # loading a client is no download
    length = first if first and first <= _PIECE_BYTES else None  # beyond that, hang up instead
    with time_limit(timeout), _open(uri, length, patient) as file, io.BytesIO() as content:
        size = file.raw.size if isinstance(file.raw, RemoteFile) else None
        if check_head and (size is None or size > _PIECE_BYTES):
            head = file.read(min(_HEAD_BYTES, first or _HEAD_BYTES))
            if content.write(head) == _HEAD_BYTES:
                check_head(head)
        while (left := _PIECE_BYTES if first is None else first - content.tell()) > 0:
            if not content.write(file.read1(min(left, _PIECE_BYTES))):
                break
        return content.getvalue()


def open_file(uri: str, patient: bool = False) -> BinaryIO:
    """Open `uri` for seekable reading. Read from start to end, each byte is downloaded once.

    Every read is retried, for longer if `patient`, and heeds `time_limit`.
    """
    return _open(uri, FIRST_RANGE_BYTES, patient)


def local_status(uri: str) -> stat_result:
    """The status of a local file or folder. Anything else is refused: it might never end."""
    status = Path(uris.local_path(uri)).stat()
    if not (stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)):
        raise StoreError("read", uri, MISSING, "it is a pipe or a device, not a file")
    return status


def _read_locally(uri: str, first: int | None) -> bytes:
    size = local_status(uri).st_size  # read(n) would reserve n bytes
    with Path(uris.local_path(uri)).open("rb") as file:
        return file.read() if first is None or size <= first else file.read(first)


def _open_locally(uri: str) -> io.BufferedReader:
    local_status(uri)
    return Path(uris.local_path(uri)).open("rb")


def _open(uri: str, length: int | None, patient: bool) -> io.BufferedReader:
    if uris.is_local(uri):
        return with_retries("read", uri, partial(_open_locally, uri))
    head, chain = uris.split_chain(uri)
    with ExitStack() as layers:
        if chain and uris.protocol(uri) in ("zip", "tar"):  # `inputs.read_members` opens any kind
            archive = layers.enter_context(open_file(chain.removeprefix("::"), patient))
            with translating("read", uri):
                content = _open_member(archive, *head.split("://", 1))
        else:
            remote = RemoteFile(uri, length, patient)
            file: io.BufferedReader = io.BufferedReader(remote, FIRST_RANGE_BYTES)
            layers.enter_context(file)
            if not (remote.is_gzip and _GZIP.startswith(file.peek()[:2])):
                layers.pop_all()
                return file
            content = gzip.GzipFile(fileobj=file, mode="rb")  # type: ignore[assignment]
        return io.BufferedReader(_Unpacked(uri, content, layers.pop_all()))


def _open_member(archive: BinaryIO, kind: str, name: str) -> IO[bytes]:
    """Open the member `name` of an archive of the `kind` "zip" or "tar".

    A tar file is searched from its start, so one that is cut short keeps its whole members.
    """
    if kind == "zip":
        zipped = zipfile.ZipFile(archive)
        infos = sorted(zipped.infolist(), key=lambda info: info.header_offset)
        return zipped.open(_find_member(name, ((zip_names.name_of(info), info) for info in infos)))
    tar = tarfile.open(  # noqa: SIM115 (it holds nothing but `archive`)
        fileobj=archive, ignore_zeros=True, encoding="utf-8", errors="backslashreplace"
    )
    found = _find_member(name, ((info.name, info) for info in tar if info.isfile() or info.islnk()))
    return cast(IO[bytes], tar.extractfile(found))


def _find_member(name: str, members: Iterable[tuple[str, T]]) -> T:
    """The member called `name`. Of several with that name, each leading slash skips one."""
    bare = name.lstrip("/")
    to_pass, similar = len(name) - len(bare), None
    for spelled, member in members:
        if spelled.lstrip("/") == bare and (to_pass := to_pass - 1) < 0:
            return member
        if spelled.lstrip("/").removeprefix("./") == bare.removeprefix("./"):
            similar = member
    if similar is None:
        raise FileNotFoundError
    return similar


class _Unpacked(io.RawIOBase):
    """What is unpacked from other files, the `layers`, which close with it."""

    def __init__(self, uri: str, content: IO[bytes], layers: ExitStack) -> None:
        self._uri, self._content, self._layers = uri, content, layers

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        with translating("read", self._uri):
            return self._content.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        with translating("read", self._uri):
            data = self._content.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._layers.close()
        super().close()
