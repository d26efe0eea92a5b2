"""A finding's pictures as SVG: the report's own drawings, with only this finding outlined."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from transforms.results import StoredFinding

_COLOURS = ("#00e5ff", "#ffd400")  # of the source and of the copy; both show on a dark rim
_OVERVIEW_LINE, _CROP_LINE = 1 / 210, 1 / 130  # a line's width over its picture's longer side
_SAME = (1, 0, 0, 1, 0, 0)  # the SVG matrix that moves nothing

Fields = dict[str, Any]


class Figure(NamedTuple):
    svg: str
    aspect: float
    """Its width over its height."""


def overviews(finding: StoredFinding, drawing: Fields, pair: Fields) -> dict[int, Figure]:
    """By frame, the one or two whole pictures, from the fields of a drawing and of its pair."""
    figures = {}
    for frame in sorted({end.frame for end in finding.ends}):
        view = drawing if frame == finding.frame else drawing["others"][str(frame)]
        line = max(view["extent"][2:]) * _OVERVIEW_LINE
        outlines = [
            _outline(pair["outline"], pair[("toSource", "toCopy")[index]], line, index)
            for index, end in enumerate(finding.ends)
            if end.frame == frame
        ]
        figures[frame] = _figure(view["overview"], view["extent"], outlines)
    return figures


def side(finding: StoredFinding, view: Fields, end: int) -> Figure:
    """The whole picture of one end of a finding in two files. The later has its changes boxed."""
    assert finding.across
    x, y, width, height = finding.ends[end].box
    line = max(view["extent"][2:]) * _CROP_LINE
    path = f"M{x} {y} {x + width} {y} {x + width} {y + height} {x} {y + height}Z"
    around = [np.add(box, np.multiply(line, (-1, -1, 2, 2))) for box in finding.across.changes]
    changes = _changes(around if end else (), line / 2)
    return _figure(view["overview"], view["extent"], [_outline(path, _SAME, line, end), changes])


def aligned(pair: Fields) -> list[Figure]:
    """The earlier picture, the later aligned with it, and what differs."""
    extent, changes = (0, 0, *pair["size"]), _changes(pair["changes"], max(pair["size"]) / 250)
    return [
        _figure(pair[name], extent, [changes] * (name != "difference"))
        for name in ("source", "alignedCopy", "difference")
    ]


def closeups(pair: Fields) -> list[Figure]:
    """For each of the largest changes, the earlier picture around it and then the later."""
    return [
        _figure(picture, (0, 0, *each["size"]), [])
        for each in pair["closeups"]
        for picture in each["pictures"]
    ]


def crops(pair: Fields) -> list[Figure]:
    """The source, the copy aligned with it, and their difference, which is left bare."""
    extent, line = (0, 0, pair["side"], pair["side"]), pair["side"] * _CROP_LINE
    source, copy = (_outline(pair["outline"], _SAME, line, end) for end in (0, 1))
    return [
        _figure(pair["source"], extent, [source]),
        _figure(pair["alignedCopy"], extent, [copy]),
        _figure(pair["difference"], extent, []),
    ]


def _figure(picture: str, extent: Sequence[float], outlines: Sequence[str]) -> Figure:
    """`picture` is a data URL. It covers `extent`, in which (0, 0) is the first pixel's centre."""
    x, y, width, height = extent[0] - 0.5, extent[1] - 0.5, extent[2], extent[3]
    size = f'width="{width}" height="{height}"'
    return Figure(
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{x} {y} {width} {height}" {size}>'
        f'<image x="{x}" y="{y}" {size} preserveAspectRatio="none" href="{picture}"/>'
        f"{''.join(outlines)}</svg>",
        width / height,
    )


def _changes(boxes: Iterable[Iterable[float]], line: float) -> str:
    style = f'fill="none" stroke="#e11d00" stroke-width="{line}"'
    return "".join(
        f'<rect x="{x}" y="{y}" width="{width}" height="{height}" {style}/>'
        for x, y, width, height in boxes
    )


def _outline(path: str, matrix: Sequence[float], line: float, end: int) -> str:
    """`path` under an SVG matrix, with a stroke `line` wide: solid for end 0, and dashed for 1."""
    polygons = (np.array(points.split(), float) for points in path.replace("M", "").split("Z")[:-1])
    linear, shift = np.reshape(matrix[:4], (2, 2)), matrix[4:]
    placed = ((polygon.reshape(-1, 2) @ linear + shift).round(2) for polygon in polygons)
    shape = "".join(f"M{' '.join(map(str, polygon.flat))}Z" for polygon in placed)
    style = f'd="{shape}" fill="none" stroke-linejoin="round"'
    dashes = f'stroke-dasharray="{2.6 * line} {1.6 * line}"' if end else ""
    return (
        f'<path {style} {dashes} stroke="#000" stroke-width="{1.7 * line}"/>'
        f'<path {style} {dashes} stroke="{_COLOURS[end]}" stroke-width="{line}"/>'
    )
