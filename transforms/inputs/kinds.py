"""Tell images and shards from other files: by name and, where that does not tell, by content."""

import functools
import mimetypes
import re
from enum import Enum

from cmfd.decoding import IMAGE_SUFFIXES, UnreadableImage, identify, looks_like_image

_SUFFIXES = {  # by the protocol of the members' URIs
    "zip": (".zip", ".cbz", ".livp"),
    "tar": (".tar", ".tgz", ".tbz2", ".txz", ".tar.gz", ".tar.bz2", ".tar.xz"),
    "eml": (".eml", ".emlx", ".mbox", ".mht", ".mhtml"),
    "msg": (".msg",),
}
SHARD_SUFFIXES = tuple(each for suffixes in _SUFFIXES.values() for each in suffixes)
TAR_START = re.compile(rb".{257}ustar", re.DOTALL)

_ZIP_START = re.compile(rb"PK(\x03\x04|\x05\x06|(\x07\x08|00)PK\x03\x04)")  # last: `zip -s`
_COMPRESSED_START = re.compile(rb"\x1f\x8b|BZh|\xfd7zX")
_OLE_START = re.compile(rb"\xd0\xcf\x11\xe0")
_MAIL_START = re.compile(  # some headers, and then one that only mail has
    rb"(?i)(From .*\n)?([\w-]+:.*\n([ \t].*\n)*)*?"
    rb"((Received|Return-Path|Delivered-To|DKIM-Signature|MIME-Version|Message-ID):"
    rb"|Content-Type: multipart/)"
)
_SUFFIX = re.compile(r"\.[^.]{1,12}$")


class Kind(Enum):
    IMAGE = "image"
    SHARD = "shard"
    PDF = "pdf"  # an image that may hold others, as attachments; only its content tells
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
    if suffix(name) == ".msg":  # many programs give it to plain text
        return Kind.UNKNOWN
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
        return Kind.PDF if _is_pdf(head) else Kind.IMAGE
    is_zip = not suffix(name) and _ZIP_START.match(head)
    is_outlook = suffix(name) == ".msg" and (_OLE_START.match(head) or head.startswith(bytes(8)))
    is_mail = by_name(name) is Kind.UNKNOWN and _MAIL_START.match(head)
    return Kind.SHARD if is_zip or is_outlook or is_mail else Kind.OTHER


def shard_by_content(head: bytes) -> str | None:
    """The protocol of a shard's members, if its first bytes tell."""
    starts = [(_ZIP_START, "zip"), (TAR_START, "tar"), (_COMPRESSED_START, "tar")]
    starts += [(_OLE_START, "msg"), (_MAIL_START, "eml")]
    found = next((protocol for start, protocol in starts if start.match(head)), None)
    return found or ("pdf" if _is_pdf(head) else None)


def shard_by_name(name: str) -> str:
    """The protocol of a shard's members. A tar file need not start with anything known."""
    return next((kind for kind, ends in _SUFFIXES.items() if name.lower().endswith(ends)), "tar")


def _is_pdf(head: bytes) -> bool:
    try:
        return identify(head) == "PDF"
    except UnreadableImage:
        return False


@functools.cache
def _other_suffixes() -> frozenset[str]:
    """Suffixes of well-known formats that are no images; Python's list, not this machine's."""
    known = mimetypes.MimeTypes().types_map[True]
    return frozenset(
        suffix
        for suffix, kind in known.items()
        if not kind.startswith("image/") and kind != "application/octet-stream"
    ) | {".aae", ".db", ".gz", ".log", ".md", ".parquet", ".xmp", ".yaml", ".yml"}
