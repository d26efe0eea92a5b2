"""Find the pictures of a Word, PowerPoint or Excel file, by following its parts' relationships."""

import posixpath
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple
from xml.etree.ElementTree import Element

from cmfd.decoding.documents.office import shapes
from cmfd.decoding.documents.office.package import Package, Part
from cmfd.decoding.documents.office.placement import (
    Document,
    Item,
    Placement,
    or_failure,
    paragraph_text,
)

# By the kind of relationship that leads to a part:
_ALWAYS_PARSED = {"slide", "drawing"}  # others only if they refer to a picture
_NEVER_SHOWN = {"theme", "numbering", "glossaryDocument", "notesMaster", "handoutMaster"}
_SHOWN_ELSEWHERE = {"slide", "diagramDrawing", "image"}
_TEMPLATES = {"header", "footer", "slideLayout", "slideMaster", "vmlDrawing"}
_PLACES = {
    **{kind: kind for kind in ("header", "footer", "footnotes", "endnotes", "comments")},
    **{"notesSlide": "notes", "slideLayout": "template"},
}
_SHEETS = ("worksheet", "chartsheet")
_DELETED = {"del", "moveFrom"}  # tracked changes
_ICONS = {("DrawAspect", "Icon"), ("showAsIcon", "1"), ("dvAspect", "DVASPECT_ICON")}
_PACKAGES = {("ProgID", "Package"), ("progId", "Package"), ("progId", "Packager Shell Object")}
_ATTACHED = "a file is attached here, and its pictures are not read; save it, and scan it"


class _Relationship(NamedTuple):
    kind: str
    target: str | None
    """The name of a part, or None for a link to something outside."""


_Relationships = dict[str, _Relationship]


def read(package: Package) -> Document | None:
    """None if the package is not such a file."""
    roots = _relationships(package, "").values()
    if not (main := next((r.target for r in roots if r.kind == "officeDocument"), None)):
        return None
    walk, related = _Walk(package), _relationships(package, main)

    def section(relationship: _Relationship | None, place: str) -> list[Item]:
        return list(walk.part(relationship or _Relationship("slide", "?"), Placement(place)))

    if main.endswith(".bin"):  # a binary workbook, whose drawings are XML all the same
        sheets = [each for each in related.values() if each.kind in _SHEETS]
        return Document("Excel", [section(s, f"sheet {n}") for n, s in enumerate(sheets, 1)])
    root = package.xml(main)
    if root.tag == "presentation":
        slides = [related.get(each.get("r:id", "")) for each in root.iterfind("sldIdLst/sldId")]
        return Document("PowerPoint", [section(s, f"slide {n}") for n, s in enumerate(slides, 1)])
    if root.tag == "workbook":
        sections = [
            section(related.get(sheet.get("r:id", "")), f"sheet {sheet.get('name')}")
            for sheet in root.iterfind("sheets/sheet")
        ]
        in_cells = walk.related_parts(related, Placement("in a cell"))
        return Document("Excel", [*sections, list(in_cells)])
    body = or_failure(walk.element(root, related, Placement()), Placement())
    return Document("Word", [[*body, *walk.related_parts(related, Placement())]])


class _Walk:
    """Visits each part once."""

    def __init__(self, package: Package) -> None:
        self._package = package
        self._visited: set[str] = set()

    def part(self, relationship: _Relationship, where: Placement) -> Iterator[Item]:
        """The items of a part, and then of those that it leads to."""
        return or_failure(self._part(*relationship, where), where)

    def _part(self, kind: str, name: str | None, where: Placement) -> Iterator[Item]:
        if name is None or name in self._visited:
            return
        self._visited.add(name)
        related = _relationships(self._package, name)
        has_pictures = any(each.kind == "image" for each in related.values())
        is_lost = kind in _SHEETS and name not in self._package
        if kind in _ALWAYS_PARSED or has_pictures or is_lost:
            yield from self.element(self._package.xml(name), related, where)
        if kind != "slideMaster":  # which leads to every layout, in use or not
            yield from self.related_parts(related, where)

    def related_parts(self, related: _Relationships, where: Placement) -> Iterator[Item]:
        for each in related.values():
            if each.kind not in _NEVER_SHOWN | _SHOWN_ELSEWHERE:
                is_template = where.is_template or each.kind in _TEMPLATES
                there = replace(where.at(_PLACES.get(each.kind, "")), is_template=is_template)
                yield from (item for item in self.part(each, there) if not isinstance(item, str))

    def element(
        self, element: Element, related: _Relationships, where: Placement, scale: float = 1
    ) -> Iterator[Item]:
        """The items in an element. `scale` is that of the groups around it."""
        if element.tag in _DELETED:
            return
        if element.tag == "AlternateContent":  # one thing, for newer and for older programs
            choices = [list(self.element(choice, related, where, scale)) for choice in element]
            with_pictures = (c for c in choices if any(isinstance(i, Placement) for i in c))
            yield from next(with_pictures, choices[0] if choices else [])
            return
        if self._is_attachment(element, related):
            yield replace(where, versions=(Part.failing("unsupported", _ATTACHED),))
        where, scale = shapes.within(element, where, scale)
        if versions := self._versions(element, related):
            yield replace(where, versions=versions)
            return
        for child in element:
            yield from self.element(child, related, where, scale)
        if element.tag == "p":
            yield paragraph_text(element, lambda each: each.tag == "t")

    def _versions(self, element: Element, related: _Relationships) -> tuple[Part, ...]:
        """The picture that an element refers to, if any: an SVG first, then its stand-in."""
        versions = []
        for each in [*element.iter("svgBlip"), element] if element.tag == "blip" else [element]:
            if key := next(filter(None, map(each.get, ("r:embed", "r:id", "relid", "r:link"))), ""):
                if key not in related and each.tag in ("blip", "imagedata"):
                    versions.append(Part.failing("corrupt", "the document lacks the picture"))
                elif key in related and related[key].kind == "image":
                    target = related[key].target
                    versions.append(self._package.part(target) if target else Part.linked())
        return tuple(versions)

    def _is_attachment(self, element: Element, related: _Relationships) -> bool:
        """Whether it holds a file that may have pictures, and shows no preview of them."""
        if element.tag == "altChunk" and (name := related[element.attrib["r:id"]].target):
            chunk = self._package.part(name).read()
            return any(mark in chunk for mark in (b"/media/", b"image/", b"\\pict"))
        is_object = element.tag in ("OLEObject", "oleObj", "oleObject")
        return is_object and not (_ICONS | _PACKAGES).isdisjoint(element.items())


def _relationships(package: Package, name: str) -> _Relationships:
    """Those of a part, by their ids."""
    folder, file = posixpath.split(name)
    if (listing := posixpath.join(folder, "_rels", f"{file}.rels")) not in package:
        return {}
    return {
        each.get("Id", ""): _Relationship(
            posixpath.basename(each.get("Type", "")),
            None
            if each.get("TargetMode") == "External"
            else posixpath.normpath(posixpath.join("/", folder, each.get("Target", ""))),
        )
        for each in package.xml(listing)
    }
