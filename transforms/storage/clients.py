"""fsspec's clients, set up so that retries and time limits are ours alone."""

import asyncio
import functools
import inspect
import json
import math
import os
import re
import threading
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import Future
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar
from urllib.parse import quote

import fsspec
from fsspec.asyn import get_loop
from fsspec.implementations.local import LocalFileSystem

from transforms.errors import UserError
from transforms.storage import options, uris
from transforms.storage.causes import HttpFailure, NoConnection
from transforms.storage.failures import seconds_left

if TYPE_CHECKING:  # slow to import, and a local scan does without
    from aiohttp import ClientRequest, ClientResponse

T = TypeVar("T")

OBJECT_STORES = ("s3", "gs")  # flat name spaces, where an upload appears whole or not at all
SILENCE_SECONDS = 60  # a server that sends nothing for this long has failed

_EXTRAS = {"s3": "s3", "gs": "gcs", "gcs": "gcs", "s3a": "s3"}
# The private methods that this package calls, each with arguments like those that it passes.
_PRIVATE_CALLS: dict[str, dict[str, tuple[tuple, dict[str, Any]]]] = {
    "s3": {"_call_s3": (("get_object",), {"Bucket": "", "Key": ""})},
    "gcs": {
        "_call": (("GET", "b/{}/o", ""), {"json_out": True, "prefix": ""}),
        "_set_session": ((), {}),
        "_get_params": (({},), {}),
        "_get_headers": (({},), {}),
    },
}
_URL_CHARACTERS = "%/:?#[]@!$&'()*+,;="
_ERROR_PAGE_BYTES = 4096
_ERROR_CODE = re.compile(rb"(?<=<Code>)[\w.]+|Request has expired")


def locate(uri: str) -> tuple[fsspec.AbstractFileSystem, str]:
    """The file system that holds `uri`, and the path on it."""
    if uris.is_local(uri):
        return LocalFileSystem(), uris.local_path(uri)
    protocol = uris.protocol(uri)
    try:
        head, chain = uris.split_chain(uri)
        if uris.is_http(uri):
            return client("http", options.exported(), os.getpid()), uri
        if protocol in _EXTRAS and not chain:  # fsspec would split a key at "::"
            return client(protocol, options.exported(), os.getpid()), head.partition("://")[2]
        links = set(re.findall(r"(?:^|::)([a-z][\w+.-]+)://", uri)) - {"file", *uris.ARCHIVES}
        arguments = {link: _arguments(link) for link in links}
        return fsspec.url_to_fs(uri, use_listings_cache=False, **arguments)
    except ImportError as error:
        if extra := _EXTRAS.get(protocol):
            raise UserError(
                f"{protocol}:// needs the `{extra}` extra; install it with: "
                f"pip install 'cmfd[{extra}]'"
            ) from None
        raise UserError(f"cannot open {uris.public(uri)}: {error}") from None
    except ValueError as error:
        if not str(error).startswith("Protocol not known"):
            raise
        raise UserError(f"{protocol}:// is not a store that fsspec knows; check the URL") from None


@functools.cache
def client(protocol: str, storage_options: str, pid: int) -> fsspec.AbstractFileSystem:
    """One client for each set of options and each process: sessions do not survive a fork."""
    if extra := _EXTRAS.get(protocol):
        _check_private_calls(fsspec.get_filesystem_class(protocol), extra)
    arguments = _arguments(protocol) | {"use_listings_cache": False, "skip_instance_cache": True}
    file_system = fsspec.filesystem(protocol, **arguments)
    if _EXTRAS.get(protocol) == "s3":
        file_system.retries = 1
    return file_system


def _check_private_calls(client_class: type, extra: str) -> None:
    """Raise UserError if s3fs or gcsfs has changed, which would look like a failing store."""
    for name, (arguments, keywords) in _PRIVATE_CALLS[extra].items():
        try:
            inspect.signature(getattr(client_class, name)).bind(None, *arguments, **keywords)
        except (AttributeError, TypeError):
            raise UserError(
                f"the installed {extra}fs has changed `{name}`, which cmfd needs; upgrade cmfd, "
                f"or install the {extra}fs that its constraints.txt names"
            ) from None


def _arguments(protocol: str) -> dict[str, Any]:
    """A protocol's client arguments: the user's, over ours, which turn its own retries off."""
    given = options.for_protocol(protocol)
    if _EXTRAS.get(protocol) == "gcs" and os.environ.get("STORAGE_EMULATOR_HOST"):
        # As Google's own clients do: an emulator gets no credentials, and speaks no gRPC.
        os.environ.setdefault("GCSFS_EXPERIMENTAL_ZB_HNS_SUPPORT", "false")
        given.setdefault("token", "anon")

    def under(name: str, **ours: Any) -> dict[str, Any]:
        return given | {name: ours | (given.get(name) or {})}

    if _EXTRAS.get(protocol) == "s3":
        return under("config_kwargs", retries={"total_max_attempts": 1})
    if _EXTRAS.get(protocol) == "gcs":
        return under("session_kwargs", trust_env=True, middlewares=(_failing_at_once,))
    if protocol in ("http", "https"):
        steps = (_spelled_as_given, _failing_at_once)
        session = {"trust_env": True, "requote_redirect_url": False, "middlewares": steps}
        return under("client_kwargs", **session) | {"encoded": True}
    return given


async def _spelled_as_given(
    request: "ClientRequest", send: Callable[["ClientRequest"], Awaitable["ClientResponse"]]
) -> "ClientResponse":
    """Escape only what no URL may hold, or a signature would no longer fit. Redirects too."""
    url = request.url
    path, query = (
        quote(part, _URL_CHARACTERS, errors="surrogateescape")
        for part in (url.raw_path, url.raw_query_string)
    )
    request.url = url.build(
        scheme=url.scheme, authority=url.raw_authority, path=path, query_string=query, encoded=True
    )
    return await send(request)


async def _failing_at_once(
    request: "ClientRequest", send: Callable[["ClientRequest"], Awaitable["ClientResponse"]]
) -> "ClientResponse":
    """Raise errors that quote no URL, keep Retry-After, and that gcsfs does not retry itself.

    None may be an OSError: aiohttp would turn it into one that gcsfs retries for half a minute.
    """
    from aiohttp import ClientConnectorError

    try:
        response = await send(request)
    except ClientConnectorError as error:
        raise NoConnection(str(error)) from None
    if response.status < 400:
        return response
    async with response:
        page = await response.content.read(_ERROR_PAGE_BYTES)
    # The rest of a page may repeat the signature.
    reason = b", ".join(_ERROR_CODE.findall(page)).decode() or response.reason or ""
    if "/storage/v1/" in request.url.path:  # GCS explains itself in JSON, or in plain text
        with suppress(ValueError, KeyError, TypeError):
            reason = page.decode() or reason
            reason = json.loads(page)["error"]["message"]
    raise HttpFailure(response.status, reason, response.headers)


def wait(request: Coroutine[Any, Any, T]) -> T:
    """The result of a client's coroutine. Raises TimeoutError, and cancels it, if time runs out."""
    seconds = min(seconds_left(), SILENCE_SECONDS)
    if seconds <= 0:
        request.close()
        raise TimeoutError
    return _result(asyncio.run_coroutine_threadsafe(request, get_loop()), seconds)


def call(blocking: Callable[[], T]) -> T:
    """The result of a call that cannot be cancelled. If time runs out, it is left behind."""
    if math.isinf(seconds := seconds_left()):
        return blocking()
    if seconds <= 0:
        raise TimeoutError
    future: Future[T] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(blocking())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return _result(future, seconds)


def _result(future: Future[T], seconds: float) -> T:
    try:
        return future.result(seconds)
    except TimeoutError:
        raise TimeoutError("it did not answer in time") from None
    finally:
        future.cancel()
