"""The attachments and inline pictures of an e-mail, and of the messages that it forwards."""

import binascii
import email
import html
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from email import errors
from email.header import decode_header, make_header
from email.message import Message
from email.policy import Compat32
from functools import partial
from typing import cast
from urllib.parse import unquote

from cmfd.decoding.failures import UnreadableImage

Found = Iterator[tuple[str, Callable[[], bytes]]]  # each file's name, and what reads it

_BLANKED = bytes(16)  # text never holds so many zeros in a row
_BINARY = re.compile(rb"(?im)^content-transfer-encoding:\s*binary")
_LEAD = re.compile(rb"(\xef\xbb\xbf)?(\d+ *\r?\n)?\s*")  # Apple Mail puts the length first
_NEXT_MESSAGE = re.compile(rb"\n(?=From .*\r?\n[\w-]+:)")  # in an mbox file
_DATA_URI = re.compile(r"(?i)data:image/([a-z0-9]+)[^,\"'<>]{0,200};base64,([^\"'<>)\]]+)")
_UUENCODED = re.compile(rb"(?ms)^begin [0-7]{3,4} ([^\r\n]+)\r?\n(M.*?)(?:^end\s*$|\Z)")
_LOST_PARTS = (errors.StartBoundaryNotFoundDefect, errors.NoBoundaryInMultipartDefect)


class _Lenient(Compat32):
    """Gives headers as they are written: the modern policy raises on some that mailers send."""

    def header_fetch_parse(self, name: str, value: str) -> str:
        written = re.sub(r"[\r\n]", "", value).strip().encode("ascii", "surrogateescape")
        try:
            return written.decode()
        except UnicodeError:
            return written.decode("cp1252", "replace")


def attachments(data: bytes) -> Found:
    """Raises `UnreadableImage` after the last file, if the message is cut short or damaged."""
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = data.decode("utf-16", "replace").encode()
    data = _LEAD.sub(b"", data, count=1)
    defects: list[errors.MessageDefect] = []
    for text in _NEXT_MESSAGE.split(data) if data.startswith(b"From ") else [data]:
        message = email.message_from_bytes(text, policy=_Lenient())
        if not message.keys():
            raise UnreadableImage("corrupt", "the file is no e-mail, or its start is damaged")
        for part in message.walk():
            defects += part.defects
            yield from _files_of(part)
    is_blanked = _BLANKED in data and not _BINARY.search(data)
    if is_blanked or any(isinstance(defect, _LOST_PARTS) for defect in defects):
        raise UnreadableImage("corrupt", "a part of the message is damaged; whole files have rows")
    if any(isinstance(defect, errors.CloseBoundaryNotFoundDefect) for defect in defects):
        raise UnreadableImage("truncated", "the message's end is missing; whole files have rows")


def in_text(text: bytes) -> Found:
    """The files that are written into a message's text: as data URIs, or uuencoded."""
    for kind, encoded in _DATA_URI.findall(text.decode("latin-1")):
        digits = unquote(html.unescape(encoded)).encode()
        yield f"inline.{kind.lower()}", partial(binascii.a2b_base64, digits + b"==")
    for name, lines in _UUENCODED.findall(text):
        yield name.decode(errors="replace"), partial(_uudecoded, lines)


def _files_of(part: Message) -> Found:
    name, encoding = _name(part), part.get("content-transfer-encoding", "").lower()
    if part.is_multipart():
        if encoding == "base64" and part.get_content_maintype() == "message":
            # No standard allows it, so the parser took the digits for a message's text.
            [inner] = cast(list[Message], part.get_payload())
            yield name or "message.eml", partial(binascii.a2b_base64, f"{inner.get_payload()}==")
    elif part.get_content_maintype() == "text":
        yield from in_text(cast(bytes, part.get_payload(decode=True)))
        yield from [(name, partial(_decoded, part))] if name else []
    elif part.get_content_maintype() != "multipart":
        is_image = part.get_content_maintype() == "image"
        yield name or is_image * f"inline.{part.get_content_subtype()}", partial(_decoded, part)


def _decoded(part: Message) -> bytes:
    if "x-apple-content-length" in part and not str(part.get_payload()).strip():
        raise UnreadableImage("unsupported", "Apple Mail keeps it elsewhere; export the message")
    data = cast(bytes, part.get_payload(decode=True))
    if any(isinstance(defect, errors.InvalidBase64LengthDefect) for defect in part.defects):
        raise UnreadableImage("truncated", "a part of the attachment is missing")
    is_base64 = part.get("content-transfer-encoding", "").lower() == "base64"
    if is_base64 and "\0" in part.get_payload():  # other stray characters lose nothing
        raise UnreadableImage("corrupt", "a part of the attachment is blank")
    return data


def _uudecoded(lines: bytes) -> bytes:
    return b"".join(map(binascii.a2b_uu, filter(None, lines.splitlines())))


def _name(part: Message) -> str:
    """Most mailers encode a name as they would a subject, which no standard allows."""
    name = part.get_filename() or part.get("content-location", "").partition("?")[0]
    if not part.get_filename():  # a saved web page names each part by its URL
        name = "" if part.get_content_maintype() == "text" else name.rpartition("/")[2]
    with suppress(LookupError, ValueError, errors.HeaderParseError):
        name = str(make_header(decode_header(name))) if "=?" in name else name
    return name
