"""How locations are spelled: one spelling per object, and its `public` form for what is kept.

Names are taken literally, as fsspec takes them: ``%``, ``#``, ``+`` and brackets are ordinary
characters everywhere but in HTTP URLs.
"""

import functools
import os
import re
import unicodedata
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes

from transforms.storage.credentials import public as public
from transforms.storage.credentials import redact as redact

ARCHIVES = ("zip", "tar", "eml", "msg", "pdf")  # the protocols of a member's URI

_URL = re.compile(r"(?:\w+::)*[A-Za-z][A-Za-z0-9+.-]+://")
_CHAIN_LINK = re.compile(r"::(?=[A-Za-z][A-Za-z0-9+.-]+://)")
_ARCHIVE_LINK = re.compile(r"::(?=/|[A-Za-z][A-Za-z0-9+.-]+://)|::(?!.*::)")  # also before a path
_FILE_URL = re.compile(r"(?:file|local)://(?:localhost(?=/))?", re.IGNORECASE)
_ALIASES = {"s3a": "s3", "gcs": "gs"}


def is_local(uri: str) -> bool:
    """Whether `uri` names something on this machine's file system."""
    return not _URL.match(uri) or bool(_FILE_URL.match(uri))


def protocol(uri: str) -> str:
    """The store's protocol, such as "s3"; "file" for a local path."""
    return "file" if is_local(uri) else re.split("::|://", uri, maxsplit=1)[0].lower()


def is_http(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def split_chain(uri: str) -> tuple[str, str]:
    """Split ``zip://a.jpg::s3://b/c.zip`` into ``zip://a.jpg`` and ``::s3://b/c.zip``."""
    if "::" not in uri or is_local(uri) or is_http(uri):
        return uri, ""
    pattern = _ARCHIVE_LINK if protocol(uri) in ARCHIVES else _CHAIN_LINK
    link = pattern.search(uri, uri.index("://"))
    return (uri[: link.start()], uri[link.start() :]) if link else (uri, "")


def local_path(uri: str) -> str:
    """The absolute path of a local path or ``file://`` URL, which may be percent-encoded."""
    if not uri.isascii():
        uri = _in_this_locale(uri)
    if scheme := _FILE_URL.match(uri):
        uri = uri[scheme.end() :]
        if "%" in uri and not os.path.lexists(uri):
            uri = os.fsdecode(unquote_to_bytes(uri))
    elif uri.startswith("~") and not os.path.lexists(uri):
        uri = os.path.expanduser(uri)  # noqa: PTH111 (Path raises for an unknown user)
    if ".." in uri.split("/"):  # only the file system knows the parent of a symbolic link
        head, _, tail = f"/{uri}/".rpartition("/../")
        return str(Path(f"{head}/.."[1:]).resolve() / tail.strip("/"))
    return os.path.abspath(uri)  # noqa: PTH100 (Path.resolve would rename symbolic links)


def from_path(path: str) -> str:
    """An absolute path as a URI. A name that is not valid UTF-8 becomes a ``file://`` URL."""
    try:
        return os.fsencode(path).decode()
    except UnicodeDecodeError:
        return "file://" + quote(os.fsencode(path))


def normalize(uri: str | os.PathLike[str]) -> str:
    """The one spelling of a location: an absolute path, or a URL without a closing slash.

    A path takes the Unicode normal form that it has on disk.
    """
    uri = os.fspath(uri)
    if is_local(uri):
        return from_path(_as_on_disk(local_path(uri)))
    head, chain = split_chain(uri)
    scheme, path = head.split("://", 1)
    scheme = _ALIASES.get(scheme.lower(), scheme.lower())
    if not scheme.startswith("http"):
        path = path.rstrip("/")
    return f"{scheme}://{path}{chain}"


def join(folder: str, *names: str) -> str:
    """The URI of `names` below `folder`."""
    head, chain = split_chain(folder)
    separator = "" if head.endswith("/") else "/"
    return f"{head}{separator}{'/'.join(names)}{chain}"


def name(uri: str) -> str:
    """The last part of the path: the file's name."""
    head = split_chain(uri)[0]
    return (head.partition("?")[0] if is_http(head) else head).rpartition("/")[2]


def other_forms(uri: str) -> list[str]:
    """`uri` with its folder and its name in the other Unicode normal forms: "é" has two."""
    folder, slash, last = uri.rpartition("/")
    spellings = (
        unicodedata.normalize(one, folder) + slash + unicodedata.normalize(other, last)
        for one in ("NFC", "NFD")
        for other in ("NFC", "NFD")
    )
    return sorted(set(spellings) - {uri})


def _in_this_locale(path: str) -> str:
    """`path` as Python must be given it. Names on disk are UTF-8 in any locale, as a rule."""
    meant = os.fsdecode(path.encode(errors="surrogateescape"))
    is_exception = meant != path and os.path.lexists(path) and not os.path.lexists(meant)
    return path if is_exception else meant


def _as_on_disk(path: str) -> str:
    """`path`, where each part that does not exist gives way to one that only looks the same."""
    if path.isascii() or os.path.lexists(path):
        return path
    folder, last = os.path.split(path)
    folder = _as_on_disk(folder)
    if not os.path.lexists(Path(folder, last)):
        with suppress(OSError, ValueError):
            last = _names_in(folder, Path(folder).stat().st_mtime_ns).get(_composed(last), last)
    return str(Path(folder, last))


@functools.lru_cache(maxsize=16)
def _names_in(folder: str, changed_at: int) -> dict[str, str]:
    with os.scandir(folder) as entries:
        return {_composed(entry.name): entry.name for entry in entries if not entry.name.isascii()}


def _composed(part: str) -> str:
    return unicodedata.normalize("NFC", os.fsencode(part).decode(errors="surrogateescape"))
