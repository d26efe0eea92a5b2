"""What the shapes of a Word, PowerPoint or Excel file do to the pictures within them."""

from dataclasses import replace
from xml.etree.ElementTree import Element

from cmfd.decoding.documents.bitmap import Rect
from cmfd.decoding.documents.office.placement import Placement, cell_name

_UNITS_PER_POINT, _UNITS_PER_DEGREE = 12_700, 60_000
_SIDES = ("left", "top", "right", "bottom")


def within(element: Element, where: Placement, scale: float) -> tuple[Placement, float]:
    """How a picture in `element` is placed, and the scale of its groups, given those around it."""
    match element.tag:
        case "blipFill" if (crop := element.find("srcRect")) is not None:
            cuts = [_share(crop.get(side[0], "0"), 100_000) for side in _SIDES]
            where = replace(where, shown=_left_by(cuts))
        case "imagedata":  # in VML, which older programs write
            cuts = [_share(element.get(f"crop{side}", "0"), 1) for side in _SIDES]
            where = replace(where, shown=_left_by(cuts))
        case "oneCellAnchor" | "twoCellAnchor":
            column, row = (int(element.findtext(f"from/{axis}") or 0) for axis in ("col", "row"))
            where = where.at(cell_name(column, row))
        case "bg":
            where = replace(where.at("background"), is_template=True)
        case "buBlip":  # a bullet
            where = replace(where, is_template=True)
        case "grpSp" | "wgp" if (transform := element.find("grpSpPr/xfrm")) is not None:
            outer, inner = (_pair(transform, name, "c")[0] for name in ("ext", "chExt"))
            scale *= outer / inner if outer and inner else 1
        case "pic" | "sp" | "wsp" if (transform := element.find("spPr/xfrm")) is not None:
            across, down = (transform.get(name) in ("1", "true") for name in ("flipH", "flipV"))
            numbers = [*_pair(transform, "off"), *_pair(transform, "ext", "c")]
            where = replace(
                where,
                mirrored=(across, down),
                degrees=int(transform.get("rot", 0)) / _UNITS_PER_DEGREE,
                box=Rect.at(*(number * scale / _UNITS_PER_POINT for number in numbers)),
            )
    return where, scale


def _pair(transform: Element, name: str, prefix: str = "") -> list[float]:
    found = transform.find(name)
    return [0 if found is None else float(found.get(prefix + axis, 0)) for axis in "xy"]


def _share(text: str, whole: int) -> float:
    """A number of which `whole` is all, a percentage, or a count of 65536ths that ends in f."""
    return float(text.rstrip("%f") or 0) / {"%": 100, "f": 65_536}.get(text[-1:], whole)


def _left_by(cuts: list[float]) -> Rect:
    return Rect(cuts[0], cuts[1], 1 - cuts[2], 1 - cuts[3])
