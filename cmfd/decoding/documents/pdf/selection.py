"""Leave out the pictures that are a document's decoration: icons, and repeated stationery."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from cmfd.decoding.documents.pdf.layout import Bounds, Piece

_ICON_POINTS, _ICON_SHARE = 24, 0.1  # its longer side is under both; the share is of the page's
_CELLS = 300  # along a page. Pieces within a cell or two of each other are parts of one thing.
_LEAST_PIXELS = 256  # with fewer, it is a rule or a fill
_MARGIN = 0.12  # of a page, on each side
_LOGO_SHARE = 0.2  # of a page's longer side
_LEAST_PAGES = 3  # that make a picture their background


class Surveyed(NamedTuple):
    """A page. `has_more` says whether it holds anything besides a single picture."""

    pieces: list[Piece]
    size: tuple[float, float]
    has_more: bool


def choose(pages: Sequence[Surveyed]) -> dict[int, list[Piece]]:
    """The pieces to scan, by the number of their page. Stationery is scanned where it first is.

    A picture that is placed twice in any other way stays, as that is how a panel is reused.
    """
    counts = Counter(place for page in pages for place in set(map(_place, page.pieces)))
    most_pages = max(_LEAST_PAGES, len(pages) // 2 + 1)
    seen: set[Hashable] = set()

    def is_repeated_stationery(piece: Piece, page: Surveyed) -> bool:
        body = Bounds(*np.outer((_MARGIN, 1 - _MARGIN), page.size).flat)
        in_margin = not all((piece.visible & body).size)
        is_background = counts[_place(piece)] >= most_pages and page.has_more
        is_logo = in_margin and max(piece.visible.size) < _LOGO_SHARE * max(page.size)
        key = _crop(piece) if is_logo else _place(piece)  # a logo may change corners
        is_repeated = key in seen
        seen.add(key)
        return is_repeated and (in_margin or is_background)

    chosen = {}
    for number, page in enumerate(pages):
        shown = _without_icons(page.pieces, max(page.size))  # so that no icon counts as seen
        fresh = [piece for piece in shown if not is_repeated_stationery(piece, page)]
        if pieces := _without_icons(fresh, max(page.size)):
            chosen[number] = pieces
    return chosen


def _place(piece: Piece) -> Hashable:
    return _crop(piece), *map(round, piece.visible)


def _crop(piece: Piece) -> Hashable:
    """The picture, and the tenths of it that are cut off on each side."""
    cut_off = np.subtract(piece.visible, piece.placed) / (piece.placed.size * 2)
    return piece.digest, *np.rint(10 * cut_off).tolist()


def _without_icons(pieces: Sequence[Piece], page_side: float) -> list[Piece]:
    """Pieces are judged together with those that they touch, as a figure's may be tiny."""
    cells = (np.reshape([p.visible for p in pieces], (-1, 4)) * _CELLS / page_side).astype(int)
    covered = np.zeros((_CELLS + 2, _CELLS + 2), np.uint8)
    for left, top, right, bottom in cells:
        covered[top : bottom + 2, left : right + 2] = 1
    _, labels = cv2.connectedComponents(covered)
    things = defaultdict(list)
    for piece, (left, top, _, _) in zip(pieces, cells, strict=True):
        things[labels[top, left]].append(piece)

    def is_icon(thing: Sequence[Piece]) -> bool:
        side = max(Bounds.union([piece.visible for piece in thing]).size)
        pixels = sum(piece.visible_pixels for piece in thing)
        return side < min(_ICON_POINTS, _ICON_SHARE * page_side) or pixels < _LEAST_PIXELS

    return [piece for thing in things.values() if not is_icon(thing) for piece in thing]
