"""From a metafile's records to its bitmaps, each as a whole picture."""

from functools import partial, reduce
from operator import or_

from cmfd.decoding.documents.bitmap import Bitmap, Rect
from cmfd.decoding.documents.metafile import emf, wmf
from cmfd.decoding.documents.metafile.pieces import Piece, joined
from cmfd.decoding.picture import Frames

_LEAST_PIXELS = 256  # with fewer, it is a rule or a fill
_ICON_SIDE = 48  # pixels
_MAX_DEPTH = 4  # of metafiles in metafiles


def read(data: bytes, max_pixels: int) -> Frames:
    """A metafile's bitmaps, as frames."""
    bitmaps = bitmaps_in(data)
    return Frames(
        len(bitmaps),
        lambda frame: bitmaps[frame].read(max_pixels),
        format="EMF" if _is_emf(data) else "WMF",
        place=lambda frame: f"bitmap {frame + 1}",
    )


def bitmaps_in(data: bytes) -> list[Bitmap]:
    """The bitmaps that a metafile draws. One that is drawn in strips or tiles comes whole."""
    pieces, canvas = _pieces_in(data, _MAX_DEPTH)
    # Writers are careless with bounds, so nothing is taken to lie outside the picture.
    bounds = [each for each in [canvas, *(p.bounds for p in pieces)] if each and not each.is_empty]
    canvas = reduce(or_, bounds) if bounds else canvas
    return [
        Bitmap(p.read, p.bounds.within(canvas) if p.bounds and not p.bounds.is_empty else None)
        for p in pieces
        if p.size[0] * p.size[1] >= _LEAST_PIXELS
    ]


def _pieces_in(data: bytes, depth: int) -> tuple[list[Piece], Rect]:
    if not depth:
        raise ValueError(f"it nests more than {_MAX_DEPTH} metafiles")
    nested = partial(_nested, depth - 1)
    pieces, canvas = emf.pieces_in(data, nested) if _is_emf(data) else wmf.pieces_in(data)
    pieces = list({(each.key, each.bounds): each for each in pieces}.values())
    pieces = joined(joined(joined(pieces, 0), 1), 0)  # tiles come row by row, or column by column
    # An icon counts once, however often it is drawn.
    distinct = {(each.key, max(each.size) > _ICON_SIDE and each.bounds): each for each in pieces}
    return list(distinct.values()), canvas


def _nested(depth: int, data: bytes) -> list[Piece]:
    return _pieces_in(data, depth)[0]


def _is_emf(data: bytes) -> bool:
    return data[40:44] == b" EMF"
