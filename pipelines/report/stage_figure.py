"""Draw what each step of the detector saw, side by side, as the paper's figures do."""

import math
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from cmfd import Box, Detection, Region
from cmfd.decoding import Page
from pipelines.report.wording import end_names

if TYPE_CHECKING:  # the review page does without the detector
    from cmfd.detector import Trace

Colour = tuple[int, int, int]

# From Okabe and Ito's palette, which stays distinct to the colour-blind.
ORANGE, SKY, YELLOW = (230, 159, 0), (86, 180, 233), (240, 228, 66)
PAIR_COLOURS = (SKY, ORANGE, YELLOW, (0, 158, 115), (204, 121, 167), (213, 94, 0))
PAPER, INK, FAINT_INK = (255, 255, 255), (24, 28, 34), (96, 104, 116)

# Pixels of the figure.
PANEL_AREA, SHEET_AREA = 560 * 420, 680 * 910
LONGEST_PANEL_EDGE, NARROWEST_CELL = 1000, 300
MARGIN, HEADER, CAPTION, LEGEND_LINE = 20, 84, 54, 28
MOST_MATCHES_DRAWN = 300
_SUBPIXEL_BITS = 4


class Panel(NamedTuple):
    title: str
    note: str
    pixels: np.ndarray


class End(NamedTuple):
    """One end of a pair, which is counted from 0."""

    pair: int
    name: str
    box: Box


class Sheet(NamedTuple):
    """A page or frame to show beside the steps, with the ends that lie on it."""

    title: str
    page: Page
    ends: Sequence[End]


def ends_of(regions: Sequence[Region]) -> list[End]:
    """Each region's source, and then its copy."""
    return [
        End(index, name, box)
        for index, region in enumerate(regions)
        for name, box in zip(
            end_names(region.copy_confidence), (region.source_box, region.copy_box), strict=True
        )
    ]


def draw_stages(
    image: np.ndarray,
    trace: "Trace",
    name: str,
    verdict: str,
    legend: Sequence[str],
    sheets: Sequence[Sheet] = (),
) -> Image.Image:
    """The figure for `trace` of `image`. `legend` has a line for each of the first regions."""
    photo = _fit(image)
    zoom = np.divide(photo.shape[1::-1], image.shape[1::-1])
    grey = cv2.cvtColor(cv2.cvtColor(photo, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB)
    dimmed = cv2.convertScaleAbs(grey, alpha=0.5)

    def matches(title: str, pairs: np.ndarray) -> Panel:
        drawn = pairs[:MOST_MATCHES_DRAWN]
        note = f"{len(pairs):,} pairs" + (f", best {len(drawn)} drawn" * (len(drawn) < len(pairs)))
        return Panel(title, note, _with_lines(dimmed, (drawn + 0.5) * zoom - 0.5))

    points = (trace.keypoints[:, :2] + 0.5) * zoom - 0.5
    marked = trace.detection.mask.mean()
    panels = [
        Panel("Image", f"{image.shape[1]} x {image.shape[0]} pixels", photo),
        Panel("1  Keypoints", f"{len(points):,} points", _with_dots(dimmed, points)),
        matches("2  Word matches", trace.word_matches),
        Panel("3  Saliency", "bright places weigh more", _with_heat(grey, trace.saliency)),
        matches("4  Phrase matches", trace.phrase_matches),
        Panel("5  ROI heat", "where clustered matches lie", _with_heat(grey, trace.roi)),
        Panel("6  Similarity", "after aligning the two ends", _with_heat(grey, trace.similarity)),
        Panel(
            "7  Final mask",
            f"{marked:.1%} of the image" if marked else "nothing marked",
            _with_regions(dimmed, photo, trace.detection, zoom),
        ),
    ]
    return _lay_out(panels, list(map(_sheet_panel, sheets)), name, verdict, legend)


def _sheet_panel(sheet: Sheet) -> Panel:
    pixels, (x, y, width, height) = _fit(sheet.page.pixels, SHEET_AREA), sheet.page.extent
    cv2.rectangle(pixels, (0, 0, *pixels.shape[1::-1]), FAINT_INK)
    zoom = np.divide(pixels.shape[1::-1], (width, height))
    return Panel(sheet.title, "as a reader sees it", _with_ends(pixels, sheet.ends, zoom, (x, y)))


def _fit(image: np.ndarray, area: int = PANEL_AREA) -> np.ndarray:
    """The image as RGB of a panel's size, with white behind any transparency."""
    height, width = image.shape[:2]
    zoom = min(math.sqrt(area / (width * height)), LONGEST_PANEL_EDGE / max(width, height))
    small = Image.fromarray(
        _resize(image, (max(1, round(height * zoom)), max(1, round(width * zoom))))
    )
    paper = Image.new("RGBA", small.size, PAPER)
    return np.array(Image.alpha_composite(paper, small.convert("RGBA")).convert("RGB"))


def _resize(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    method = cv2.INTER_AREA if values.shape[0] > shape[0] else cv2.INTER_LINEAR
    return cv2.resize(values, (shape[1], shape[0]), interpolation=method)


def _blend(under: np.ndarray, over: np.ndarray | Colour, opacity: np.ndarray) -> np.ndarray:
    return np.rint(under + opacity[..., None] * np.subtract(over, under, dtype=float)).astype(
        np.uint8
    )


def _with_dots(backdrop: np.ndarray, points: np.ndarray, colour: Colour = YELLOW) -> np.ndarray:
    """Dots that shrink as they grow many, so that their density shows."""
    height, width = backdrop.shape[:2]
    x, y = np.rint(points).astype(int).clip(0, (width - 1, height - 1)).T
    counts = np.zeros((height, width), np.float32)
    np.add.at(counts, (y, x), 1)
    sigma = np.clip(0.1 * math.sqrt(height * width / max(len(points), 1)), 0.3, 1.0)
    density = cv2.GaussianBlur(counts, (0, 0), sigma) * (4 * math.pi * sigma**2)
    return _blend(backdrop, colour, 1 - np.exp(-density))


def _with_lines(backdrop: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Translucent lines, so that a bundle of parallel matches outshines stray ones."""
    crossings = np.zeros(backdrop.shape[:2], np.float32)
    ends = np.rint(pairs * 2**_SUBPIXEL_BITS).astype(np.int32)
    layers = min(len(ends), 32)  # lines of one layer do not add up, and few of them cross
    for layer in range(layers):
        ink = np.zeros(crossings.shape, np.uint8)
        cv2.polylines(ink, list(ends[layer::layers]), False, (255,), 1, cv2.LINE_AA, _SUBPIXEL_BITS)
        crossings += ink / 255
    strength = np.clip(4 / math.sqrt(len(ends) + 1), 0.06, 1.5)
    lines = _blend(backdrop, SKY, 1 - np.exp(-strength * crossings))
    return _with_dots(lines, pairs.reshape(-1, 2), ORANGE)


def _with_heat(grey: np.ndarray, heat: np.ndarray) -> np.ndarray:
    levels = np.rint(255 * _resize(heat.astype(np.float32), grey.shape).clip(0, 1))
    colours = cv2.applyColorMap(levels.astype(np.uint8), cv2.COLORMAP_INFERNO)[..., ::-1]
    return _blend(grey, colours, np.array(0.75))


def _with_regions(
    dimmed: np.ndarray, photo: np.ndarray, detection: Detection, zoom: np.ndarray
) -> np.ndarray:
    """The mask in the photo's own colours, and a numbered box on both ends of each copy."""
    cover = _resize(detection.mask.view(np.uint8) * np.uint8(255), photo.shape)
    canvas = _blend(dimmed, photo, cover / 255)
    outlines, _ = cv2.findContours(
        (cover > 127).view(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE
    )
    cv2.drawContours(canvas, outlines, -1, PAPER, 1, cv2.LINE_AA)
    return _with_ends(canvas, ends_of(detection.regions), zoom)


def _with_ends(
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


def _lay_out(
    panels: Sequence[Panel], sheets: Sequence[Panel], name: str, verdict: str, legend: Sequence[str]
) -> Image.Image:
    """The panels in a grid, the sheets in a row to its right, and the legend under both."""
    height, width = panels[0].pixels.shape[:2]
    columns = 2 if width > 2 * height else 4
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
