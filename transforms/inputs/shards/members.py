"""Go through a shard once, nested archives included, and say what each member is."""

import io
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, NamedTuple

from cmfd.decoding import HEAD_BYTES, Limits
from transforms import storage
from transforms.inputs import kinds
from transforms.inputs.kinds import Kind
from transforms.inputs.shards import names, tars, zips
from transforms.inputs.shards.entries import (
    MAX_DEPTH,
    Budget,
    Entry,
    PastLimit,
    Unreadable,
    naming_damage,
)
from transforms.storage import File, StoreError, listing, uris

_PIECE_BYTES = 1 << 14  # of LZMA in a zip file, this much may unpack to 100 MB in one step


class Member(NamedTuple):
    """A file in a shard. `file.version` follows its content, and not the shard's.

    Attributes:
        file: Its URI is the public one.
        needs_row: True for an image, and for an archive that could not be read to its end.
        read: Gives the bytes or raises `Unreadable`, until the next member is asked for.
    """

    file: File
    needs_row: bool
    read: Callable[[], bytes] = bytes


def members(shard: File, limits: Limits) -> Iterator[Member]:
    """Each file in `shard`, and then the shard itself if it fails. Raises StoreError."""
    walk = _Walk(shard, limits).members()
    while True:
        with storage.time_limit(limits.timeout):  # for each member, and not for scanning it
            member = next(walk, None)
        if member is None:
            return
        yield member


def read_members(
    member_uris: Iterable[str], max_bytes: int
) -> Iterator[tuple[str, bytes | Unreadable]]:
    """Each member that exists, with its bytes or its fault. Every shard is read once."""
    by_shard: dict[str, dict[str, str]] = defaultdict(dict)
    for uri in member_uris:
        links, outer = names.split(uri)
        by_shard[outer][names.rehomed(links, uris.public(outer))] = uri
    for outer, wanted in by_shard.items():
        size = getattr(listing.describe(outer), "size", None)
        for member in members(File(outer, size), Limits(max_bytes=max_bytes)):
            if uri := wanted.pop(member.file.uri, ""):
                try:
                    yield uri, member.read()
                except Unreadable as problem:
                    yield uri, problem
            if not wanted:
                break


def failed(file: File, problem: Unreadable | StoreError) -> Member:
    """A member, or a shard, that gets a row for its `problem`."""

    def read() -> bytes:
        raise _as_unreadable(problem)

    return Member(file, True, read)


def _as_unreadable(problem: Unreadable | StoreError) -> Unreadable:
    if isinstance(problem, StoreError):
        return Unreadable(problem.status, f"cannot be read: {problem.cause}")
    return problem


class _Walk:
    def __init__(self, shard: File, limits: Limits) -> None:
        self._shard, self._limits, self._budget = shard, limits, Budget(shard.size or 0)

    def members(self) -> Iterator[Member]:
        uri = self._shard.uri
        public = self._shard._replace(uri=uris.public(uri))
        with storage.translating("read", uri), storage.open_file(uri) as file:
            try:
                yield from self._archive(public, file, depth=1)
            except PastLimit as limit:
                yield failed(public, Unreadable("too_large", str(limit)))

    def _archive(self, archive: File, file: IO[bytes], depth: int) -> Iterator[Member]:
        head = file.read(HEAD_BYTES)
        file.seek(0)
        is_zip = kinds.ZIP_START.match(head)
        entries = (
            zips.entries(file, self._budget) if is_zip else tars.entries(file, head, self._budget)
        )
        links, outer = names.split(archive.uri)
        seen: Counter[str] = Counter()
        try:
            if not head:
                raise Unreadable("empty", "the file is empty")
            with naming_damage():
                for entry in entries:
                    # An archive may hold a name twice. fsspec passes over leading slashes.
                    name = entry.name.lstrip("/")
                    link = f"{'zip' if is_zip else 'tar'}://{'/' * seen[name]}{name}"
                    seen[name] += 1
                    yield from self._entry(names.rehomed([link, *links], outer), entry, depth)
        except Unreadable as problem:
            yield failed(archive, problem)

    def _entry(self, uri: str, entry: Entry, depth: int) -> Iterator[Member]:
        file, name = File(uri, entry.size, _version(entry.size, entry.checksum)), uris.name(uri)
        kind, content = kinds.by_name(name), _Content(entry, self._limits, self._budget)
        try:
            if kind is Kind.UNKNOWN:
                kind = kinds.by_content(name, content.head())
            if kind is Kind.OTHER:
                yield Member(file, False, partial(self._read, content))
                return
            if entry.checksum is None:
                file = file._replace(version=_version(entry.size, zlib.crc32(content.whole())))
            if kind is Kind.IMAGE:
                yield Member(file, True, partial(self._read, content))
            elif depth < MAX_DEPTH:
                yield from self._archive(file, io.BytesIO(content.whole()), depth + 1)
            else:
                raise Unreadable("too_large", f"archives are nested more than {MAX_DEPTH} deep")
        except Unreadable as problem:
            yield failed(file, problem)

    def _read(self, content: "_Content") -> bytes:
        with storage.time_limit(self._limits.timeout):
            try:
                with storage.translating("read", self._shard.uri):
                    return content.whole()
            except PastLimit as limit:
                raise Unreadable("too_large", str(limit)) from None
            except StoreError as error:
                raise _as_unreadable(error) from None


class _Content:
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
            error = f"the file is larger than the limit of {limit:,} bytes (see --max-bytes)"
            raise Unreadable("too_large", error)
        return data

    def _unpack(self, size: int) -> bytes:
        with naming_damage():
            self._stream = self._stream or self._entry.open()
            while piece := self._stream.read(min(_PIECE_BYTES, max(size - self._data.tell(), 0))):
                self._data.write(piece)
                if self._entry.checksum is not None:  # a tar file is counted as a whole
                    self._budget.count_bytes(len(piece))
        return self._data.getvalue()


def _version(size: int, checksum: int | None) -> str:
    return f"{size}:{'' if checksum is None else checksum}"
