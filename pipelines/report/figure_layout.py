"""Lay out captioned pictures and a legend as one image, for `cmfd inspect`."""

import math
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from cmfd import Box

Colour = tuple[int, int, int]

# From Okabe and Ito's palette, which stays distinct to the colour-blind.
ORANGE, SKY, YELLOW = (230, 159, 0), (86, 180, 233), (240, 228, 66)
PAIR_COLOURS = (SKY, ORANGE, YELLOW, (0, 158, 115), (204, 121, 167), (213, 94, 0))
PAPER, INK, FAINT_INK = (255, 255, 255), (24, 28, 34), (96, 104, 116)

# Pixels of the figure.
PANEL_AREA, SHEET_AREA = 560 * 420, 680 * 910
LONGEST_PANEL_EDGE, NARROWEST_CELL = 1000, 300
MARGIN, HEADER, CAPTION, LEGEND_LINE = 20, 84, 54, 28


class Panel(NamedTuple):
    title: str
    note: str
    pixels: np.ndarray


class End(NamedTuple):
    """One end of a pair, which is counted from 0."""

    pair: int
    name: str
    box: Box


def fit(image: np.ndarray, area: int = PANEL_AREA) -> np.ndarray:
    """The image as RGB of a panel's size, with white behind any transparency."""
    height, width = image.shape[:2]
    zoom = min(math.sqrt(area / (width * height)), LONGEST_PANEL_EDGE / max(width, height))
    small = Image.fromarray(
        resize(image, (max(1, round(height * zoom)), max(1, round(width * zoom))))
    )
    paper = Image.new("RGBA", small.size, PAPER)
    return np.array(Image.alpha_composite(paper, small.convert("RGBA")).convert("RGB"))


def resize(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    method = cv2.INTER_AREA if values.shape[0] > shape[0] else cv2.INTER_LINEAR
    return cv2.resize(values, (shape[1], shape[0]), interpolation=method)


def with_ends(
    canvas: np.ndarray, ends: Sequence[End], zoom: np.ndarray, corner: Sequence[float] = (0, 0)
) -> np.ndarray:
    """A box a little outside each end, and its name. The canvas starts at `corner` of the image."""
    picture = Image.fromarray(canvas)
    draw = ImageDraw.Draw(picture)
    for pair, name, box in reversed(ends):
        edges = (np.array([box[:2], np.add(box[:2], box[2:])]) - corner) * zoom + [[-4], [3]]
        left, top, right, bottom = np.rint(edges).astype(int).ravel().tolist()
        draw.rectangle((left, top, right, bottom), outline=_pair_colour(pair), width=2)
        _tag(draw, (left, top - 18), pair, picture.width, name)
    return np.asarray(picture)


def _pair_colour(index: int) -> Colour:
    return PAIR_COLOURS[index % len(PAIR_COLOURS)]


def _tag(
    draw: ImageDraw.ImageDraw, corner: tuple[int, int], index: int, room: int, name: str = ""
) -> None:
    """A pair's number and an end's `name`, moved to stay within a picture that is `room` wide."""
    text, font = f"{index + 1} {name}".strip(), ImageFont.load_default(14)
    width = font.getlength(text) + 12
    x, y = max(min(corner[0], room - width), 0), max(corner[1], 0)
    draw.rectangle((x, y, x + width, y + 18), fill=_pair_colour(index))
    draw.text((x + 6, y + 9), text, INK, font, anchor="lm")


def lay_out(
    panels: Sequence[Panel],
    sheets: Sequence[Panel],
    name: str,
    verdict: str,
    legend: Sequence[str],
    columns: int,
) -> Image.Image:
    """The panels in a grid, the sheets in a row to its right, and the legend under both."""
    height, width = np.max([panel.pixels.shape[:2] for panel in panels], axis=0).tolist()
    across, down = max(width, NARROWEST_CELL) + MARGIN, CAPTION + height + MARGIN
    placed = [
        (MARGIN + index % columns * across, HEADER + index // columns * down, panel)
        for index, panel in enumerate(panels)
    ]
    right = MARGIN + columns * across
    for sheet in sheets:
        placed.append((right, HEADER, sheet))
        right += max(sheet.pixels.shape[1], NARROWEST_CELL) + MARGIN
    bottom = max(y + CAPTION + len(panel.pixels) + MARGIN for _, y, panel in placed)
    right = max([right, *(_lettering(line, 18).width + 30 + 2 * MARGIN for line in legend)])
    figure = Image.new("RGB", (right, bottom + LEGEND_LINE * len(legend) + 8 * bool(legend)), PAPER)
    draw = ImageDraw.Draw(figure)

    def write(x: int, y: int, text: str, points: int, colour: Colour = INK) -> None:
        draw.bitmap((x, y), _lettering(text, points), colour)

    write(MARGIN, 12, name, 28)
    write(MARGIN, 48, verdict, 20, FAINT_INK)
    for x, y, panel in placed:
        write(x, y + 4, panel.title, 20)
        write(x, y + 29, panel.note, 16, FAINT_INK)
        figure.paste(Image.fromarray(panel.pixels), (x, y + CAPTION))
    for index, line in enumerate(legend):
        _tag(draw, (MARGIN, bottom + index * LEGEND_LINE), index, right)
        write(MARGIN + 34, bottom + index * LEGEND_LINE - 2, line, 18)
    return figure


def _lettering(text: str, points: int) -> Image.Image:
    """A stencil of the text. Drawn large and reduced, since hinting spaces small letters badly."""
    text, font = _in_font(text), ImageFont.load_default(4 * points)
    stencil = Image.new("L", (math.ceil(font.getlength(text)) + 4, 6 * points))
    ImageDraw.Draw(stencil).text((0, 0), text, 255, font)
    return stencil.reduce(4)


def _in_font(text: str) -> str:
    """Pillow's own font, the only one sure to be there, has little more than ASCII."""
    letters = (
        char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char)
    )
    return "".join(char if " " <= char <= "~" or char == "°" else "?" for char in letters)
