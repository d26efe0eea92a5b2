"""Compose figures from real blots and micrographs, with labels, a plot and one reused panel."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image, ImageDraw
from PIL.ImageFont import FreeTypeFont

from cmfd import Box
from cmfd.finders.panels import split_panels
from cmfd.geometry import slices
from cmfd.scene import Scene
from cmfd.training.drawn.style import SANS, between, font, pick

EDITS = ("none", "crop", "mirror", "turn", "stretch", "contrast", "colour", "all")
LABELS = ("Control", "siRNA", "WT", "KO", "Vehicle", "GAPDH", "Actin", "p-AKT", "ERK", "24 h")


class Composed(NamedTuple):
    pixels: np.ndarray
    ends: tuple[Box, Box]
    """The two panels that show the same thing."""
    edit: str
    overlap: float
    """The share of either panel that the other shows too."""


def material(scene: Scene) -> Iterator[tuple[str, np.ndarray]]:
    """The panels of a real figure that are large and rich enough to cut again, and their kinds."""
    for box, is_blot in ((each.panel.box, each.panel.is_blot) for each in split_panels(scene)):
        grey, colour = scene.grey[slices(box)], as_rgb(scene.colour[slices(box)])
        uneven = cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, np.ones((3, 3))) > 3
        if is_blot and box.width >= max(120, 3 * box.height) and box.height >= 18:
            is_grey = np.ptp(colour, axis=2).std() < 6
            if is_grey and grey.mean(axis=0).std() > 6 and grey.std() > 25 and uneven.mean() > 0.3:
                yield "blot", colour.copy()
        elif not is_blot and min(box[2:]) >= 150 and (grey > 245).mean() < 0.1:
            is_squarish = max(box[2:]) < 2 * min(box[2:])
            if is_squarish and uneven.mean() > 0.4:
                yield "micrograph", colour.copy()


def compose(
    kind: str, sources: Sequence[np.ndarray], edit: str, crowded: bool, rng: np.random.Generator
) -> Composed:
    """A grid of panels of one kind, each from its own source but for two.

    In a `crowded` one they touch or have thin or dark gutters, may overlap less, and may lie on
    a tinted page.
    """
    is_blot = kind == "blot"
    rows, columns = (between(rng, 4, 7), 2) if is_blot else (between(rng, 2, 3), between(rng, 3, 4))
    first, *others = (sources[at] for at in rng.permutation(len(sources))[: rows * columns - 1])
    least, most = (0.5, 0.9) if is_blot else (0.15 if crowded else 0.25, 0.8)
    overlap = pick(rng, (1.0, rng.uniform(least, most)))
    share = 1 / (2 - overlap)
    panels = [
        part(first, share, 0, is_blot),
        edited(part(first, share, 1, is_blot), edit, is_blot, rng),
        *(part(source, share, rng.random(), is_blot) for source in others),
    ]
    width = between(rng, 160, 300)
    heights = [max(14, round(width * panel.shape[0] / panel.shape[1])) for panel in panels]
    if edit in ("stretch", "all"):
        stretch = rng.uniform(1.1, 1.5 if is_blot else 1.25) ** pick(rng, (-1, 1))
        heights[1] = max(14, round(heights[1] * stretch))

    gutter = between(rng, 0, 3) if crowded else between(rng, 4, 14)
    boxes, tops = {}, [50] * columns
    for cell, at in enumerate(rng.permutation(len(panels)).tolist()):
        column = cell % columns
        boxes[at] = Box(100 + column * (width + gutter), tops[column], width, heights[at])
        tops[column] += heights[at] + gutter
    paper = pick(rng, ("white", "white", "linen", "grey")) if crowded else "white"
    right = 100 + columns * (width + gutter)
    page = Image.new("RGB", (right + 300, max(*tops, 290) + 30), paper)
    draw, face = ImageDraw.Draw(page), font(pick(rng, SANS), between(rng, 13, 20))
    if crowded:
        draw.rectangle((98, 48, right, max(tops)), pick(rng, (paper, paper, "black")))
    framed = rng.random() < (0.6 if is_blot else 0.2)
    for at, (x, y, _, height) in boxes.items():
        exported = Image.fromarray(panels[at]).resize((width, height), Image.Resampling.BICUBIC)
        page.paste(Image.fromarray(as_jpeg(np.asarray(exported), between(rng, 75, 95))), (x, y))
        if framed:
            draw.rectangle((x - 1, y - 1, x + width, y + height), outline="black", width=2)
        if not is_blot:
            ink = "white" if panels[at].mean() < 128 else "black"
            draw.rectangle((x + width - 50, y + height - 12, x + width - 10, y + height - 9), ink)
            draw.text((x + width - 10, y + height - 14), "50 µm", ink, face, "rb")
            draw.text((x + 6, y + 4), pick(rng, LABELS), ink, face)
        if x == 100:
            draw.text((92, y + 4), pick(rng, LABELS), "black", face, "rt")
        if y == 50:
            draw.text((x + 10, 24), pick(rng, LABELS), "black", face)
    plot(draw, page.width - 250, 50, face, rng)
    pixels = as_jpeg(np.asarray(page), between(rng, 75, 95))
    return Composed(pixels, (boxes[0], boxes[1]), edit, overlap)


def part(source: np.ndarray, share: float, position: float, is_blot: bool) -> np.ndarray:
    """A share of a source's width. A micrograph keeps its shape, less the rim with its labels."""
    if is_blot:
        source = source[:, : round(10 * source.shape[0] / share)]
    else:
        rim = min(source.shape[:2]) // 10
        source = source[rim:-rim, rim:-rim]
        source = source[:, : round(len(source) / (share * 0.9))]
        source = source[: round(source.shape[1] * share * 0.9)]
    width = round(source.shape[1] * share)
    left = round((source.shape[1] - width) * position)
    return source[:, left : left + width]


def edited(panel: np.ndarray, edit: str, is_blot: bool, rng: np.random.Generator) -> np.ndarray:
    if edit == "crop":
        size = np.rint(np.multiply(panel.shape[:2], rng.uniform(0.65, 0.9))).astype(int)
        y, x = (panel.shape[:2] - size) // 2
        panel = panel[y : y + size[0], x : x + size[1]]
    if edit in ("mirror", "all"):
        panel = np.flip(panel, between(rng, 0, 1))
    if edit in ("turn", "all"):
        panel = np.ascontiguousarray(np.rot90(panel, 2 if is_blot else between(rng, 1, 3)))
        height, width = panel.shape[:2]
        angle = rng.uniform(-1, 1) * (1 if is_blot else 15)
        zoom = 1 + np.sin(np.radians(abs(angle))) * max(width / height, height / width)
        turn = cv2.getRotationMatrix2D((width / 2, height / 2), angle, zoom)
        panel = cv2.warpAffine(
            panel, turn, (width, height), None, cv2.INTER_CUBIC, cv2.BORDER_REFLECT
        )
    values = panel / 255
    if edit in ("contrast", "all"):
        values = values ** rng.uniform(0.6, 1.6)
        values = values.mean() + (values - values.mean()) * rng.uniform(0.7, 1.4)
    if edit in ("colour", "all"):
        values = values[..., rng.permutation(3)] * rng.uniform(0.75, 1.1, 3)
    if edit == "negative":
        values = 1 - values
    return np.rint(values.clip(0, 1) * 255).astype(np.uint8)


def plot(
    draw: ImageDraw.ImageDraw, left: int, top: int, face: FreeTypeFont, rng: np.random.Generator
) -> None:
    """A bar chart, whose ticks, error bars and numbers repeat."""
    draw.line([(left, top), (left, top + 200), (left + 220, top + 200)], "black", 2)
    for tick in range(5):
        draw.line([(left - 5, y := top + 50 * tick), (left, y)], "black", 2)
        draw.text((left - 8, y), f"{100 - 25 * tick}", "black", face, "rm")
    for x in range(left + 15, left + 200, 50):
        y = top + between(rng, 30, 170)
        draw.rectangle((x, y, x + 32, top + 200), pick(rng, ("grey", "black", "tomato")), "black")
        draw.line([(x + 16, y), (x + 16, y - 12), (x + 8, y - 12), (x + 24, y - 12)], "black", 2)
        draw.text((x + 16, y - 12), "**", "black", face, "mb")


def as_rgb(pixels: np.ndarray) -> np.ndarray:
    return pixels if pixels.ndim == 3 else np.dstack([pixels] * 3)


def as_jpeg(pixels: np.ndarray, quality: int) -> np.ndarray:
    encoded = cv2.imencode(".jpg", pixels[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    return np.ascontiguousarray(cv2.imdecode(encoded, cv2.IMREAD_COLOR)[..., ::-1])
