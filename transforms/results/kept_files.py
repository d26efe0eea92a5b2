"""The copies of flagged files that `--keep-flagged` stores, each named by its SHA-256."""

import hashlib

from transforms import storage
from transforms.results import folder
from transforms.storage import listing, uris


def write(output: str, sha256: str, data: bytes) -> None:
    """Store `data`, whose hash is `sha256`, unless a file with the same bytes was stored before."""
    if not exists(output, sha256):
        folder.commit(output, f"{folder.KEPT_FILES}/{sha256}", data)


def exists(output: str, sha256: str) -> bool:
    return storage.exists(_uri(output, sha256), patient=True)


def read(output: str, sha256: str) -> bytes | None:
    """The bytes with this hash. None if there is no copy, or if it has been altered."""
    if not exists(output, sha256):
        return None
    data = storage.read_bytes(_uri(output, sha256), patient=True)
    return data if hashlib.sha256(data).hexdigest() == sha256 else None


def hashes(output: str) -> frozenset[str]:
    """The hash of every copy."""
    files = listing.files(uris.join(output, folder.KEPT_FILES))
    return frozenset(uris.name(file.uri) for file in files)


def _uri(output: str, sha256: str) -> str:
    return uris.join(output, folder.KEPT_FILES, sha256)
