"""Split a figure into its photographic panels, along gutters, frames and seams."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from cmfd.finders.panels.content import (
    DARK,
    MIN_PHOTOGRAPH,
    PAPER,
    AreaStatistics,
    darkest_channel,
    is_artwork,
    measure_area,
)
from cmfd.geometry import Box, apply, corners, enclose, intersect, rescale, slices
from cmfd.morphology import fill_holes
from cmfd.scene import Scene, resize

MAX_PIXELS = 3e6  # a larger figure is reduced before it is split
MIN_EDGE, MIN_LENGTH = 8, 24  # pixels of a panel's shorter and longer side
STROKE = 7  # pixels; anything thinner is a line or a letter, and joins no two panels
MAX_DEPTH = 8  # of frames and cuts within each other
# Of `AreaStatistics.upright`, and pixels; a grey panel with less holds bands.
MAX_UPRIGHT, SMALL = (0.7, 80)
FRAME = 4  # pixels of a frame that are peeled off, at most
MIN_BACKDROP = 160  # pixels of the shorter side; a smaller area with a plain rim is a blot
MAX_PANELS = 200  # the largest are kept


class PanelBox(NamedTuple):
    box: Box
    is_blot: bool


def find_panel_boxes(scene: Scene) -> list[PanelBox]:
    """The figure's photographs, blots and gels, without their frames, in reading order."""
    zoom = min(1, math.sqrt(MAX_PIXELS / scene.grey.size))
    grey, darkest = (resize(image, zoom) for image in (scene.grey, darkest_channel(scene.colour)))
    places = join_loose_bands(
        grey, list(panels_in_area(grey, darkest, Box(0, 0, *grey.shape[::-1]), 0))
    )
    places = without_overlaps([*places, *thin_rows(grey, darkest, places)])
    outward = rescale(grey.shape, scene.shape)
    return [
        PanelBox(enclose(apply(outward, corners(box)), 0, scene.shape), is_blot)
        for box, is_blot in sorted(places, key=lambda place: (place.box.y, place.box.x))
    ]


def without_overlaps(places: list[PanelBox]) -> list[PanelBox]:
    """The largest `MAX_PANELS` boxes, each cut down to clear the larger ones."""
    kept: list[PanelBox] = []
    for box, is_blot in sorted(places, key=lambda place: (-area_of(place.box), place)):
        for other in kept:
            box = largest_part_outside(box, other.box)
        if is_large_enough(box) and len(kept) < MAX_PANELS:
            kept.append(PanelBox(box, is_blot))
    return kept


def largest_part_outside(box: Box, other: Box) -> Box:
    """The largest part of a box that lies to one side of another."""
    if intersect(box, other) is None:
        return box
    right, bottom = other.x + other.width, other.y + other.height
    return max(
        box._replace(width=other.x - box.x),
        box._replace(height=other.y - box.y),
        box._replace(x=right, width=box.x + box.width - right),
        box._replace(y=bottom, height=box.y + box.height - bottom),
        key=area_of,
    )


def panels_in_area(
    grey: np.ndarray, darkest: np.ndarray, area: Box, depth: int
) -> Iterator[PanelBox]:
    """The panels in an area of paper."""
    found = solid_blocks(darkest, area)
    if depth == 0:
        found = [part for block in found for part in blocks_on_backdrop(grey, block) or [block]]
    for piece in (piece for block in found for piece in cut_at_edges(grey, block, 0)):
        inner = shrink(without_frame(grey, piece), 1)
        statistics = measure_area(grey[slices(inner)], darkest[slices(inner)])
        deeper = depth < MAX_DEPTH and statistics.paper > 0.03
        if deeper and (parts := rectangles(darkest, inner)):
            for part in parts:
                yield from panels_in_area(grey, darkest, part, depth + 1)
        elif is_panel(inner, statistics):
            if not is_artwork(grey[slices(inner)], darkest[slices(inner)], statistics):
                yield PanelBox(inner, has_lanes(inner, statistics))
        elif deeper and (piece != area or depth == 0):
            yield from panels_in_area(grey, darkest, inner, depth + 1)


def thin_rows(grey: np.ndarray, darkest: np.ndarray, places: list[PanelBox]) -> Iterator[PanelBox]:
    """Rows of bands on bare paper, each too small to be a block of its own."""
    inked = (darkest < PAPER - 30).view(np.uint8)
    for box, _ in places:
        inked[slices(box)] = 0
    bands = cv2.morphologyEx(inked, cv2.MORPH_OPEN, np.ones((3, 9), np.uint8))
    rows = cv2.dilate(bands, np.ones((9, 25), np.uint8))
    for outline in cv2.findContours(rows, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        box = Box(*cv2.boundingRect(outline))
        if box.width > max(SMALL, 4 * box.height) and is_large_enough(box):
            statistics = measure_area(grey[slices(box)], darkest[slices(box)])
            if statistics.is_blot and statistics.sharp < 0.5 and statistics.upright > 0.05:
                yield PanelBox(box, True)


def is_panel(box: Box, statistics: AreaStatistics) -> bool:
    if statistics.is_blot and box.width >= max(2 * MIN_EDGE, box.height / 6):
        return True
    # A small, shaded shape on paper is a part of a diagram.
    is_shape = statistics.paper > 0.1 or (statistics.margin > 0.3 and box.width < 2 * box.height)
    return statistics.is_photograph and min(box[2:]) >= (SMALL if is_shape else MIN_PHOTOGRAPH)


def has_lanes(box: Box, statistics: AreaStatistics) -> bool:
    """Whether a panel is a blot or a gel.

    A blurred micrograph is as soft as a blot, but is neither a strip nor mostly level lines.
    """
    is_grey, is_horizontal = statistics.colour < 0.02, statistics.upright < MAX_UPRIGHT
    if not statistics.is_blot:  # as a grainy scan of one is not
        return is_grey and is_horizontal and statistics.tone > 2 * DARK
    is_plain = is_horizontal or statistics.paper > 0.2 or min(box[2:]) < SMALL
    return bool(box.width > 2 * box.height or (is_plain and is_grey))


def without_frame(grey: np.ndarray, box: Box) -> Box:
    """A box less what is left of a dark frame, which is not cut where a band touches it."""
    pixels, depths = grey[slices(box)], []
    for side in (pixels.T, pixels, pixels.T[::-1], pixels[::-1]):
        rank = side.shape[1] * 9 // 10
        lightest = np.partition(side[: min(FRAME, len(side) // 3) + 1], rank)[:, rank].astype(int)
        lines = np.flatnonzero(lightest < lightest[-1] - 60)
        depths.append(int(lines.max(initial=-1)) + 1)
    left, top, right, bottom = depths
    peeled = Box(box.x + left, box.y + top, box.width - left - right, box.height - top - bottom)
    return peeled if is_large_enough(peeled) else box


def solid_blocks(darkest: np.ndarray, area: Box) -> list[Box]:
    """The boxes of all that is solid or framed."""
    return [box for box, _ in thick_parts(fill_holes(ink_mask(darkest, area)), area)]


def rectangles(darkest: np.ndarray, area: Box) -> list[Box]:
    """The solid rectangles in an area that holds little else, such as two that lines connect."""
    inked = ink_mask(darkest, area)
    found = [
        (box, size)
        for box, size in thick_parts(inked, area)
        if size > 0.93 * area_of(box) and min(box[2:]) >= 2 * MIN_EDGE
    ]
    enough = sum(size for _, size in found) > 0.7 * cv2.countNonZero(inked)
    return [box for box, _ in found] if enough and len(found) > 1 else []


def blocks_on_backdrop(grey: np.ndarray, area: Box) -> list[Box]:
    """The blocks on a plain ground that is not paper, as on a slide or a transparent figure."""
    if min(area[2:]) < MIN_BACKDROP:
        return []
    pixels = grey[slices(area := shrink(area, FRAME))]
    rim = np.concatenate([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]])
    tone = int(np.median(rim))
    if (np.abs(rim.astype(int) - tone) <= 2).mean() < 0.8:
        return []
    found = list(
        thick_parts(fill_holes(((pixels < tone - 3) | (pixels > tone + 3)).view("u1")), area)
    )
    # A specimen on a plain ground is round, and stays one panel with it.
    square = sum(size for box, size in found if size > 0.82 * area_of(box))
    return [box for box, _ in found] if square > 0.6 * sum(size for _, size in found) else []


def ink_mask(darkest: np.ndarray, area: Box) -> np.ndarray:
    return (darkest[slices(area)] < PAPER).view(np.uint8)


def thick_parts(mask: np.ndarray, area: Box) -> Iterator[tuple[Box, float]]:
    """The box and the size of each thick part of an area's mask."""
    thick = cv2.morphologyEx(mask, cv2.MORPH_OPEN, np.ones((STROKE, STROKE), np.uint8))
    for outline in cv2.findContours(thick, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        x, y, width, height = cv2.boundingRect(outline)
        if is_large_enough(box := Box(area.x + x, area.y + y, width, height)):
            yield box, cv2.contourArea(outline) + width + height


def cut_at_edges(grey: np.ndarray, box: Box, depth: int) -> Iterator[Box]:
    """Cut a box along the clearest straight edges that cross it, and the pieces again.

    The clearest go first, as an edge that crosses one column of panels may seem to cross two.
    """
    pixels = grey[slices(box)]
    clarity = edge_clarity(pixels), edge_clarity(pixels.T)
    across = bool(clarity[1].max() > clarity[0].max())
    if depth == MAX_DEPTH or (best := clarity[across].max()) == 0:
        yield box
        return
    places = np.flatnonzero(clarity[across] > 0.85 * best) + 1
    for start, end in pairwise([0, *places.tolist(), pixels.shape[across]]):
        piece = (
            box._replace(x=box.x + start, width=end - start)
            if across
            else box._replace(y=box.y + start, height=end - start)
        )
        if is_large_enough(piece):
            yield from cut_at_edges(grey, piece, depth + 1)


def edge_clarity(pixels: np.ndarray) -> np.ndarray:
    """(h - 1,) how clear an edge runs across below each row: 0 if none, over 1 if ruled."""
    lines = np.ascontiguousarray(pixels[:, :: 1 + pixels.shape[1] // 256])
    steps = cv2.copyMakeBorder(cv2.absdiff(lines[1:], lines[:-1]), 3, 3, 0, 0, cv2.BORDER_CONSTANT)
    step = steps[3:-3]
    calm = cv2.min(steps[:-6], steps[6:])
    crisp = row_means(cv2.compare(step, cv2.addWeighted(calm, 2, calm, 0, 10), cv2.CMP_GT)) / 255
    # Two photographs that touch differ only a little more than two rows of either.
    mean = row_means(steps)
    seam = (mean[3:-3] > 1.6 * np.maximum(mean[1:-5], mean[5:-1]) + 5) & (lines.shape[1] >= 64)
    seam[:MIN_PHOTOGRAPH] = seam[-MIN_PHOTOGRAPH:] = False
    clarity = np.zeros(len(step))
    if not len(rows := np.flatnonzero(seam | (crisp > 0.9))):
        return clarity
    # A band's edge wavers, so its steepest step is often a row away. The far side of a thin gutter
    # is a row away too, but steps back.
    near = np.diff(lines.take(rows + np.arange(-2, 4)[:, None], 0, mode="clip").astype(int), axis=0)
    straight = (near[2] ** 2 >= (near[[1, 3]] * near[2]).max(axis=0)).mean(axis=1)
    peaked = (np.abs(near[2]) > np.abs(near[[0, 4]]).max(axis=0)).mean(axis=1)
    is_ruled = (crisp[rows] > 0.9) & (straight > 0.7)
    is_seam = seam[rows] & (peaked > 0.55) & (straight > 0.55)
    clarity[rows] = np.where(is_ruled, 0.3 + crisp[rows], is_seam * peaked)
    return clarity


def row_means(values: np.ndarray) -> np.ndarray:
    return cv2.reduce(values, 1, cv2.REDUCE_AVG, dtype=cv2.CV_32F)[:, 0]


def join_loose_bands(grey: np.ndarray, places: list[PanelBox]) -> list[PanelBox]:
    """Make one panel of each row of bands on bare paper, which is how a bleached blot looks."""
    rows, kept = np.zeros_like(grey), []
    for place in places:
        x, y, width, height = box = place.box
        around = grey[slices(shrink(box, -3))]
        if place.is_blot and is_loose(around, grey[slices(box)]):
            reach = min(width, 3 * height) // 2
            rows[
                y + height // 4 : y + height - height // 4, max(x - reach, 0) : x + width + reach
            ] = 1
        else:
            kept.append(place)
    _, labels = cv2.connectedComponents(rows)
    members = defaultdict(list)
    for box, _ in set(places) - set(kept):
        members[labels[box.y + box.height // 2, box.x]].append(corners(box))
    joined = [enclose(np.vstack(points), 3, grey.shape) for points in members.values()]
    return kept + [PanelBox(extend_row(grey, box), True) for box in joined]


def extend_row(grey: np.ndarray, row: Box) -> Box:
    """A row's box, widened over bands too thin or faint to be solid, but over no label."""
    lines, step = grey[row.y : row.y + row.height], 2 * row.height
    marked = lines.min(axis=0) < PAPER - 20
    left, right = row.x, row.x + row.width
    while left > 8 and holds_bands(lines, marked, slice(max(left - step, 0), left)):
        left = max(left - step, 0)
    while right < len(marked) - 8 and holds_bands(lines, marked, slice(right, right + step)):
        right = min(right + step, len(marked))
    return row._replace(x=left, width=right - left)


def holds_bands(lines: np.ndarray, marked: np.ndarray, columns: slice) -> bool:
    part = lines[:, columns]
    on_paper = min(part[0].mean(), part[-1].mean()) > PAPER - 20
    return bool(on_paper and marked[columns].mean() > 0.2 and measure_area(part, part).is_blot)


def is_loose(around: np.ndarray, inside: np.ndarray) -> bool:
    """Whether a box has neither a frame nor corners of its own."""
    framed = min(around[:3].mean(axis=1).min(), around[-3:].mean(axis=1).min()) < PAPER - 20
    bare = inside[[0, 0, -1, -1], [0, -1, 0, -1]] >= PAPER
    return not framed and int(bare.sum()) >= 2 and bool((inside >= PAPER).mean() > 0.04)


def shrink(box: Box, by: int) -> Box:
    x, y = max(box.x + by, 0), max(box.y + by, 0)
    return Box(x, y, box.x + box.width - by - x, box.y + box.height - by - y)


def is_large_enough(box: Box) -> bool:
    return min(box[2:]) >= MIN_EDGE and max(box[2:]) >= MIN_LENGTH


def area_of(box: Box) -> int:
    return box.width * box.height
