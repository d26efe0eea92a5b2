"""The options that a user hands to fsspec, as in `--storage-option requester_pays=true`.

They live in an environment variable, so that every child process has them too.
"""

import inspect
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import fsspec

from transforms.errors import UsageError
from transforms.storage import uris

VARIABLE = "CMFD_STORAGE_OPTIONS"

_ALIASES = {"gcs": "gs", "s3a": "s3", "https": "http"}
_KEY = re.compile(r"[A-Za-z_][\w-]*(\.[\w-]+)*")
_ALWAYS_TEXT = re.compile("key|secret|pass|token|user|authorization", re.IGNORECASE)
# What these clients take besides, or for the web instead of, their constructors' arguments.
_WEB_KEYS = {"headers", "cookies", "proxy", "ssl"}
_S3_SESSION_KEYS = {"profile"}


@contextmanager
def using_options(pairs: Sequence[str], protocols: Iterable[str] = ()) -> Iterator[None]:
    """Hand each "KEY=VALUE" of `pairs` to the stores, here and in child processes.

    "s3.anon" is for one store, "anon" for each that takes it, and further dots make a dict.
    Raises UsageError for a key that is neither for S3, GCS and the web, nor for any of `protocols`.
    """
    previous = exported()
    options = _options() | dict(map(_parse, pairs))
    named = {"s3", "gs", "http", *protocols} - {"file", *uris.ARCHIVES}
    for key in options:
        if not _scope(key) and not any(_accepts(protocol, key) for protocol in sorted(named)):
            raise UsageError(
                f"no installed store takes the storage option {key}; "
                f"check its spelling, or name its store, as in sftp.{key}"
            )
    adopt(json.dumps(options) if options else "")
    try:
        yield
    finally:
        adopt(previous)


def exported() -> str:
    """The options in force, as text for `adopt` on another machine. It is a secret."""
    return os.environ.get(VARIABLE, "")


def adopt(text: str) -> None:
    """Put in force, in this process and its children, the options that `exported` gave."""
    if text:
        os.environ[VARIABLE] = text
    else:
        os.environ.pop(VARIABLE, None)


def for_protocol(protocol: str) -> dict[str, Any]:
    """The arguments for a protocol's file system: fsspec's own configuration, then the options."""
    protocol = _ALIASES.get(protocol, protocol)
    arguments: dict[str, Any] = {}
    for name, configured in fsspec.config.conf.items():
        if _ALIASES.get(name, name) == protocol:
            arguments |= configured
    for key, value in sorted(_options().items(), key=lambda option: bool(_scope(option[0]))):
        if _scope(key) == protocol:
            arguments = _with_nested(arguments, key.split(".")[1:], value)
        elif not _scope(key) and _accepts(protocol, key):
            arguments = _with_nested(arguments, key.split("."), value)
    return arguments


def texts(value: object = None) -> Iterator[str]:
    """Every text among the values, since any may be a secret."""
    value = _options() if value is None else value
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for part in filter(None, value.values() if isinstance(value, dict) else value):
            yield from texts(part)


def _options() -> dict[str, Any]:
    return json.loads(exported() or "{}")


def _parse(pair: str) -> tuple[str, Any]:
    """(key, value) of "KEY=VALUE". The value is read as JSON if it can be, but a secret is not."""
    key, equals, text = pair.partition("=")
    if not equals or not _KEY.fullmatch(key):
        raise UsageError("--storage-option takes KEY=VALUE, such as requester_pays=true")
    if text.startswith("{") or not (_ALWAYS_TEXT.search(key) or "headers." in key):
        with suppress(ValueError):
            return key, json.loads(text.lower() if text in ("True", "False") else text)
    return key, text


def _scope(key: str) -> str | None:
    """The protocol that `key` starts with, if any."""
    head, dot, _ = key.partition(".")
    return _ALIASES.get(head, head) if dot and head in fsspec.available_protocols() else None


def _accepts(protocol: str, key: str) -> bool:
    """Whether a protocol's client takes the option `key`. Each fails on the others' arguments."""
    protocol, name = _ALIASES.get(protocol, protocol), key.partition(".")[0]
    if protocol == "http":
        return name in _WEB_KEYS
    if protocol not in ("s3", "gs") or (protocol == "s3" and name in _S3_SESSION_KEYS):
        return True
    try:
        family = fsspec.get_filesystem_class(protocol).__mro__
    except ImportError:
        return False
    return any(
        name in inspect.signature(vars(kind).get("__init__", id)).parameters for kind in family
    )


def _with_nested(arguments: dict[str, Any], path: Sequence[str], value: Any) -> dict[str, Any]:
    name, *below = path
    return arguments | {
        name: _with_nested(arguments.get(name) or {}, below, value) if below else value
    }
