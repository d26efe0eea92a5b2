"""Unpack a file's attachments, a bounded batch at a time."""

import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

from cmfd.decoding.failures import UnreadableImage, is_out_of_memory, too_many_bytes

BATCH_BYTES, BATCH_FILES = 64_000_000, 10_000  # or as many bytes as the file itself has

_SEALED = {  # what may hold pictures that we cannot reach, and what to do
    rb"\x78\x9f\x3e\x22": "Outlook's winmail.dat cannot be read; save its attachments as files",
    rb"0.{1,5}\x06\t\x2a\x86\x48\x86\xf7\r\x01(\x07\x03|\t\x10\x01\x17)"  # S/MIME
    rb"|\s*-----BEGIN PGP MESSAGE|\x76\xe8\x04\x60\xc4\x11\xe3\x86":  # OpenPGP; Microsoft's RMS
    "the message is encrypted; open it in a mail program, and save its attachments",
    # A signature that wraps its content, and not one that only lies beside it.
    rb"0.{1,5}\x06\t\x2a\x86\x48\x86\xf7\r\x01\x07\x02.{10,70}?\xf7\r\x01\x07\x01\xa0":
    "the content is wrapped in an S/MIME signature; unwrap it with `openssl cms -verify`",
}  # fmt: skip


class Attached(NamedTuple):
    """An attachment's name, which may be empty, and its bytes or why they cannot be had."""

    name: str
    content: bytes | UnreadableImage


class Batch(NamedTuple):
    files: list[Attached]
    has_more: bool = False
    failure: UnreadableImage | None = None
    """The fault of the file as a whole, which may have cost attachments."""


def unpack(kind: str, data: bytes, first: int, max_bytes: int) -> Batch:
    """The attachments of an "eml", "msg" or "pdf" file, from number `first` on."""
    files: list[Attached] = []
    room = max(BATCH_BYTES, len(data))
    try:
        for name, read in islice(_attachments(kind, data, max_bytes), first, None):
            if room < 0 or len(files) == BATCH_FILES:
                return Batch(files, has_more=True)
            files.append(Attached(name, content := _content(read, max_bytes)))
            room -= len(content) if isinstance(content, bytes) else 0
    except Exception as error:
        return Batch(files, failure=_as_failure(error, "file"))
    return Batch(files)


def _attachments(
    kind: str, data: bytes, max_bytes: int
) -> Iterator[tuple[str, Callable[[], bytes]]]:
    """Each reader is imported when it is needed, as a scan's main process needs none."""
    if kind == "pdf":
        from cmfd.decoding.documents import pdf

        found = pdf.attachments(io.BytesIO(data))
        return ((each.name, partial(each.read, max_bytes)) for each in found)
    from cmfd.decoding.attachments import mail, outlook

    return outlook.attachments(data) if kind == "msg" else mail.attachments(data)


def _content(read: Callable[[], bytes], max_bytes: int) -> bytes | UnreadableImage:
    try:
        data = read()
    except Exception as error:
        return _as_failure(error, "attachment")
    for start, advice in _SEALED.items():
        if re.match(start, data, re.DOTALL):
            return UnreadableImage("unsupported", advice)
    return data if len(data) <= max_bytes else too_many_bytes(max_bytes)


def _as_failure(error: Exception, what: str) -> UnreadableImage:
    """The parsers answer damage with exceptions of every type. A fault of the worker is raised."""
    if isinstance(error, UnreadableImage):
        return error
    if is_out_of_memory(error) or isinstance(error, ImportError):
        raise error
    return UnreadableImage("corrupt", f"the {what} is damaged ({error})")
