"""Find the pictures of an OpenDocument text, presentation, spreadsheet or drawing."""

import base64
import io
import math
import posixpath
import re
from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

from PIL import Image

from cmfd.decoding.documents.bitmap import WHOLE, Rect
from cmfd.decoding.documents.office.package import Package, Part, parse_xml
from cmfd.decoding.documents.office.placement import (
    Document,
    Item,
    Placement,
    cell_name,
    or_failure,
    paragraph_text,
)
from cmfd.decoding.failures import password_protected

FORMAT, MANIFEST = "OpenDocument", "META-INF/manifest.xml"

_SECTIONS = {"presentation": "slide", "drawing": "page", "spreadsheet": "sheet"}
_POINTS = {"cm": 72 / 2.54, "mm": 72 / 25.4, "in": 72, "pt": 1, "pc": 12, "px": 0.75}
_LENGTH = re.compile(rf"(-?[\d.]+)({'|'.join(_POINTS)})?|auto")
_ROTATION = re.compile(r"rotate\s*\(\s*(-?[\d.]+)")
_DEFAULT_DPI = 96
_SIZED_FORMATS = ("JPEG", "PNG", "TIFF", "GIF", "BMP", "WEBP", "WMF")


def read(package: Package) -> Document:
    if MANIFEST in package and b"encryption-data" in package.part(MANIFEST).read():
        raise password_protected()
    sections = list(_Walk(package, package.xml("content.xml")).sections())
    where = Placement("template", is_template=True)

    def templates() -> Iterator[Item]:
        yield from _Walk(package, root := package.xml("styles.xml")).element(root, where)

    if "styles.xml" in package:
        sections.append(list(or_failure(templates(), where)))
    return Document(FORMAT, sections)


def read_flat(data: bytes) -> Document:
    """A document that is one XML file, with its pictures in base64."""
    return Document(FORMAT, list(_Walk(None, parse_xml(data)).sections()))


class _Walk:
    """Reads an XML part whose links start in `folder`, and its objects that are not `visited`."""

    def __init__(
        self, package: Package | None, root: Element, folder: str = "", visited: set | None = None
    ) -> None:
        self._visited = visited or {"./content.xml"}
        self._package, self._root, self._folder = package, root, folder
        self._styles = {
            style.get("name"): properties
            for style in root.iterfind("*/style")
            for properties in style.iterfind("graphic-properties")
        }

    def sections(self) -> Iterator[list[Item]]:
        for body in self._root.iterfind("body/*"):
            noun = _SECTIONS.get(body.tag)
            parts = body.findall("table" if noun == "sheet" else "page") if noun else [body]
            for number, part in enumerate(parts, 1):
                name = part.get("name") if noun == "sheet" else number
                where = Placement(f"{noun} {name}" if noun else "")
                items = self._sheet(part, where) if noun == "sheet" else self.element(part, where)
                yield list(or_failure(items, where))
        where = Placement("template", is_template=True)
        rest = (each for each in self._root if each.tag != "body")
        yield [item for each in rest for item in or_failure(self.element(each, where), where)]

    def element(self, element: Element, where: Placement) -> Iterator[Item]:
        if element.tag == "tracked-changes":  # which keeps what was deleted
            return
        if element.tag == "frame":
            yield from self._frame(element, where)
        elif element.tag in ("image", "fill-image", "background-image"):
            yield from (replace(where, versions=(part,)) for part in self._picture(element))
        elif element.tag == "object":
            yield from self._object(element, where)
        else:
            for child in element:
                yield from self.element(child, where.at("notes") if child.tag == "notes" else where)
        if element.tag in ("p", "h"):
            yield paragraph_text(element, lambda each: each.tag not in ("binary-data", "desc"))

    def _sheet(self, sheet: Element, where: Placement) -> Iterator[Item]:
        for shapes in sheet.iterfind("shapes"):
            yield from self.element(shapes, where)
        row = 0
        for cells in sheet.iter("table-row"):
            column = 0
            for cell in cells:
                if any(child.tag != "p" for child in cell):
                    yield from self.element(cell, where.at(cell_name(column, row)))
                column += int(cell.get("number-columns-repeated", 1))
            row += int(cells.get("number-rows-repeated", 1))

    def _frame(self, frame: Element, where: Placement) -> Iterator[Item]:
        """A frame's children are versions of one thing. A chart or table has a mere preview."""
        versions = [part for image in frame.iterfind("image") for part in self._picture(image)]
        if versions and not any(child.tag in ("object", "table") for child in frame):
            style = self._styles.get(frame.get("style-name"), Element(""))
            mirror, turn = style.get("mirror", ""), _ROTATION.search(frame.get("transform", ""))
            box = [_points(frame.get(name, "0"))[0] for name in ("x", "y", "width", "height")]
            yield replace(
                where,
                versions=tuple(versions),
                shown=_left_by(_points(style.get("clip", "")), versions),
                mirrored=("horizontal" in mirror, "vertical" in mirror),
                degrees=-math.degrees(float(turn[1])) if turn else 0,
                box=Rect.at(*box),
            )
        for child in frame:
            if child.tag != "image":
                yield from self.element(child, where)

    def _object(self, element: Element, where: Placement) -> Iterator[Item]:
        """The pictures of a document within this one."""
        folder = posixpath.normpath(posixpath.join(self._folder, element.get("href", "")))
        if (root := element.find("document")) is None:
            name = f"{folder}/content.xml"
            if not self._package or name not in self._package or name in self._visited:
                return
            self._visited.add(name)
            root = self._package.xml(name)
        items = _Walk(self._package, root, folder, self._visited).element(root, where)
        yield from (item for item in items if isinstance(item, Placement))

    def _picture(self, element: Element) -> list[Part]:
        """The one that an element holds or refers to, if any."""
        if text := element.findtext("binary-data"):
            return [Part.inline(base64.b64decode(text))]
        if not (link := element.get("href")):
            return []
        name = posixpath.normpath(posixpath.join(self._folder, link.removeprefix("#")))
        if not self._package or re.match(r"\.\./|/|\w+:", name):
            return [Part.linked()]
        return [self._package.part(name)]


def _points(text: str) -> list[float]:
    lengths = _LENGTH.findall(text)
    return [float(number or 0) * _POINTS.get(unit, 1) for number, unit in lengths] or [0]


def _left_by(cuts: list[float], versions: list[Part]) -> Rect:
    """What is left by cuts from the top, right, bottom and left of a picture at its own size."""
    if len(cuts) != 4 or not any(cuts):
        return WHOLE
    try:
        image = Image.open(io.BytesIO(versions[-1].read()), formats=_SIZED_FORMATS)
    except Exception:  # all of it is searched, or decoding names the fault
        return WHOLE
    dpi = image.info.get("dpi") if image.info.get("jfif_unit", image.format != "JPEG") else None
    x_dpi, y_dpi = dpi if isinstance(dpi, tuple) else (dpi, dpi)
    width = 72 * image.width / (x_dpi if x_dpi and x_dpi > 1 else _DEFAULT_DPI)
    height = 72 * image.height / (y_dpi if y_dpi and y_dpi > 1 else _DEFAULT_DPI)
    top, right, bottom, left = cuts
    return Rect(left / width, top / height, 1 - right / width, 1 - bottom / height)
