"""Find the column that names the images, from its heading and its first cells."""

import re
from collections.abc import Sequence

from cmfd.decoding import IMAGE_SUFFIXES

_SUFFIX = "|".join(re.escape(suffix) for suffix in sorted(IMAGE_SUFFIXES))
_IMAGE = re.compile(rf"({_SUFFIX})(\?\S*)?$", re.IGNORECASE)
_ROOTED = re.compile(r"(\w+::)*[a-z][a-z0-9+.-]+://|(~|\.\.?|[a-z]:)?[/\\]|\S*\*", re.IGNORECASE)

# Best first. Any may be qualified, as in "Image URL" or "s3_uri".
_HEADINGS = ("uri", "url", "path", "location", "link", "key", "filename", "file", "image", "photo")
_QUALIFIERS = "(image|img|photo|picture|file|object|full|absolute|relative|source|s3|gcs|gs)*"


class BadManifest(Exception):
    """The message completes the sentence "the manifest X ..."."""


def names_image(cell: str) -> bool:
    return bool(_IMAGE.search(cell))


def is_location(cell: str) -> bool:
    """Whether a cell is clearly a path, URL or glob. A bare name may be one too."""
    return names_image(cell) or bool(_ROOTED.match(cell))


def heading_rank(cell: str) -> int:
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

    def merit(column: int) -> tuple[bool, bool, bool, int]:
        heading = headings[column] if column < len(headings) else ""
        cells = [row[column] for row in rows if column < len(row) and row[column]]
        is_uri, rank = heading.lower() == "uri", heading_rank(heading)
        images, locations = (
            2 * sum(map(test, cells)) > len(cells) for test in (names_image, is_location)
        )
        return is_uri, images, locations, rank

    merits = [merit(column) for column in range(max(map(len, [headings, *rows])))]
    best = [column for column, value in enumerate(merits) if any(value) and value == max(merits)]
    if not best:
        raise BadManifest("has no column of paths or URLs; give that column the heading `uri`")
    if len(best) > 1:
        names = (repr(headings[n]) if n < len(headings) else f"column {n + 1}" for n in best)
        raise BadManifest(
            f"has several columns that could be the images ({', '.join(names)}); "
            "give the right one the heading `uri`"
        )
    return best[0]
