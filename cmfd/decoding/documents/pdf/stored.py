"""Follow a page's drawing to the pictures that it uses, as the file stores them.

PDFium does not show the pictures in patterns and masks, nor tell when a drawing is damaged.
"""

import io
import re
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
from pypdf.generic import NameObject

from cmfd.decoding.documents.pdf.layout import Bounds, scaling
from cmfd.decoding.documents.pdf.objects import check_whole, entries, entry, inherited, stream_of
from cmfd.decoding.documents.pdf.streams import Stream
from cmfd.decoding.documents.pdf.syntax import commands

_OPERATOR = re.compile(rb"(?:q|Q|cm|Do|scn|gs)(?![^\s/\[<])")
_CHANNELS = {"/DeviceRGB": 3, "/CalRGB": 3, "/Lab": 3, "/DeviceCMYK": 4}
_OPERAND_BYTES = 200  # enough for a name, or six numbers


class StoredPicture(NamedTuple):
    stream: Stream
    pixels: tuple[int, int]
    bits: int = 1
    """Per sample."""
    channels: int = 1
    """At least."""
    mask: "StoredPicture | None" = None


class Use(NamedTuple):
    """A picture in one place: drawn there, in a pattern's first tile, or as a shape's soft mask."""

    role: Literal["image", "pattern", "mask"]
    picture: StoredPicture
    placement: np.ndarray
    """3×3, from the unit square to the page."""
    tile: np.ndarray
    """The same for a pattern's first tile, whose sides are the steps to the next."""

    def mapped(self, matrix: np.ndarray) -> "Use":
        return self._replace(placement=matrix @ self.placement, tile=matrix @ self.tile)


def pictures_used(page: Any, with_annotations: bool) -> list[Use]:
    """What a page's dictionary draws, in its own coordinates. Raises ValueError for damage."""
    check_whole(page, "/Contents")
    walk = _Walk(inherited(page, "/Resources"))
    drawing = b"\n".join(commands(stream_of(part)) for part in entries(page, "/Contents"))
    uses = list(walk.drawing(drawing, None))
    for annotation in entries(page, "/Annots") if with_annotations else ():
        look, edges = entry(annotation, "/AP", "/N"), _numbers(annotation, "/Rect")
        if len(edges) == len(own := _numbers(look, "/BBox")) == 4:
            fit = _onto(_bounds(edges)) @ np.linalg.pinv(_onto(_bounds(own).mapped(_matrix(look))))
            uses += [use.mapped(fit) for use in walk.form(look)]
    return uses


class _Walk:
    """Reads each of a page's forms once, however often it is drawn."""

    def __init__(self, resources: Any) -> None:
        self._resources = resources
        self._forms: dict[int, list[Use]] = {}

    def form(self, form: Any) -> list[Use]:
        if id(form) not in self._forms:
            self._forms[id(form)] = []  # in case it draws itself
            uses = self.drawing(commands(stream_of(form)), entry(form, "/Resources"))
            self._forms[id(form)] = [use.mapped(_matrix(form)) for use in uses]
        return self._forms[id(form)]

    def drawing(self, text: bytes, resources: Any) -> Iterator[Use]:
        matrices, named = [np.eye(3)], {}
        for found in _OPERATOR.finditer(text):
            operator, before = (
                found[0],
                text[max(found.start() - _OPERAND_BYTES, 0) : found.start()],
            )
            if before[-1:].isalnum() or before.endswith(b"/"):  # it is the end of a longer word
                continue
            if operator == b"q":
                matrices.append(matrices[-1])
            elif operator == b"Q":
                del matrices[max(len(matrices) - 1, 1) :]
            elif operator == b"cm":
                matrices[-1] = matrices[-1] @ _from_numbers(before.split()[-6:])
            elif name := re.search(rb"/[^\s/]*(?=\s*$)", before):
                if (key := (operator, name[0])) not in named:
                    named[key] = self._named(*key, resources)
                elif operator == b"scn":
                    continue
                # A pattern is fixed to its page or form, wherever the shape is.
                matrix = np.eye(3) if operator == b"scn" else matrices[-1]
                yield from (use.mapped(matrix) for use in named[key])

    def _named(self, operator: bytes, name: bytes, resources: Any) -> list[Use]:
        kind = {b"Do": "/XObject", b"scn": "/Pattern", b"gs": "/ExtGState"}[operator]
        key = NameObject.read_from_stream(io.BytesIO(name + b" "), None)
        found = entry(resources, kind, key) or entry(self._resources, kind, key)
        if kind == "/ExtGState":
            group = entry(found, "/SMask", "/G")
            return [use._replace(role="mask") for use in self.form(group)] if group else []
        if kind == "/Pattern":
            if entry(found, "/PatternType") != 1:
                return []
            steps = [*_numbers(found, "/XStep"), *_numbers(found, "/YStep"), 0, 0]
            tile = _matrix(found) @ scaling(steps, [*_numbers(found, "/BBox"), 0, 0])
            return [use._replace(role="pattern", tile=tile) for use in self.form(found)]
        if entry(found, "/Subtype") == "/Image":
            return [Use("image", _picture(found), np.eye(3), np.eye(3))]
        if found is None:  # viewers pass over a name that the writer never defined
            check_whole(own := resources or self._resources, kind)
            check_whole(entry(own, kind) or {}, key)
            return []
        return self.form(found)


def _picture(image: Any, is_mask: bool = False) -> StoredPicture:
    stream, mask = stream_of(image), entry(image, "/SMask") or entry(image, "/Mask")
    width, height, bits = (
        int([*_numbers(image, key), 1][0]) for key in ("/Width", "/Height", "/BitsPerComponent")
    )
    space = [*entries(image, "/ColorSpace"), None, None]
    channels = _numbers(space[1], "/N") if space[0] == "/ICCBased" else []
    return StoredPicture(
        stream,
        (width, height),
        bits,
        int(channels[0]) if channels else _CHANNELS.get(str(space[0]), 1),
        _picture(mask, True) if isinstance(mask, dict) and not is_mask else None,
    )


def _numbers(value: Any, key: str) -> list[float]:
    return [float(each) for each in entries(value, key) if isinstance(each, int | float)]


def _matrix(form: Any) -> np.ndarray:
    return _from_numbers(_numbers(form, "/Matrix"))


def _from_numbers(numbers: list[Any]) -> np.ndarray:
    """The 3×3 map of six numbers in PDF's order. Anything else changes nothing."""
    try:
        a, b, c, d, e, f = map(float, numbers)
    except ValueError:
        return np.eye(3)
    return np.array([[a, c, e], [b, d, f], [0, 0, 1]])


def _bounds(edges: list[float]) -> Bounds:
    return Bounds.around(np.reshape(edges, (2, 2)).T)


def _onto(bounds: Bounds) -> np.ndarray:
    return scaling(bounds.size, bounds[:2])
