"""Where a page's pictures lie, and the grid of pixels that gives them their own resolution.

Lengths are in points, from the top left corner of the page as it is shown. Maps are 3×3.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

# A picture that is finer than the rest sets the grid if it has this share of all their pixels.
_REFERENCE_SHARE = 0.1
# Paper and enlarged pictures may swell a frame to this many pixels, or times the pictures' own.
_ALLOWED_PIXELS, _MAX_GROWTH = 16_000_000, 3
_MOST_STRETCH = 1.1  # a picture that is stretched less keeps its pixels, though they are not square
_INSET = 0.02  # pixels. PDFium rounds a picture's edges outwards.


class Bounds(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def around(cls, points: np.ndarray) -> "Bounds":
        """Of points that are the columns (x, y, 1)."""
        return cls(*points[:2].min(axis=1).tolist(), *points[:2].max(axis=1).tolist())

    @classmethod
    def union(cls, parts: Sequence["Bounds"]) -> "Bounds":
        return cls.around(np.reshape(parts, (-1, 2)).T)

    def __and__(self, other: "Bounds") -> "Bounds":
        return Bounds(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    @property
    def size(self) -> tuple[float, float]:
        return max(self.right - self.left, 0), max(self.bottom - self.top, 0)

    @property
    def area(self) -> float:
        return math.prod(self.size)

    def mapped(self, matrix: np.ndarray) -> "Bounds":
        left, top, right, bottom = self
        corners = [[left, right, left, right], [top, top, bottom, bottom], [1, 1, 1, 1]]
        return Bounds.around(matrix @ corners)


UNIT_SQUARE = Bounds(0, 0, 1, 1)


@dataclass(frozen=True)
class Piece:
    """A stored picture in one place on a page. A figure may be made of thousands."""

    digest: bytes
    pixels: tuple[int, int]
    placed: Bounds
    visible: Bounds
    """What clipping and the page's edges leave of `placed`."""
    resolution: tuple[float, float]
    """Pixels per point, across and down the page."""
    order: int
    """How many pieces the page draws before it."""
    placement: np.ndarray = field(compare=False)
    """From the unit square to the page."""
    role: Literal["image", "pattern", "mask"] = "image"

    @classmethod
    def at(
        cls, digest: bytes, pixels: tuple[int, int], placement: np.ndarray, clip: Bounds, order: int
    ) -> "Piece | None":
        """None if nothing of it can be seen."""
        placed = UNIT_SQUARE.mapped(placement)
        if not ((placed & clip).area > 0 and np.linalg.det(placement)):
            return None
        across, down = (np.maximum(pixels, 1) / np.hypot(*placement[:2, :2])).tolist()
        if not is_upright(placement):
            across = down = max(across, down)
        elif abs(placement[0, 0]) < abs(placement[1, 0]):
            across, down = down, across
        return cls(digest, pixels, placed, placed & clip, (across, down), order, placement)

    @property
    def visible_pixels(self) -> float:
        return self.visible.area * math.prod(self.resolution)


class Grid(NamedTuple):
    """A frame's size, and the map from the page to it. Its corner is (0, 0)."""

    width: int
    height: int
    from_page: np.ndarray


def grid_for(pieces: Sequence[Piece]) -> Grid:
    """The smallest grid that shows `pieces` as the page does, at the resolution of the finest.

    Stored results are in this grid's pixels, so it must not change.
    """
    reference = _reference_piece(pieces)
    zoom = np.array([_resolution(reference, pieces, axis) for axis in (0, 1)])
    if zoom.max() > _MOST_STRETCH * zoom.min():
        zoom[:] = zoom.max()
    return _aligned(reference, zoom, pieces)


def own_grid(picture: Sequence[Piece], pieces: Sequence[Piece]) -> Grid:
    """The grid of a picture's stored pixels, however it is tilted or stretched, around `pieces`."""
    straighten = _straightening(max(picture, key=lambda piece: piece.visible.area).placement)

    def straightened(each: Piece) -> Piece:
        placement, clip = straighten @ each.placement, each.visible.mapped(straighten)
        piece = Piece.at(each.digest, each.pixels, placement, clip, each.order) or each
        return replace(
            piece, role=each.role, visible=clip if each.role == "pattern" else piece.visible
        )

    if not np.array_equal(straighten, np.eye(3)):
        picture, pieces = list(map(straightened, picture)), list(map(straightened, pieces))
    reference = max(picture, key=lambda piece: piece.visible_pixels)
    zoom = np.array([_resolution(reference, picture, axis) for axis in (0, 1)])
    grid = _aligned(reference, zoom, pieces)
    return grid._replace(from_page=grid.from_page @ straighten)


def _straightening(placement: np.ndarray) -> np.ndarray:
    """The map of the page that turns a picture to the nearest upright position."""
    if is_upright(placement):
        return np.eye(3)
    upright, sides = placement.copy(), placement[:2, :2]
    axes = np.eye(2) if abs(sides[0, 0]) >= abs(sides[1, 0]) else np.eye(2)[::-1]
    upright[:2, :2] = axes * np.copysign(np.hypot(*sides), sides)
    return upright @ np.linalg.inv(placement)


def _aligned(reference: Piece, zoom: np.ndarray, pieces: Sequence[Piece]) -> Grid:
    """The smallest grid that holds `pieces`, and has a pixel's corner at that of `reference`."""
    bounds = Bounds.union([piece.visible for piece in pieces])
    allowed = max(_ALLOWED_PIXELS, _MAX_GROWTH * sum(piece.visible_pixels for piece in pieces))
    zoom *= min(1, math.sqrt(allowed / np.prod(zoom * bounds.size)))
    origin = zoom * reference.placed[:2]
    first, last = np.rint(zoom * np.reshape(bounds, (2, 2)) - origin)
    width, height = np.maximum(last - first, 1).astype(int).tolist()
    from_page = scaling(zoom, -origin - first)
    if reference.role != "image":  # it cannot be moved onto the pixels, so they are moved to it
        from_page = snapped(from_page @ reference.placement) @ np.linalg.inv(reference.placement)
    return Grid(width, height, from_page)


def snapped(placement: np.ndarray) -> np.ndarray:
    """A map from the unit square to a grid, moved so that its edges lie on those of pixels.

    Otherwise each strip of a figure would be stretched by a pixel, and blurred.
    """
    if not is_upright(placement):
        return placement
    bounds = np.reshape(UNIT_SQUARE.mapped(placement), (2, 2))
    first, last = np.rint(bounds)
    zoom = (np.maximum(last - first, 1) - 2 * _INSET) / (bounds[1] - bounds[0])
    return scaling(zoom, first + _INSET - zoom * bounds[0]) @ placement


def is_upright(placement: np.ndarray) -> bool:
    """Whether a map keeps a square's edges along the axes, though it may swap them."""
    sides = np.abs(placement[:2, :2])
    return bool((sides.min(axis=0) < 1e-5 * sides.max(axis=0)).all())


def scaling(zoom: Sequence[float] | np.ndarray, shift: Sequence[float] | np.ndarray) -> np.ndarray:
    """The 3×3 map that scales by (x, y) `zoom` and then adds `shift`."""
    return np.array([[zoom[0], 0, shift[0]], [0, zoom[1], shift[1]], [0, 0, 1]])


def _reference_piece(pieces: Sequence[Piece]) -> Piece:
    """The largest of the finest pieces. A small logo is not among them, however fine it is."""
    ranked = sorted(pieces, key=lambda piece: -min(piece.resolution))
    so_far = np.cumsum([piece.visible_pixels for piece in ranked])
    cutoff = ranked[np.searchsorted(so_far, _REFERENCE_SHARE * so_far[-1])]
    finest = (p for p in ranked if _MOST_STRETCH * min(p.resolution) >= min(cutoff.resolution))
    return max(finest, key=lambda piece: piece.visible_pixels)


def _resolution(reference: Piece, pieces: Sequence[Piece], axis: int) -> float:
    """Pixels per point along an axis, over `reference` and the strips that adjoin it.

    A thin strip's own height is too coarsely rounded.
    """
    half_pixel = 0.5 / reference.resolution[axis]
    in_line = [
        piece
        for piece in pieces
        if piece.placed[1 - axis :: 2] == reference.placed[1 - axis :: 2]
        and math.isclose(piece.resolution[axis], reference.resolution[axis], rel_tol=0.1)
    ]
    runs: list[list[Piece]] = []
    for piece in sorted(in_line, key=lambda piece: piece.placed[axis]):
        if not runs or abs(piece.placed[axis] - runs[-1][-1].placed[axis + 2]) > half_pixel:
            runs.append([])
        runs[-1].append(piece)
    run = next(run for run in runs if reference in run)
    pixels = sum(piece.resolution[axis] * piece.placed.size[axis] for piece in run)
    return pixels / (run[-1].placed[axis + 2] - run[0].placed[axis])
