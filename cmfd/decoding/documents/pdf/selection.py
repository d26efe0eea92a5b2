"""Leave out the pictures that are a document's decoration: icons, logos and backgrounds."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from cmfd.decoding.documents.pdf.layout import Bounds, Piece
from cmfd.decoding.documents.pdf.parts import touching

_ICON_POINTS, _ICON_SHARE = 24, 0.1  # its longer side is under both; the share is of the page's
_CELLS = 300  # along a page. Pieces within a cell or two of each other are parts of one group.
_LEAST_PIXELS = 256  # with fewer, it is a rule or a fill
_MARGIN = 0.12  # of a page, on each side
_LOGO_SHARE = 0.2  # of a page's longer side
_LEAST_PAGES = 3  # that make a picture their background


class PagePictures(NamedTuple):
    """A page. `has_more` says whether it holds anything besides a single picture."""

    pieces: list[Piece]
    size: tuple[float, float]
    has_more: bool


def choose_pictures(pages: Sequence[PagePictures]) -> dict[int, list[Piece]]:
    """The pieces to scan, by the number of their page. A logo or background is scanned once.

    A picture that is placed twice in any other way stays, as that is how a panel is reused.
    """
    counts = Counter(place for page in pages for place in set(map(_placement_key, page.pieces)))
    most_pages = max(_LEAST_PAGES, len(pages) // 2 + 1)
    seen: set[Hashable] = set()

    def is_repeated_decoration(piece: Piece, page: PagePictures) -> bool:
        body = Bounds(*np.outer((_MARGIN, 1 - _MARGIN), page.size).flat)
        in_margin = not all((piece.visible & body).size)
        is_background = counts[_placement_key(piece)] >= most_pages and page.has_more
        is_logo = in_margin and max(piece.visible.size) < _LOGO_SHARE * max(page.size)
        key = _crop_key(piece) if is_logo else _placement_key(piece)  # a logo may change corners
        is_repeated = key in seen
        seen.add(key)
        return is_repeated and (in_margin or is_background)

    chosen = {}
    for number, page in enumerate(pages):
        shown = _without_icons(page.pieces, max(page.size))  # so that no icon counts as seen
        fresh = [piece for piece in shown if not is_repeated_decoration(piece, page)]
        if pieces := _without_icons(fresh, max(page.size)):
            chosen[number] = pieces
    return chosen


def _placement_key(piece: Piece) -> Hashable:
    return _crop_key(piece), *map(round, piece.visible)


def _crop_key(piece: Piece) -> Hashable:
    """The picture, and the tenths of it that are cut off on each side."""
    cut_off = np.subtract(piece.visible, piece.placed) / (piece.placed.size * 2)
    return piece.digest, *np.rint(10 * cut_off).tolist()


def _without_icons(pieces: Sequence[Piece], page_side: float) -> list[Piece]:
    """The pieces less icons. Those that touch are judged together, as a figure's may be tiny."""

    def is_icon(group: Sequence[Piece]) -> bool:
        side = max(Bounds.union([piece.visible for piece in group]).size)
        pixels = sum(piece.visible_pixels for piece in group)
        return side < min(_ICON_POINTS, _ICON_SHARE * page_side) or pixels < _LEAST_PIXELS

    groups = touching(pieces, page_side, _CELLS)
    return [piece for group in groups if not is_icon(group) for piece in group]
