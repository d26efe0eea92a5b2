"""List and read the files that are attached to a PDF, or to its annotations."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, BinaryIO

from pypdf.generic import ByteStringObject

from cmfd.decoding.documents.pdf.objects import catalogue, entries, entry, leaves, stream_of
from cmfd.decoding.documents.pdf.streams import unpack
from cmfd.decoding.failures import UnreadableImage, too_many_bytes, unsupported

_NAME_KEYS = ("/UF", "/F", "/Unix", "/Mac", "/DOS")


@dataclass(frozen=True)
class Attachment:
    name: str
    """As written. It may be empty, hold slashes, or be another attachment's too."""
    size: int | None
    """In bytes, if the PDF declares it."""
    _stored: Any = field(repr=False)

    def read(self, max_bytes: int) -> bytes:
        """The file's bytes. Raises `UnreadableImage` if they are damaged or too many."""
        try:
            data, filters, checksum_agrees = unpack(stream_of(self._stored), max_bytes)
            if checksum_agrees is False and len(data) != self.size:
                raise ValueError("its checksum is wrong")
        except ValueError as error:
            raise UnreadableImage("corrupt", f"the attachment is damaged: {error}") from None
        if len(data) > max_bytes:
            raise too_many_bytes(max_bytes)
        if data and filters and filters[0] not in ("DCTDecode", "JPXDecode"):
            raise unsupported(f"an attachment that is packed with {filters[0]}")
        return data


def attachments(file: BinaryIO) -> list[Attachment]:
    """Each attached file once: the document's, then each page's. None if it cannot be opened."""
    file.seek(0)
    try:
        root = catalogue(file.read())
    except (UnreadableImage, ValueError):
        return []
    found: dict[int, Attachment] = {}
    for specification in _file_specifications(root):
        if not isinstance(specification, dict) or "/EF" not in specification:
            continue  # it only names a file elsewhere
        versions = (entry(specification, "/EF", key) for key in _NAME_KEYS)
        stored = next((each for each in versions if each is not None), None)
        size = entry(stored, "/Params", "/Size")
        found.setdefault(
            id(specification if stored is None else stored),
            Attachment(_name(specification), int(size) if isinstance(size, int) else None, stored),
        )
    return list(found.values())


def _file_specifications(root: Any) -> Iterator[Any]:
    for leaf in leaves(entry(root, "/Names", "/EmbeddedFiles")):
        yield from entries(leaf, "/Names")[1::2]
    yield from entries(root, "/AF")
    for page in leaves(entry(root, "/Pages")):
        yield from (entry(annotation, "/FS") for annotation in entries(page, "/Annots"))
        yield from entries(page, "/AF")


def _name(specification: Any) -> str:
    """Many writers put UTF-8 where PDF has an encoding of its own."""
    name = next(filter(None, (entry(specification, key) for key in _NAME_KEYS)), "")
    try:
        return bytes(getattr(name, "original_bytes", b"")).decode("utf-8-sig")
    except UnicodeError:
        return name.decode("latin-1") if isinstance(name, ByteStringObject) else str(name)
