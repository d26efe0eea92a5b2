"""Read a PDF's dictionaries and streams with pypdf, as PDFium shows only what it makes of them."""

import io
import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pypdf
from pypdf.generic import IndirectObject, NullObject, StreamObject
from pypdfium2 import raw

from cmfd.decoding.documents.pdf import document
from cmfd.decoding.documents.pdf.streams import BLANKED, Stream
from cmfd.decoding.failures import is_out_of_memory

_DATA_OR_END = re.compile(rb"\(|stream|endobj")
_DICTIONARY_BYTES = 2048
_log = logging.getLogger("pypdf")


def catalogue(data: bytes) -> Any:
    """The root of a PDF's objects. Raises as `document.opened` does."""
    with _leniently():
        reader = pypdf.PdfReader(io.BytesIO(data[max(data.find(b"%PDF-"), 0) :]))
        if not reader.is_encrypted and entry(reader.root_object, "/Pages"):
            return reader.root_object
    with document.opened(data) as pdf:  # PDFium decrypts, and mends more
        pdf.save(copy := io.BytesIO(), flags=raw.FPDF_REMOVE_SECURITY)
    with _leniently():
        return pypdf.PdfReader(copy).root_object
    raise ValueError("its pages cannot be found")


def resolve(value: Any) -> Any:
    """What a reference stands for. None if that is null, missing or damaged."""
    if isinstance(value, IndirectObject):
        reference, value = value, None
        with _leniently():
            value = reference.get_object()
    return None if isinstance(value, NullObject) else value


def entry(value: Any, *keys: str) -> Any:
    """The value under a path of keys through nested dictionaries, or None."""
    value = resolve(value)
    for key in keys:
        value = resolve(value.get(key)) if isinstance(value, dict) else None
    return value


def entries(value: Any, *keys: str) -> list[Any]:
    """As `entry`, for an array. A single value counts as an array of one."""
    found = entry(value, *keys)
    return (
        list(map(resolve, found)) if isinstance(found, list) else [] if found is None else [found]
    )


def inherited(page: Any, key: str) -> Any:
    """A page's entry, or that of the nearest node above it."""
    seen = set()
    while page is not None and entry(page, key) is None and id(page) not in seen:
        seen.add(id(page))
        page = entry(page, "/Parent")
    return entry(page, key)


def leaves(tree: Any) -> Iterator[Any]:
    """The nodes without kids of a tree of pages or names, in order. One that is lost is None."""
    to_visit, seen = [tree], set()
    while to_visit:
        node = to_visit.pop()
        if entry(node, "/Kids") is None:
            yield node
        elif id(node) not in seen:
            seen.add(id(node))
            to_visit += reversed(entries(node, "/Kids"))


def check_whole(value: Any, *keys: str) -> None:
    """Raise ValueError unless a dictionary is all there, and so is what its `keys` refer to."""
    if not isinstance(value, dict) or any(
        isinstance(value.get(key), IndirectObject) and entry(value, key) is None for key in keys
    ):
        raise ValueError("a part of it is missing")
    own = getattr(value, "indirect_reference", None)
    if own and (start := own.pdf.xref.get(own.generation, {}).get(own.idnum)):
        own.pdf.stream.seek(start)  # parsers take zeros for spaces, so look at the bytes
        if BLANKED in _DATA_OR_END.split(own.pdf.stream.read(_DICTIONARY_BYTES), 1)[0]:
            raise ValueError("a part of it is blank")


def stream_of(value: Any) -> Stream:
    """A stream as it is stored. Raises ValueError for anything else."""
    if not isinstance(value, StreamObject):
        raise ValueError("a part of it is missing")
    check_whole(value, "/SMask")
    filters = [str(name).lstrip("/") for name in entries(value, "/Filter")]
    if any(entry(each, "/EarlyChange") == 0 for each in entries(value, "/DecodeParms")):
        filters = [name.replace("LZWDecode", "a rare kind of LZW") for name in filters]
    return Stream(StreamObject.get_data(value), filters)  # a subclass would decode it


@contextmanager
def _leniently() -> Iterator[None]:
    """Drop pypdf's errors and remarks. The file's own size is the limit on a stream's."""
    level = _log.level
    _log.setLevel(logging.CRITICAL)
    try:
        with pypdf.apply_configuration(maximum_declared_stream_length=sys.maxsize):
            yield
    except Exception as error:  # it answers damaged input with exceptions of every type
        if is_out_of_memory(error):
            raise
    finally:
        _log.setLevel(level)
