"""List the files below a folder or prefix as a stream, in parts that can be listed in parallel."""

import os
import stat
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from transforms.storage import buckets, clients, key_ranges, responses, uris
from transforms.storage.buckets import key_prefix as key_prefix
from transforms.storage.causes import DENIED, MISSING, STORE_ERROR
from transforms.storage.clients import OBJECT_STORES
from transforms.storage.failures import StoreError, translate, with_retries
from transforms.storage.reading import local_status

ABSENT = "absent"  # the version of a file that is named but is not there
PAGES_BEFORE_SPLIT = 50  # of 1,000 keys; a split costs up to some hundred small requests

_CONTENT_KEYS = ("ETag", "md5Hash", "crc32c", "etag", "Content-MD5", "Digest", "CRC")
_TIME_KEYS = ("Last-Modified", "last_modified", "mtime", "modify", "updated", "created")


class File(NamedTuple):
    """A file as its store lists it. `version` changes when the content does."""

    uri: str
    size: int | None = None
    version: str | None = None


class Folder(NamedTuple):
    """A folder still to be listed; on an object store, its keys in the range (`after`, `until`]."""

    uri: str
    after: str = ""
    until: str = ""


class Refused(NamedTuple):
    """A folder that may not be listed."""

    uri: str
    cause: str


def describe(uri: str) -> File | Folder:
    """Find out what `uri` is, without reading it. Raises StoreError if it is neither.

    A name that is not there is looked for in its other Unicode forms, so use the result's `uri`.
    """
    if uris.is_local(uri):
        status = with_retries("read", uri, partial(local_status, uri))
        return Folder(uri) if stat.S_ISDIR(status.st_mode) else _local_file(uri, status)
    try:
        return with_retries("read", uri, partial(_describe_remote, uri))
    except StoreError as error:
        if error.status != STORE_ERROR:  # without the right to list, S3 denies what is missing
            for other in uris.other_forms(uri):
                with suppress(StoreError):
                    return with_retries("read", other, partial(_describe_remote, other))
        raise


def _describe_remote(uri: str) -> File | Folder:
    if uris.is_http(uri):
        headers = responses.web_headers(uri)
        is_plain = headers.get("Content-Encoding", "") in ("", "identity")
        size = headers.get("Content-Length") if is_plain else None
        marks = {
            key: headers.get(key) for key in ("ETag", "Content-MD5", "Digest", "Last-Modified")
        }
        is_index = uri.endswith("/") and "?" not in uri  # a signature may end in a slash too
        return Folder(uri) if is_index else _listed_file(uri, marks | {"size": size})
    if uris.protocol(uri) in OBJECT_STORES:
        found = buckets.look_up(uri)
        return _listed_file(uri, found) if found else Folder(uri)
    file_system, path = clients.call(partial(clients.locate, uri))
    if not path.strip("/"):  # the top of an archive
        return Folder(uri)
    info = clients.call(partial(file_system.info, path))
    return Folder(uri) if info["type"] == "directory" else _listed_file(uri, info)


def exists(uri: str, patient: bool = False) -> bool:
    """Whether `uri` exists. Unlike fsspec's own test, an error is not taken for absence."""
    if uris.is_local(uri):
        attempt: Callable[[], object] = Path(uris.local_path(uri)).stat
    else:
        attempt = partial(_describe_remote, uri)
    try:
        with_retries("read", uri, attempt, patient)
    except StoreError as error:
        if error.status == MISSING:
            return False
        raise
    return True


def describe_or_guess(uri: str) -> File | Folder:
    """As `describe`, but what cannot be described is a file: reading it will name the cause."""
    try:
        return describe(uri)
    except StoreError as error:
        return _placeholder_file(uri, error)


def _placeholder_file(uri: str, error: StoreError) -> File:
    return File(uri, None, ABSENT if error.status == MISSING else None)


def walk(folder: Folder | str) -> Iterator[File | Refused]:
    """Everything below `folder`, at any depth. A folder that does not exist is empty."""
    waiting = [Folder(folder) if isinstance(folder, str) else folder]
    while waiting:
        for entry in entries(waiting.pop(), split=False):
            if isinstance(entry, Folder):
                waiting.append(entry)
            else:
                yield entry


def files(folder: str) -> Iterator[File]:
    """The files below `folder`, all of which must be open to us."""
    for entry in walk(folder):
        if isinstance(entry, Refused):
            raise StoreError("list", entry.uri, DENIED, entry.cause)
        yield entry


def entries(folder: Folder, split: bool = True) -> Iterator[File | Folder | Refused]:
    """Some files of `folder`, and the parts of it that are left to list.

    The parts are subfolders or, if `split` and an object store's listing runs long, key ranges.
    """
    try:
        if uris.is_local(folder.uri):
            yield from _local_entries(folder.uri)
        elif uris.protocol(folder.uri) in OBJECT_STORES:
            yield from _object_entries(folder, split)
        else:
            yield from _other_entries(folder.uri)
    except StoreError as error:
        if error.status == DENIED and uris.protocol(folder.uri) not in OBJECT_STORES:
            yield Refused(folder.uri, error.cause)
        elif error.status != MISSING:
            raise


def _local_entries(uri: str) -> Iterator[File | Folder]:
    folder = uris.local_path(uri)
    with with_retries("list", uri, lambda: os.scandir(folder)) as listing:
        try:
            for entry in listing:
                child = uris.from_path(entry.path)
                try:
                    status = entry.stat()
                except OSError as error:  # a broken link, say
                    yield _placeholder_file(child, translate("read", child, error))
                    continue
                if stat.S_ISREG(status.st_mode):
                    yield _local_file(child, status)
                elif stat.S_ISDIR(status.st_mode) and not (entry.is_symlink() and _loops(entry)):
                    yield Folder(child)
        except OSError as error:
            raise translate("list", uri, error) from None


def _loops(link: os.DirEntry[str]) -> bool:
    """Whether a symbolic link leads to, or above, a folder on the way to the link."""
    target = Path(link.path).resolve()
    return any(parent.resolve().is_relative_to(target) for parent in Path(link.path).parents)


def _local_file(uri: str, status: os.stat_result) -> File:
    return File(uri, status.st_size, f"{status.st_size}:{status.st_mtime_ns}")


def _other_entries(uri: str) -> Iterator[File | Folder]:
    def attempt() -> list[dict[str, Any]]:
        file_system, path = clients.locate(uri)
        found = file_system.ls(path, detail=True)
        return [info for info in found if info["name"].strip("/") != path.strip("/")]

    for info in with_retries("list", uri, attempt):
        is_folder = info["type"] == "directory"
        if uris.is_http(uri):  # an index page gives links, and nothing about them
            if "?" not in info["name"]:
                yield Folder(info["name"]) if is_folder else describe_or_guess(info["name"])
        else:
            child = uris.join(uri, info["name"].rstrip("/").rpartition("/")[2])
            yield Folder(child) if is_folder else _listed_file(child, info)


def _listed_file(uri: str, info: dict[str, Any]) -> File:
    size = None if info.get("size") is None else int(info["size"])
    mark = next((str(info[key]) for key in _CONTENT_KEYS + _TIME_KEYS if info.get(key)), "")
    return File(uri, size, f"{size}:{mark.strip(chr(34))}" if mark or size is not None else None)


def _object_entries(folder: Folder, split: bool) -> Iterator[File | Folder]:
    """Page through the keys. fsspec's `find` would hold them all, and cannot start mid-way."""
    bucket = "/".join(folder.uri.split("/", 3)[:3])
    last, is_sorted = "", buckets.lists_in_order(folder.uri)
    for number, (page, is_last) in enumerate(buckets.pages(folder.uri, folder.after), 1):
        for info in page:
            is_sorted &= last <= info["name"]
            last = info["name"]
            is_inside = folder.after < last and (not folder.until or last <= folder.until)
            if is_inside and not last.endswith("/"):  # not a console's folder marker
                yield _listed_file(f"{bucket}/{last}", info)
        if is_last or (is_sorted and "" < folder.until <= last):
            return
        if split and is_sorted and last and number >= PAGES_BEFORE_SPLIT:
            next_key = partial(buckets.next_key, folder.uri)
            ranges = key_ranges.split(max(last, folder.after), folder.until, next_key)
            yield from (Folder(folder.uri, after, until) for after, until in ranges)
            return
