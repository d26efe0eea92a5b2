"""What S3 and GCS are asked about their keys, with no more rights than a policy for one prefix."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from transforms.storage import causes, clients, uris
from transforms.storage.failures import with_retries

Info = dict[str, Any]  # an object's "name" (its key), "size" and checksums

PAGE_KEYS = 1000
_MARKER_BYTES = 64  # no image is this small, but what some tools leave to mark a folder is
_DIRECTORY_BUCKETS = ("--x-s3", "--xa-s3")  # the endings of their names and access points


def key_prefix(folder: str) -> str:
    """What the keys in an object store's `folder` start with."""
    key = "".join(folder.split("/", 3)[3:])
    return f"{key}/" if key else ""


def lists_in_order(uri: str) -> bool:
    """Whether a bucket lists its keys sorted, from any start. S3's directory buckets do not."""
    return not uri.split("/")[2].endswith(_DIRECTORY_BUCKETS)


def pages(folder: str, after: str) -> Iterator[tuple[list[Info], bool]]:
    """Each page of the objects in `folder` from about the key `after`, and if it is the last."""
    token = None
    while True:
        attempt = partial(_page, folder, key_prefix(folder), PAGE_KEYS, after, token)
        page, token = with_retries("list", folder, attempt, patient=True)
        yield page, not token
        if not token:
            return


def next_key(folder: str, after: str) -> str | None:
    """The first key in `folder` that comes after `after`."""
    attempt = partial(_first_key, folder, key_prefix(folder), after)
    return with_retries("list", folder, attempt, patient=True)


def look_up(uri: str) -> Info | None:
    """The object at `uri`, or None if that is a folder. Raises the store's error if neither."""
    prefix = key_prefix(uri)
    if not prefix:
        _page(uri, "", 1)  # listing is the only right that a bucket needs
        return None
    try:
        info = _head(uri)
    except Exception as error:
        _check_is_folder(uri, prefix, error)
        return None
    is_marker = int(info["size"]) < _MARKER_BYTES and _first_key_if_allowed(uri, prefix)
    return None if is_marker else info


def _check_is_folder(uri: str, prefix: str, error: Exception) -> None:
    """Unless `uri` is a folder, raise what best explains the `error` of its HEAD."""
    status, key = causes.http_status(error), prefix.removesuffix("/")
    # An answer to HEAD has no words, so for a 400 let the listing name the cause.
    if status not in (400, 403, 404):
        raise error
    if _first_key(uri, prefix):
        return
    # Under a policy for one prefix, a key that does not exist is refused.
    if status == 403 and _first_key_if_allowed(uri, key) != key:
        raise FileNotFoundError
    raise error


def _first_key(uri: str, prefix: str, after: str = "") -> str | None:
    token = None
    while True:  # a page may be empty and yet not the last; GCS starts at `after`, not after it
        page, token = _page(uri, prefix, 2, after, token)
        key = next((info["name"] for info in page if info["name"] != after), None)
        if key or not token:
            return key


def _first_key_if_allowed(uri: str, prefix: str) -> str | None:
    try:
        return _first_key(uri, prefix)
    except Exception as error:
        if causes.http_status(error) not in (400, 403):
            raise
        return None


def _head(uri: str) -> Info:
    file_system, path = clients.locate(uri)
    bucket, _, key = path.partition("/")
    if uris.protocol(uri) == "gs":
        return clients.wait(file_system._call("GET", "b/{}/o/{}", bucket, key, json_out=True))
    head = clients.wait(file_system._call_s3("head_object", Bucket=bucket, Key=key))
    return {"name": key, "size": head["ContentLength"], "ETag": head.get("ETag")}


def _page(
    uri: str, prefix: str, size: int, after: str = "", token: str | None = None
) -> tuple[list[Info], str | None]:
    """One page of the objects in the bucket of `uri`, with the token for the next."""
    file_system, path = clients.locate(uri)
    bucket = path.partition("/")[0]
    if uris.protocol(uri) == "gs":
        query = {"prefix": prefix or None, "startOffset": after or None, "pageToken": token}
        request = file_system._call(
            "GET", "b/{}/o", bucket, maxResults=size, json_out=True, **query
        )
        page = clients.wait(request)
        return page.get("items", []), page.get("nextPageToken")
    query = {"Bucket": bucket, "Prefix": prefix}
    if token:
        query["ContinuationToken"] = token
    elif after and lists_in_order(uri):
        query["StartAfter"] = after
    page = clients.wait(file_system._call_s3("list_objects_v2", **query, MaxKeys=size))
    listed = [
        {"name": item["Key"], "size": item["Size"], "ETag": item.get("ETag")}
        for item in page.get("Contents", [])
    ]
    return listed, page.get("NextContinuationToken")
