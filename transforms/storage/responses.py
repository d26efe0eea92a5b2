"""One request for a file's bytes, on any store, with an answer that is read as it arrives.

fsspec's own reads return only when all is there, so they could neither end on time nor resume.
"""

import io
import re
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from fsspec.asyn import get_loop

from transforms.storage import causes, clients, uris

_PAST_THE_END = 416  # HTTP's answer to a range of no bytes
_CONTENT_RANGE = re.compile(r"bytes (\d+)-\d+/(\d+)?")


@dataclass
class Response:
    """A file's bytes from `position` on: to its end if `is_whole`, or else for a range."""

    read: Callable[[int], bytes]  # at most so many bytes; none at the end
    close: Callable[[], object]
    position: int
    size: int | None  # of the whole file
    is_whole: bool = True
    ignores_ranges: bool = False
    version: str | None = None
    is_gzip: bool = False  # by its Content-Encoding


def request(uri: str, start: int, length: int | None) -> Response:
    """Ask for `length` bytes from `start`, or for all the rest. A web server may send the whole."""
    protocol = "http" if uris.is_http(uri) else uris.protocol(uri)
    if protocol not in _GETTERS or (protocol != "http" and uris.split_chain(uri)[1]):
        return clients.call(partial(_opened, uri, start))
    file_system, path = clients.locate(uri)
    last = "" if length is None else start + length - 1
    wanted = {"Range": f"bytes={start}-{last}"} if start or length else {}
    try:
        response = clients.wait(_GETTERS[protocol](file_system, path, wanted))
    except Exception as error:
        if causes.http_status(error) != _PAST_THE_END:
            raise
        return Response(io.BytesIO().read, lambda: None, start, None if start else 0)
    response.ignores_ranges = bool(wanted) and response.is_whole
    return response


def web_headers(uri: str) -> Mapping[str, str]:
    """A URL's headers, by HEAD or else by GET: a signed URL, and many a server, allows no HEAD."""
    file_system, url = clients.locate(uri)

    async def ask(method: str) -> Mapping[str, str]:
        async with await _ask_web(file_system, method, url, {}) as answer:
            return answer.headers

    try:
        if "Content-Length" in (headers := clients.wait(ask("HEAD"))):
            return headers
    except Exception as error:
        if isinstance(error, TimeoutError) or causes.retry_after(error):
            raise
    return clients.wait(ask("GET"))


def _opened(uri: str, start: int) -> Response:
    file_system, path = clients.locate(uri)
    file = file_system.open(path, "rb")
    if hasattr(file, "getvalue"):  # the memory store hands everyone the same file
        file = io.BytesIO(file.getvalue())
    file.seek(0, io.SEEK_END)  # not every store's file returns the position
    size = file.tell()
    file.seek(start)
    return Response(lambda count: clients.call(partial(file.read, count)), file.close, start, size)


async def _get_s3(file_system: Any, path: str, wanted: dict[str, str]) -> Response:
    bucket, _, key = path.partition("/")
    answer = await file_system._call_s3("get_object", Bucket=bucket, Key=key, **wanted)
    body = answer["Body"]
    return _streamed(answer["ResponseMetadata"]["HTTPHeaders"], body.read, body.close)


async def _get_gcs(file_system: Any, path: str, wanted: dict[str, str]) -> Response:
    session = await file_system._set_session()
    answer = await session.get(
        file_system.url(path),
        params=file_system._get_params({}),
        # Or GCS would unpack a gzip-encoded object, and ignore the range.
        headers=file_system._get_headers(wanted | {"Accept-Encoding": "gzip"}),
        auto_decompress=False,
        timeout=None,
    )
    return _streamed(answer.headers, answer.content.read, answer.close)


async def _get_web(file_system: Any, url: str, wanted: dict[str, str]) -> Response:
    answer = await _ask_web(file_system, "GET", url, wanted)
    return _streamed(answer.headers, answer.content.read, answer.close)


async def _ask_web(file_system: Any, method: str, url: str, wanted: dict[str, str]) -> Any:
    headers = {"Accept-Encoding": "identity"} | file_system.kwargs.get("headers", {}) | wanted
    arguments = file_system.kwargs | {"headers": headers, "auto_decompress": False, "timeout": None}
    session = await file_system.set_session()
    return await session.request(method, file_system.encode_url(url), **arguments)


def _streamed(
    headers: Mapping[str, str],
    read: Callable[[int], Coroutine[Any, Any, bytes]],
    close: Callable[[], Any],
) -> Response:
    part = _CONTENT_RANGE.match(headers.get("content-range", ""))
    size = part[2] if part else headers.get("content-length")

    return Response(
        read=lambda count: clients.wait(read(count)),
        close=partial(get_loop().call_soon_threadsafe, close),
        position=int(part[1]) if part else 0,
        size=int(size) if size else None,
        is_whole=not part,
        version=headers.get("etag"),
        is_gzip="gzip" in headers.get("content-encoding", "").lower(),
    )


_GETTERS = {"s3": _get_s3, "gs": _get_gcs, "http": _get_web}
