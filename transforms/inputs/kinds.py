"""Tell images and shards from other files: by name and, where that does not tell, by content."""

import functools
import mimetypes
import re
from enum import Enum

from cmfd.decoding import IMAGE_SUFFIXES, looks_like_image

SHARD_SUFFIXES = (".zip", ".cbz", ".tar", ".tgz", ".tbz2", ".txz", ".tar.gz", ".tar.bz2", ".tar.xz")
ZIP_START, TAR_START = re.compile(rb"PK(\x03\x04|\x05\x06)"), re.compile(rb".{257}ustar", re.DOTALL)

_SUFFIX = re.compile(r"\.[^.]{1,12}$")


class Kind(Enum):
    IMAGE = "image"
    SHARD = "shard"
    OTHER = "other"
    UNKNOWN = "unknown"  # the name does not tell


def suffix(name: str) -> str:
    """A file's extension in lower case, with its dot; empty if it has none."""
    found = _SUFFIX.search(name, 1)
    return found[0].lower() if found else ""


def by_name(name: str) -> Kind:
    if name.startswith("._"):  # where macOS keeps the attributes of a file
        return Kind.UNKNOWN
    if suffix(name) in IMAGE_SUFFIXES:
        return Kind.IMAGE
    if name.lower().endswith(SHARD_SUFFIXES):
        return Kind.SHARD
    return Kind.OTHER if suffix(name) in _other_suffixes() else Kind.UNKNOWN


def by_content(name: str, head: bytes) -> Kind:
    """A file's kind, from its first bytes. Only an archive with no suffix counts as a shard.

    A zip file under some other suffix is a document or a program, and is not opened.
    """
    if not suffix(name) and TAR_START.match(head):  # it starts with a name, which may be anything
        return Kind.SHARD
    if looks_like_image(head):
        return Kind.IMAGE
    return Kind.SHARD if not suffix(name) and ZIP_START.match(head) else Kind.OTHER


@functools.cache
def _other_suffixes() -> frozenset[str]:
    """Suffixes of well-known formats that are no images; Python's list, not this machine's."""
    known = mimetypes.MimeTypes().types_map[True]
    return frozenset(
        suffix
        for suffix, kind in known.items()
        if not kind.startswith("image/") and kind != "application/octet-stream"
    ) | {".aae", ".db", ".gz", ".log", ".md", ".parquet", ".xmp", ".yaml", ".yml"}
