"""Fetch flagged files again, and check that they are the ones that were scanned."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from cmfd.decoding import Limits
from pipelines.report.survey import Flagged
from transforms import inputs, storage
from transforms.errors import UserError
from transforms.storage import MISSING, StoreError, listing


class Problem(NamedTuple):
    """Why an image can no longer be had as it was scanned."""

    kind: Literal["changed", "gone", "unreadable"]
    cause: str = ""


def source_of(image: Flagged) -> str:
    """The stored file that holds the image: its shard, or itself."""
    return inputs.shards.split(image.uri)[1]


def seems_unchanged(image: Flagged) -> bool:
    """The test by which a scan skips a file. A member is trusted, as a look costs a download."""
    if inputs.is_member(image.uri):
        return True
    try:
        listed = listing.describe(image.uri)
    except UserError:
        return False
    version = listed.version if isinstance(listed, listing.File) else None
    return version is not None and version == image.file_version


def fetch(images: Sequence[Flagged]) -> Iterator[tuple[Flagged, bytes | Problem]]:
    """The very bytes that were scanned, of images with one source, which is read once.

    So the decoder meets only files that it has survived.
    """
    waiting, problem = {image.uri: image for image in images}, Problem("gone")
    try:
        for uri, data in _read(images):
            image = waiting.pop(uri)
            if isinstance(data, UserError):
                yield image, Problem("unreadable", str(data))
            else:
                is_same = hashlib.sha256(data).hexdigest() == image.sha256
                yield image, data if is_same else Problem("changed")
    except UserError as error:
        if not (isinstance(error, StoreError) and error.status == MISSING):
            problem = Problem("unreadable", str(error))
    yield from ((image, problem) for image in waiting.values())


def _read(images: Sequence[Flagged]) -> Iterator[tuple[str, bytes | UserError]]:
    uris, limits = [image.uri for image in images], Limits()
    largest = max(image.file_size or limits.max_bytes for image in images)
    if inputs.is_member(uris[0]):
        yield from inputs.read_members(uris, max(largest, limits.max_bytes))
    else:
        yield uris[0], storage.read_bytes(uris[0], first=largest + 1, timeout=limits.timeout)
