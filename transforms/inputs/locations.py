"""What a scan's inputs stand for: files, folders and globs, less the output."""

import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cmfd.decoding import HEAD_BYTES
from transforms import storage
from transforms.inputs import globs, kinds, shards
from transforms.inputs.filters import EXCLUDED_FOLDER, Filter
from transforms.inputs.kinds import Kind
from transforms.inputs.manifest import Entry
from transforms.storage import MISSING, File, Folder, StoreError, listing, uris

NO_FILTER = Filter()
MAX_WAITING = 10_000  # folders that a walk holds in memory: each image may have its own

_ALL = globs.Match(whole=True, so_far=True)


class Listed(NamedTuple):
    """A file of the input.

    Attributes:
        named: Whether it is scanned whatever its name looks like.
        root: The input in which it was found, if any.
        left_out: Why a `Filter` leaves it out, if one does.
        members: If it is a shard that was named by a chain, as in "zip://*.jpg::a.zip": that.
        entry: The manifest's entry that names it, or a folder or glob that holds it.
    """

    file: File
    named: bool = False
    root: str = ""
    left_out: str = ""
    members: str | None = None
    entry: Entry | None = None


class Branch(NamedTuple):
    """A part of the input that is still to be listed.

    Below `root`, only what matches `pattern`, a glob cut at its slashes, belongs to the input.
    """

    folder: Folder
    root: str
    pattern: tuple[str, ...] = ()
    entry: Entry | None = None


def resolve(uri: str) -> Listed | Branch:
    """What an input is. A name that exists is taken literally, even if it looks like a glob."""
    if shards.is_member(uri):
        return _within_shard(uri, listing.describe(_outer(uri)))
    try:
        return _begin(listing.describe(uri))
    except StoreError as error:
        if error.status != MISSING or (branch := _as_glob(uri)) is None:
            raise
        return branch


def resolve_entry(uri: str, timeout: float | None = None) -> Listed | Branch:
    """What a manifest's entry is. One that cannot be found is still a file, and gets its row."""
    with storage.time_limit(timeout):
        if shards.is_member(uri):
            return _within_shard(uri, listing.describe_or_guess(_outer(uri)))
        found = _begin(listing.describe_or_guess(uri))
    if isinstance(found, Listed) and found.file.version == listing.ABSENT:
        branch = _as_glob(uri)
        return branch if branch and not is_empty(branch) else found
    return found


def is_empty(branch: Branch) -> bool:
    return next(walk(branch), None) is None


def descend(
    branch: Branch, output: Sequence[str], split: bool = True, chosen: Filter = NO_FILTER
) -> Iterator[Listed | Branch]:
    """The files of one step into `branch`, and the branches that are left.

    `output` is the output folder, followed by the folders that cmfd writes in it.
    """
    root, ours = branch.root, _own_folders(branch.root, output) if output else ()
    if _is_within(_real(branch.folder.uri), ours):
        return
    for found in listing.entries(branch.folder, split):
        path = path_below(root, found.uri)
        match = (
            globs.match(branch.pattern, filter(None, path.split("/"))) if branch.pattern else _ALL
        )
        if isinstance(found, Folder):
            if match.so_far and path and chosen.excludes(root, path):
                yield Listed(File(found.uri), left_out=EXCLUDED_FOLDER)
            elif match.so_far:
                yield branch._replace(folder=found)
        elif isinstance(found, listing.Refused):
            if not chosen.is_clutter(f"{path}/"):
                yield Listed(File(found.uri), True, entry=branch.entry)  # its row says why
        elif match.whole and not _is_within(found.uri, ours):
            left_out = chosen.reason(root, path, branch.pattern)
            yield Listed(found, False, root, left_out, entry=branch.entry)


def walk(
    branch: Branch, output: Sequence[str] = (), chosen: Filter = NO_FILTER
) -> Iterator[Listed]:
    """All the files of `branch`."""
    waiting = [branch]
    while waiting:
        for found in descend(waiting.pop(), output, False, chosen):
            if not isinstance(found, Branch):
                yield found
            elif len(waiting) < MAX_WAITING:
                waiting.append(found)
            else:  # not always, as it keeps the folder open
                yield from walk(found, output, chosen)


def path_below(root: str, uri: str) -> str:
    """What follows `root` in `uri`, from the slash on."""
    path = uris.split_chain(uri)[0].removeprefix("file://")
    return path.removeprefix(uris.split_chain(root)[0].removeprefix("file://").rstrip("/"))


def presumed_kind(listed: Listed) -> Kind:
    """What a file is taken for without a look at it. UNKNOWN if it is worth one."""
    name, is_local = uris.name(listed.file.uri), uris.is_local(listed.file.uri)
    kind = Kind.SHARD if listed.members is not None else kinds.by_name(name)
    if kind in (Kind.IMAGE, Kind.SHARD):
        return kind
    if listed.named:
        return Kind.UNKNOWN if _has_bytes(listed.file) else Kind.IMAGE
    if listed.file.size == 0:
        return Kind.OTHER
    return Kind.UNKNOWN if is_local else kind  # a look at a remote file costs every night


def examine(listed: Listed, timeout: float | None = None) -> Kind:
    """Judge by the name and, where that does not tell or it may be a PDF, by the first bytes.

    Raises StoreError if it may be an image, and those cannot be read.
    """
    uri, presumed = listed.file.uri, presumed_kind(listed)
    name, is_image = uris.name(uri), presumed is Kind.IMAGE
    may_be_pdf = is_image and (uris.is_local(uri) or kinds.suffix(name) == ".pdf")
    if presumed is not Kind.UNKNOWN and not (may_be_pdf and _has_bytes(listed.file)):
        return presumed
    try:
        kind = kinds.by_content(name, storage.read_bytes(uri, HEAD_BYTES, timeout))
    except StoreError as error:
        may_be_image = error.status != MISSING and kinds.by_name(name) is not Kind.OTHER
        if is_image or listed.named or may_be_image:
            raise
        return Kind.OTHER
    needs_row = is_image or (listed.named and kind is Kind.OTHER)
    return Kind.IMAGE if needs_row and kind is not Kind.PDF else kind


def kind_of(listed: Listed) -> Kind:
    """As `examine`, but a PDF is an image like any other, and so is one that cannot be read."""
    try:
        kind = examine(listed)
    except StoreError:
        return Kind.IMAGE
    return Kind.IMAGE if kind is Kind.PDF else kind


def _has_bytes(file: File) -> bool:
    return file.size != 0 and file.version != listing.ABSENT


def _outer(chain: str) -> str:
    return uris.normalize(shards.split(chain)[1])


def _within_shard(uri: str, shard: File | Folder) -> Listed:
    file = shard if isinstance(shard, File) else File(shard.uri)
    return Listed(file, named=True, members=uri)


def _begin(found: File | Folder) -> Listed | Branch:
    return Listed(found, named=True) if isinstance(found, File) else Branch(found, found.uri)


def _as_glob(uri: str) -> Branch | None:
    """Cut `uri` before its first part that has a wildcard and does not exist under that name."""
    head, chain = uris.split_chain(uri)
    scheme, separator, path = head.rpartition("://")
    parts = path.split("/")
    if uris.is_http(uri):
        return None

    def up_to(depth: int) -> str:
        return f"{scheme}{separator}{'/'.join(parts[:depth])}{chain}" or "/"

    for depth, part in enumerate(parts):
        if wildcard := globs.WILDCARD.search(part):
            if depth == 0 and uris.protocol(uri) in storage.OBJECT_STORES:
                return None  # a bucket's name
            if not storage.exists(up_to(depth + 1)):
                folder = _narrowed(up_to(depth), lead=part[: wildcard.start()])
                return Branch(folder, folder.uri, tuple(parts[depth:]))
    return None


def _narrowed(uri: str, lead: str) -> Folder:
    """The folder `uri`; on an object store, little more than its keys that start with `lead`."""
    if not lead or uris.protocol(uri) not in storage.OBJECT_STORES:
        return Folder(uri)
    start = listing.key_prefix(uri) + lead
    return Folder(uri, after=start[:-1], until=start + chr(0x10FFFF))


def _own_folders(root: str, output: Sequence[str]) -> tuple[str, ...]:
    """The output folder or, if the input lies in it, just the folders that cmfd writes there."""
    whole, *parts = (f"{_real(folder).rstrip('/')}/" for folder in output)
    return tuple(parts) if _is_within(_real(root), (whole,)) else (whole,)


def _real(uri: str) -> str:
    return uris.from_path(os.path.realpath(uris.local_path(uri))) if uris.is_local(uri) else uri


def _is_within(uri: str, folders: tuple[str, ...]) -> bool:
    """`folders` each end in a slash."""
    return f"{uri}/".startswith(folders)
