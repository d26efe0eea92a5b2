"""Go through a shard once, nested archives included, and say what each member is."""

import io
import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from typing import IO, NamedTuple

from cmfd.decoding import HEAD_BYTES, Limits
from transforms import storage
from transforms.inputs import kinds
from transforms.inputs.kinds import Kind
from transforms.inputs.shards import attached, names, tars, zips
from transforms.inputs.shards.content import Content, read_whole
from transforms.inputs.shards.entries import (
    MAX_DEPTH,
    Budget,
    Entry,
    PastLimit,
    Unreadable,
    naming_damage,
)
from transforms.storage import File, StoreError, listing, uris


class Member(NamedTuple):
    """A file in a shard. `file.version` follows its content, and not the shard's.

    Attributes:
        file: Its URI is the public one.
        needs_row: True for an image, and for an archive that could not be read to its end.
        read: Gives the bytes or raises `Unreadable`, until the next member is asked for.
        is_pdf: Whether it is a PDF, which follows its attachments. Any other member that others
            lie in stands for a failure.
    """

    file: File
    needs_row: bool
    is_pdf: bool = False
    read: Callable[[], bytes] = bytes


def members(shard: File, limits: Limits, wanted: Collection[str] = ()) -> Iterator[Member]:
    """Each file in `shard`, and then the shard itself if it fails or is a PDF. Raises StoreError.

    If only some members are `wanted`, the nested shards that hold none of them stay shut.
    """
    walk = _Walk(shard, limits, wanted).members()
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
        for member in members(File(outer, size), Limits(max_bytes=max_bytes), list(wanted)):
            if uri := wanted.pop(member.file.uri, ""):
                try:
                    yield uri, member.read()
                except Unreadable as problem:
                    yield uri, problem
            if not wanted:
                break


def read_any(uri: str, max_bytes: int = Limits.max_bytes) -> bytes:
    """The bytes of a file, or of a member of at most `max_bytes`. Raises StoreError."""
    if not names.is_member(uri):
        return storage.read_bytes(uri)
    for _, content in read_members([uri], max_bytes):
        if isinstance(content, bytes):
            return content
        raise StoreError("read", uri, content.status, content.error)
    raise StoreError("read", uri, storage.MISSING, "its shard holds no such member")


def failed(file: File, problem: Unreadable | StoreError) -> Member:
    """A member, or a shard, that gets a row for its `problem`."""

    def read() -> bytes:
        raise _as_unreadable(problem)

    return Member(file, True, read=read)


def _as_unreadable(problem: Unreadable | StoreError) -> Unreadable:
    if isinstance(problem, StoreError):
        return Unreadable(problem.status, f"cannot be read: {problem.cause}")
    return problem


class _Walk:
    def __init__(self, shard: File, limits: Limits, wanted: Collection[str]) -> None:
        self._shard, self._limits, self._budget = shard, limits, Budget(shard.size or 0)
        self._wanted = set(wanted)
        self._to_open = {each for uri in wanted for each in names.around(uri)}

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
        try:
            protocol = _protocol(archive, head)
            if protocol == "pdf":
                yield from self._pdf(archive, read_whole(file, archive.size, self._limits), depth)
            elif protocol == "zip":
                yield from self._members(archive, protocol, zips.entries(file, self._budget), depth)
            elif protocol == "tar":
                entries = tars.entries(file, head, self._limits.max_bytes, self._budget)
                yield from self._members(archive, protocol, entries, depth)
            else:
                data = read_whole(file, archive.size, self._limits)
                entries = attached.entries(protocol, data, self._limits, self._budget)
                yield from self._members(archive, protocol, entries, depth)
        except Unreadable as problem:
            yield failed(archive, problem)

    def _pdf(self, pdf: File, data: bytes, depth: int) -> Iterator[Member]:
        """The PDF comes last, so that once it has a row, its attachments have too."""
        entries = attached.entries("pdf", data, self._limits, self._budget)
        try:
            if depth > MAX_DEPTH and next(entries, None):
                raise _too_deep()
            yield from self._members(pdf, "pdf", entries, depth)
        except Unreadable as problem:  # its pages are still to be scanned, and take its own row
            yield failed(File(_link("pdf", "attachments", pdf), None, pdf.version), problem)
        yield Member(pdf, True, is_pdf=True, read=lambda: data)

    def _members(
        self, archive: File, protocol: str, entries: Iterable[Entry], depth: int
    ) -> Iterator[Member]:
        seen, is_unpacked = Counter[str](), protocol not in ("zip", "tar")
        with naming_damage():
            for entry in entries:
                # An archive may hold a name twice. fsspec passes over leading slashes.
                name = entry.name.lstrip("/")
                uri = _link(protocol, "/" * seen[name] + name, archive)
                seen[name] += 1
                if entry.former_name not in (None, entry.name):
                    former = _link(protocol, str(entry.former_name), archive)
                    uri = former if former in self._wanted or former in self._to_open else uri
                yield from self._entry(uri, entry, depth, is_unpacked)

    def _entry(self, uri: str, entry: Entry, depth: int, is_unpacked: bool) -> Iterator[Member]:
        file, name = File(uri, entry.size, _version(entry.size, entry.checksum)), uris.name(uri)
        kind, content = kinds.by_name(name), Content(entry, self._limits, self._budget)
        try:
            if kind is Kind.UNKNOWN or is_unpacked or kinds.suffix(name) == ".pdf":
                found = kinds.by_content(name, content.head())
                kind = found if kind in (Kind.UNKNOWN, Kind.OTHER) or found is Kind.PDF else kind
            if kind is Kind.OTHER:
                yield Member(file, False, read=partial(self._read, content))
                return
            if entry.checksum is None:
                file = file._replace(version=_version(entry.size, zlib.crc32(content.whole())))
            if kind is Kind.IMAGE or (self._to_open and uri not in self._to_open):
                yield Member(file, True, read=partial(self._read, content))
            elif depth < MAX_DEPTH or kind is Kind.PDF:
                within = self._archive(file, io.BytesIO(content.whole()), depth + 1)
                yield next(within, Member(file, False))  # one that holds nothing is skipped
                yield from within
            else:
                raise _too_deep()
        except Unreadable as problem:
            yield failed(file, problem)

    def _read(self, content: Content) -> bytes:
        with storage.time_limit(self._limits.timeout):
            try:
                with storage.translating("read", self._shard.uri):
                    return content.whole()
            except PastLimit as limit:
                raise Unreadable("too_large", str(limit)) from None
            except StoreError as error:
                raise _as_unreadable(error) from None


def _protocol(archive: File, head: bytes) -> str:
    """What to read a shard as. One with a damaged start is taken for what its name says."""
    if not head:
        raise Unreadable("empty", "the file is empty")
    if protocol := kinds.shard_by_content(head):
        return protocol
    protocol = kinds.shard_by_name(uris.name(archive.uri))
    if archive.size is None and not (protocol == "eml" and re.match(rb"\W*[\w-]+: ", head)):
        raise Unreadable("not_an_image", "the reply is no archive, and may have no end")
    return protocol


def _link(protocol: str, name: str, archive: File) -> str:
    links, outer = names.split(archive.uri)
    return names.rehomed([f"{protocol}://{name}", *links], outer)


def _too_deep() -> Unreadable:
    return Unreadable("too_large", f"archives are nested more than {MAX_DEPTH} deep")


def _version(size: int, checksum: int | None) -> str:
    return f"{size}:{'' if checksum is None else checksum}"
