"""The zip file that a document is, read within limits and with no XML entities."""

import io
import zipfile
from collections.abc import Callable, Hashable
from functools import cache, partial
from typing import NamedTuple, NoReturn
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from cmfd.decoding.failures import UnreadableImage, password_protected, truncated
from cmfd.decoding.readers import failures_explained

MAX_PART_BYTES = 250_000_000  # unpacked, unless the document itself is larger
_FREE_BYTES, _MAX_RATIO = 1_000_000_000, 20  # for all parts: the bytes, plus the ratio × its size
MAX_ELEMENTS = 2_000_000  # in one XML part, which is held as a tree

_END_OF_DIRECTORY = b"PK\x05\x06"
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # zipfile unpacks others without a bound


class Part(NamedTuple):
    """Something that a document stores, or fails to."""

    read: Callable[..., bytes]
    """Gives its bytes, or only as many as it is asked for. Raises `UnreadableImage`."""
    digest: Hashable
    """Equal for parts with equal bytes."""

    @classmethod
    def failing(cls, status: str, cause: str) -> "Part":
        def read(_length: int = 0) -> NoReturn:
            raise UnreadableImage(status, cause)

        return cls(read, read)

    @classmethod
    def linked(cls) -> "Part":
        cause = "the picture is only a link to another file; embed it, or scan that file"
        return cls.failing("unsupported", cause)

    @classmethod
    def inline(cls, data: bytes) -> "Part":
        return cls(lambda length=None: data[:length], hash(data))


class Package:
    """A document's parts by name. As in Office, case and percent escapes make no difference."""

    def __init__(self, data: bytes) -> None:
        if _END_OF_DIRECTORY not in data[-(1 << 17) :]:
            raise truncated()
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        self._members = {_plain(member.filename): member for member in self._zip.infolist()}
        self._max_bytes = max(MAX_PART_BYTES, len(data))
        members, limit = self._zip.infolist(), _FREE_BYTES + _MAX_RATIO * len(data)
        if all(member.header_offset for member in members):  # this is a zip that the file holds
            raise truncated()
        if any("\0" in member.orig_filename for member in members):
            raise ValueError("its list of parts is partly zeroed")
        if sum(member.file_size for member in members) > limit:
            raise unpacks_too_far(limit, "the document")

    def __contains__(self, name: str) -> bool:
        return _plain(name) in self._members

    def part(self, name: str) -> Part:
        if not (member := self._members.get(_plain(name))):
            return Part.failing("corrupt", f"the document lacks its part {name[:100]!r}")
        return Part(partial(self._read, member), (member.CRC, member.file_size))

    def xml(self, name: str) -> Element:
        return parse_xml(self.part(name).read())

    def _read(self, member: zipfile.ZipInfo, length: int | None = None) -> bytes:
        if member.flag_bits & 1:
            raise password_protected()
        if member.file_size > self._max_bytes:
            raise unpacks_too_far(self._max_bytes)
        with failures_explained("document's"):
            if member.compress_type not in _METHODS:
                raise ValueError("a part is packed by a method that no office program uses")
            with self._zip.open(member) as file:
                return file.read(member.file_size + 1 if length is None else length)


def unpacks_too_far(limit: int, what: str = "a part of the document") -> UnreadableImage:
    cause = f"{what} unpacks to more than the limit of {limit:,} bytes"
    return UnreadableImage("too_large", cause)


def parse_xml(text: bytes) -> Element:
    """A tree whose tags and attributes have their local names; "r:id" is a relationship's.

    A document that declares an entity is refused, and nothing outside `text` is ever read.
    """
    builder, parser, elements = TreeBuilder(), expat.ParserCreate(namespace_separator=" "), 0

    @cache
    def local(name: str) -> str:
        namespace, _, name = name.rpartition(" ")
        return f"r:{name}" if namespace.endswith("/relationships") else name

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal elements
        if (elements := elements + 1) > MAX_ELEMENTS:
            cause = f"a part of the document has more than the limit of {MAX_ELEMENTS:,} elements"
            raise UnreadableImage("too_large", cause)
        builder.start(tag.rpartition(" ")[2], {local(k): v for k, v in attributes.items()})

    def refuse(*_: object) -> None:
        raise ValueError("it declares entities or default attributes, which no office program does")

    parser.StartElementHandler, parser.EndElementHandler = start, builder.end
    parser.CharacterDataHandler, parser.buffer_text = builder.data, True
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    with failures_explained("document's XML"):
        parser.Parse(text, True)
    return builder.close()


def _plain(name: str) -> str:
    return unquote(name).replace("\\", "/").removeprefix("./").lstrip("/").lower()
