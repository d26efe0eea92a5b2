"""Split a text cell that holds several images, as databases and data frames write a list."""

import json
import re
from contextlib import suppress

from transforms.inputs.manifest.columns import is_location, names_image
from transforms.inputs.manifest.rows import trim

_ITEM = re.compile(r"""\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^,]+))\s*,?""")
_NULLS = ("", "null", "NULL", "None", "nan")
_SEPARATORS = "\n|;,"


def split_list(cell: str) -> list[str]:
    """The paths or URLs in `cell`: none, one, or those of a list.

    A list is in JSON, in the brackets of Python, NumPy, DuckDB or PostgreSQL, or has only a
    separator between its images.
    """
    if cell[:1] + cell[-1:] in ("[]", "{}"):
        return [item for item in map(trim, _bracketed_items(cell)) if item not in _NULLS]
    for separator in _SEPARATORS:
        if separator in cell:
            items = list(filter(None, map(trim, cell.split(separator))))
            if all(map(_is_url if _is_url(cell) else names_image, items)):
                return items
    return [cell] if cell else []


def _bracketed_items(cell: str) -> list[str]:
    with suppress(ValueError, RecursionError):
        return [str(item) for item in json.loads(cell)]
    found = _ITEM.findall(cell[1:-1])
    return [bare or re.sub(r"""\\(['"\\])""", r"\1", one or other) for one, other, bare in found]


def _is_url(text: str) -> bool:
    """A URL's query may hold separators and images' names, so only another URL ends it."""
    return "://" in text and is_location(text)
