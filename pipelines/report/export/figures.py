"""A finding's pictures as SVG: the report's own drawings, with only this finding outlined."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from transforms.results import StoredFinding

_COLOURS = ("#00e5ff", "#ffd400")  # of the source and of the copy; both show on a dark rim
_OVERVIEW_LINE, _CROP_LINE = 1 / 210, 1 / 130  # a line's width over its picture's longer side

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


def crops(pair: Fields) -> list[Figure]:
    """The source, the copy aligned with it, and their difference, which is left bare."""
    extent, line = (0, 0, pair["side"], pair["side"]), pair["side"] * _CROP_LINE
    source, copy = (_outline(pair["outline"], (1, 0, 0, 1, 0, 0), line, end) for end in (0, 1))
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
