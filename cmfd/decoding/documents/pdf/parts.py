"""Split a page's pieces into the parts that are searched apart, each at its own resolution."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from cmfd.decoding.documents.pdf.layout import Bounds, Grid, Piece, grid_for, own_grid

_CELLS = 1200  # along a page, so that pieces touch if they are about a point apart
_CORNER_POINTS = 1.5  # between the corners of two strips or tiles of one picture
_SAME_RESOLUTION = 1.1
_LEAST_PIXELS = 48 * 48  # of a part; smaller ones are searched together
_MOST_PARTS = 50  # of groups on a page, and of pictures in a group
_WHOLE = 0.9  # of a group's extent. A picture with so much of it stands for the group.


class Window(NamedTuple):
    """What to draw for one search, and on which pixels."""

    pieces: Sequence[Piece]
    grid: Grid


def windows(pieces: Sequence[Piece], page_side: float) -> Iterator[Window]:
    """A window on each picture, and on each group of pictures that touch.

    A picture's window shows what lies over it too, as that may be a patch.
    """
    groups, rest = _largest(touching(pieces, page_side, _CELLS))
    for group in groups:
        pictures = sorted(_pictures(group), key=_extent, reverse=True)
        if _extent(pictures[0]) >= _WHOLE * _extent(group):
            pictures = [pictures[0], *_largest(pictures[1:])[0]]
        else:
            yield Window(group, own_grid(pictures[0], group))
            pictures = _largest(pictures)[0]
        yield from (Window(group, own_grid(picture, picture)) for picture in pictures)
    if rest:
        yield Window(rest, grid_for(rest))


def touching(pieces: Sequence[Piece], page_side: float, cells: int) -> list[list[Piece]]:
    """Groups of the pieces that lie within a cell or two of each other, of `cells` along a page."""
    if len(pieces) < 2:
        return [[piece] for piece in pieces]
    edges = (np.array([piece.visible for piece in pieces]) * cells / page_side).astype(int)
    covered = np.zeros((cells + 2, cells + 2), np.uint8)
    for left, top, right, bottom in edges:
        covered[top : bottom + 2, left : right + 2] = 1
    return _grouped(pieces, cv2.connectedComponents(covered)[1][edges[:, 1], edges[:, 0]])


def _pictures(pieces: list[Piece]) -> list[list[Piece]]:
    """Join the strips and tiles that meet at a corner and have the same resolution."""
    if len(pieces) < 2:
        return [pieces]
    from scipy.sparse import coo_array, csgraph  # slow to load, and few pages need them
    from scipy.spatial import KDTree

    corners = np.vstack(
        [(p.placement @ [[0, 1, 0, 1], [0, 0, 1, 1], [1] * 4])[:2].T for p in pieces]
    )
    distances, nearest = KDTree(corners).query(corners, 8)
    is_near = distances < _CORNER_POINTS
    first, second = np.nonzero(is_near)[0] // 4, nearest[is_near] // 4
    resolutions = np.log([piece.resolution for piece in pieces])
    # A thin strip's resolution is exact only along it.
    joined = np.abs(resolutions[first] - resolutions[second]).min(1) < math.log(_SAME_RESOLUTION)
    links = coo_array((joined[joined], (first[joined], second[joined])), (len(pieces),) * 2)
    return _grouped(pieces, csgraph.connected_components(links, directed=False)[1])


def _grouped(pieces: Sequence[Piece], labels: Iterable[int]) -> list[list[Piece]]:
    groups = defaultdict(list)
    for piece, label in zip(pieces, labels, strict=True):
        groups[label].append(piece)
    return list(groups.values())


def _largest(groups: list[list[Piece]]) -> tuple[list[list[Piece]], list[Piece]]:
    """The groups that are worth a search each, largest first, and the pieces of the others."""
    ranked = sorted(groups, key=_pixels, reverse=True)
    count = min(sum(_pixels(group) >= _LEAST_PIXELS for group in groups), _MOST_PARTS)
    return ranked[:count], [piece for group in ranked[count:] for piece in group]


def _pixels(pieces: list[Piece]) -> float:
    return sum(piece.visible_pixels for piece in pieces)


def _extent(pieces: list[Piece]) -> float:
    return Bounds.union([piece.visible for piece in pieces]).area
