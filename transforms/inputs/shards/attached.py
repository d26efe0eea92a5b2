"""The attachments of an e-mail or a PDF, unpacked in a sandbox as a picture is decoded."""

import io
import re
from collections.abc import Iterator
from functools import partial
from typing import IO

from cmfd.decoding import Limits, UnreadableImage, attachments
from transforms.inputs.shards.entries import Budget, Entry, Unreadable
from transforms.sandbox import messages, pool

UNNAMED = "attachment"

_NOT_IN_A_NAME = re.compile(r"[/\\\0-\x1f\ud800-\udfff]")


def entries(kind: str, data: bytes, limits: Limits, budget: Budget) -> Iterator[Entry]:
    """The files in an "eml", "msg" or "pdf" file. Raises `Unreadable` if some may be lost."""
    count, batch = 0, attachments.Batch([], has_more=True)
    while batch.has_more:
        batch = _unpack(kind, data, count, limits)
        count += len(batch.files)
        for name, content in batch.files:
            size = len(content) if isinstance(content, bytes) else 0
            budget.count_members(1)
            budget.count_bytes(size)
            name = _NOT_IN_A_NAME.sub("_", name) if name.strip(". ") else UNNAMED
            yield Entry(name, size, None, partial(_open, content))
    if batch.failure:
        raise Unreadable(batch.failure.status, batch.failure.message)


def _unpack(kind: str, data: bytes, first: int, limits: Limits) -> attachments.Batch:
    doing, arguments = "while unpacking attachments", (kind, data, first, limits.max_bytes)
    try:
        with pool.borrow() as box:
            return box.call(attachments.unpack, *arguments, timeout=limits.timeout).value
    except messages.Failed as error:
        raise Unreadable(error.status, error.cause) from None
    except pool.Crashed as crash:
        raise Unreadable("crashed", f"the worker crashed {doing} ({crash})") from None
    except TimeoutError:
        cause = f"the time limit of {limits.timeout:g} s ran out {doing} (see --timeout)"
        raise Unreadable("timeout", cause) from None


def _open(content: bytes | UnreadableImage) -> IO[bytes]:
    if isinstance(content, UnreadableImage):
        raise Unreadable(content.status, content.message)
    return io.BytesIO(content)
