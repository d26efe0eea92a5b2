"""Fetch flagged files again, and check that they are the ones that were scanned."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, Protocol, TypeVar

from cmfd.decoding import Limits
from transforms import inputs, storage
from transforms.errors import UserError
from transforms.results import kept_files
from transforms.storage import MISSING, StoreError, listing


class Scanned(Protocol):
    """A file as its row describes it."""

    @property
    def uri(self) -> str: ...
    @property
    def sha256(self) -> str: ...
    @property
    def file_size(self) -> int | None: ...
    @property
    def file_version(self) -> str | None: ...


Image = TypeVar("Image", bound=Scanned)


class Problem(NamedTuple):
    """Why an image can no longer be had as it was scanned."""

    kind: Literal["changed", "gone", "unreadable"]
    cause: str = ""

    @property
    def predicate(self) -> str:
        """The end of a sentence that starts "The file"."""
        return {"changed": "has changed", "gone": "is gone"}.get(self.kind, "cannot be read")


def source_of(image: Scanned) -> str:
    """The stored file that holds the image: its shard, or itself."""
    return inputs.shards.split(image.uri)[1]


def seems_unchanged(image: Scanned) -> bool:
    """The test by which a scan skips a file. Of a member, only that its shard is still there."""
    try:
        listed = listing.describe(source_of(image))
    except UserError:
        return False
    version = listed.version if isinstance(listed, listing.File) else None
    return inputs.is_member(image.uri) or (version is not None and version == image.file_version)


def problem_of(image: Scanned) -> Problem | None:
    """Whether the file itself has changed or gone. None too if it cannot be read to tell."""
    if seems_unchanged(image):
        return None
    [(_, found)] = _fetch_from_source([image])
    return found if isinstance(found, Problem) and found.kind != "unreadable" else None


def fetch(output: str, images: Sequence[Image]) -> Iterator[tuple[Image, bytes | Problem]]:
    """The very bytes that were scanned, so the decoder meets only files that it has survived.

    They come from the copy in `output` if there is one. Or else from the images' one source,
    which is read once.
    """
    without_copy = []
    for image in images:
        if (data := kept_files.read(output, image.sha256)) is None:
            without_copy.append(image)
        else:
            yield image, data
    if without_copy:
        yield from _fetch_from_source(without_copy)


def fetch_one(output: str, image: Scanned) -> bytes | Problem:
    [(_, found)] = fetch(output, [image])
    return found


def _fetch_from_source(images: Sequence[Image]) -> Iterator[tuple[Image, bytes | Problem]]:
    waiting, problem = defaultdict(list), Problem("gone")
    for image in images:
        waiting[image.uri].append(image)  # a replaced file shares its URI with its successor
    try:
        for uri, data in _read(images):
            for image in waiting.pop(uri):
                if isinstance(data, UserError):
                    yield image, Problem("unreadable", str(data))
                else:
                    is_same = hashlib.sha256(data).hexdigest() == image.sha256
                    yield image, data if is_same else Problem("changed")
    except UserError as error:
        if not (isinstance(error, StoreError) and error.status == MISSING):
            problem = Problem("unreadable", str(error))
    yield from ((image, problem) for same_uri in waiting.values() for image in same_uri)


def _read(images: Sequence[Scanned]) -> Iterator[tuple[str, bytes | UserError]]:
    uris, limits = [image.uri for image in images], Limits()
    largest = max(image.file_size or limits.max_bytes for image in images)
    if inputs.is_member(uris[0]):
        yield from inputs.read_members(uris, max(largest, limits.max_bytes))
    else:
        yield uris[0], storage.read_bytes(uris[0], first=largest + 1, timeout=limits.timeout)
