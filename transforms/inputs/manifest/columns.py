"""Find a table's columns: those that the user named, or else the one that holds the images."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from cmfd.decoding import IMAGE_SUFFIXES

_SUFFIX = "|".join(re.escape(suffix) for suffix in sorted(IMAGE_SUFFIXES))
_IMAGE = re.compile(rf"({_SUFFIX})(\?\S*)?$", re.IGNORECASE)
_ROOTED = re.compile(r"(\w+::)*[a-z][a-z0-9+.-]+://|(~|\.\.?|[a-z]:)?[/\\]|\S*\*", re.IGNORECASE)

# Best first. Any may be qualified, as in "Image URL" or "s3_uri".
_HEADINGS = ("uri", "url", "path", "location", "link", "key", "filename", "file", "image", "photo")
_QUALIFIERS = "(image|img|photo|picture|file|object|full|absolute|relative|source|s3|gcs|gs)*"


class BadManifest(Exception):
    """The message completes the sentence "the manifest X ..."."""


class Columns(NamedTuple):
    """The headings of the columns that hold images (none: guess one), and of those to keep."""

    uri: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()


class Record(NamedTuple):
    """A row of a manifest: its images as they are written, and its kept values by column."""

    images: list[str]
    kept: dict[str, Any]


def find_column(headings: Sequence[str], name: str) -> int:
    """The index of the column `name`. Case and padding count only to tell two columns apart."""
    exact = [n for n, heading in enumerate(headings) if heading == name]
    found = exact or [n for n, heading in enumerate(headings) if is_heading(heading, name)]
    if not found:
        known = ", ".join(map(repr, filter(None, headings)))
        advice = f"its columns are {known}" if known else "it has no header"
        raise BadManifest(f"has no column {name!r}; {advice}")
    if len(found) > 1:
        raise BadManifest(f"has {len(found)} columns named {name!r}; rename all but one")
    return found[0]


def is_heading(cell: str, name: str) -> bool:
    """Whether `cell` spells `name`, in any case and with spaces or underscores between words."""
    return _comparable(cell) == _comparable(name)


def _comparable(heading: str) -> list[str]:
    return unicodedata.normalize("NFC", heading).casefold().replace("_", " ").split()


def names_image(cell: str) -> bool:
    return bool(_IMAGE.search(cell))


def is_location(cell: str) -> bool:
    """Whether a cell is clearly a path, URL or glob. A bare name may be one too."""
    return names_image(cell) or bool(_ROOTED.match(cell))


def heading_score(cell: str) -> int:
    """How surely a heading means the images' column: 0 for not at all."""
    if is_location(cell):
        return 0
    word = re.sub(r"[\W_]", "", cell.lower())
    for position, heading in enumerate(_HEADINGS):
        if re.fullmatch(_QUALIFIERS + heading + ("" if position > 2 else "s?"), word):
            return len(_HEADINGS) - position
    return 0


def choose_column(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> int:
    """The column called `uri`; or else the one whose cells, then heading, most look the part."""

    def score(column: int) -> tuple[bool, bool, bool, int]:
        heading = headings[column] if column < len(headings) else ""
        cells = [row[column] for row in rows if column < len(row) and row[column]]
        is_uri, rank = heading.lower() == "uri", heading_score(heading)
        images, locations = (
            2 * sum(map(test, cells)) > len(cells) for test in (names_image, is_location)
        )
        return is_uri, images, locations, rank

    scores = [score(column) for column in range(max(map(len, [headings, *rows])))]
    best = [column for column, value in enumerate(scores) if any(value) and value == max(scores)]
    if not best:
        raise BadManifest("has no column of paths or URLs; name that column with --uri-column")
    if len(best) > 1:
        names = (repr(headings[n]) if n < len(headings) else f"column {n + 1}" for n in best)
        raise BadManifest(
            f"has several columns that could be the images ({', '.join(names)}); "
            "name each one to scan with --uri-column"
        )
    return best[0]
