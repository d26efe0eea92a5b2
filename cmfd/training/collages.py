"""Several pictures in one image: repeated panels, and clones that lie within one panel."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from cmfd.geometry import Box, slices
from cmfd.scene import resize
from cmfd.training.backdrops import has_plain_backdrop
from cmfd.training.cases import Case, reprocess, with_grain
from cmfd.training.drawn import KINDS, caption, style
from cmfd.training.drawn.style import between, pick
from cmfd.training.forgeries import random_forgery
from cmfd.training.synthesis import compress

GRIDS = [(1, 2), (1, 2), (1, 2), (2, 1), (2, 1), (2, 1), (2, 2), (2, 2), (3, 1), (1, 3), (2, 3)]


def grid(photo: np.ndarray, rng: np.random.Generator) -> Case:
    """A meme, a stereo pair or a figure, in which some panels show the same thing."""
    if has_plain_backdrop(photo):
        raise ValueError("with no gutter to be seen, its panels would be one thing twice")
    rows, columns = pick(rng, GRIDS)
    picture = resize(photo, min(1, rng.uniform(600, 1000) / max(rows, columns) / max(photo.shape)))
    repeats = rng.permutation(rows * columns) < between(rng, 2, rows * columns)
    cells = [
        Case(varied_repeat(picture, rng), panels=np.ones(picture.shape[:2], bool))
        if repeat
        else Case(unrelated_panel(picture, rng), panels=np.zeros(picture.shape[:2], bool))
        for repeat in repeats
    ]
    return reprocess(tile(cells, columns, rng), rng)


def varied_repeat(picture: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The picture again: as it is, closer, from one side, in another tone, or with a caption."""
    height, width = picture.shape[:2]
    y, x = np.indices((height, width), np.float32)
    if rng.random() < 0.3:
        zoom = rng.uniform(1, 1.7)
        x, y = (
            (at + rng.random() * size * (zoom - 1)) / zoom for at, size in ((x, width), (y, height))
        )
    if rng.random() < 0.25:  # parallax
        x = x + cv2.resize(rng.normal(0, rng.uniform(0.5, 5), (4, 4)).astype("f4"), (width, height))
    if rng.random() < 0.06:
        x = np.ascontiguousarray(x[:, ::-1])
    again = cv2.remap(picture, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    if rng.random() < 0.25:
        again = with_grain(again * rng.uniform(0.75, 1.15, 3), rng.uniform(0, 3), rng)
    return caption(again, rng)[0] if rng.random() < 0.25 else again


def unrelated_panel(picture: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A panel of the same size that shares nothing with the picture."""
    if rng.random() < 0.5:
        return cv2.resize(KINDS["text"](rng, picture), picture.shape[1::-1])
    clouds = rng.integers(256, size=(between(rng, 4, 60),) * 2 + (3,), dtype=np.uint8)
    return with_grain(
        cv2.resize(clouds, picture.shape[1::-1], interpolation=cv2.INTER_CUBIC), 3, rng
    )


def tile(cells: Sequence[Case], columns: int, rng: np.random.Generator) -> Case:
    """Cells of one size in rows, with or without gutters, a margin and room for a caption."""
    height, width = cells[0].image.shape[:2]
    gutter = pick(rng, [0, 0, between(rng, 1, 5), between(rng, 4, 30)])
    top, left, bottom, right = pick(rng, [0, 0, gutter]) + (rng.random(4) < 0.15) * rng.integers(
        20, max(width, 40), 4
    )
    boxes = [
        Box(
            left + n % columns * (width + gutter),
            top + n // columns * (height + gutter),
            width,
            height,
        )
        for n in range(len(cells))
    ]
    paper = pick(rng, [(255, 255, 255), (255, 255, 255), (0, 0, 0), style.colour(rng)])
    shape = boxes[-1].y + height + bottom, boxes[-1].x + width + right, 3
    return paste_cells(np.full(shape, paper, np.uint8), cells, boxes)


def paste_cells(page: np.ndarray, cells: Sequence[Case], boxes: Sequence[Box]) -> Case:
    """Draw each cell in its box, and its masks with it."""
    masks: dict[str, Any] = {}
    for cell, box in zip(cells, boxes, strict=True):
        page[slices(box)] = cell.image
        for name in ("cloned", "pasted", "panels"):
            if (mask := getattr(cell, name)) is not None:
                masks.setdefault(name, np.zeros(page.shape[:2], bool))[slices(box)] = mask
    return replace(Case(page), **masks)


def thumbnail(photo: np.ndarray, rng: np.random.Generator) -> Case:
    """A picture and a smaller or paler one of it, on a screen or on a card that may lie askew."""
    page = KINDS[pick(rng, ["app", "text", "gradient", "scanned_text"])](rng, photo)
    height, width = page.shape[:2]
    part = photo[:, : between(rng, 0.6 * photo.shape[1], photo.shape[1])]
    large = resize(
        part, rng.uniform(0.45, 1) * min(0.5 * width / part.shape[1], height / len(part))
    )
    small = resize(large, pick(rng, [1, rng.uniform(0.4, 0.8), rng.uniform(0.4, 0.8)]))
    boxes = [
        Box(between(rng, low, high - w), between(rng, 0, height - h), w, h)
        for (h, w, _), low, high in ((large.shape, 0, width // 2), (small.shape, width // 2, width))
    ]
    opacity = pick(rng, [1, 1, rng.uniform(0.4, 0.8)])
    small = cv2.addWeighted(small, opacity, page[slices(boxes[1])], 1 - opacity, 0)
    case = paste_cells(
        page, [Case(p, panels=np.ones(p.shape[:2], bool)) for p in (large, small)], boxes
    )
    if rng.random() < 0.35:
        turn = cv2.getRotationMatrix2D((width / 2, height / 2), rng.uniform(-5, 5), 1)
        case = case.warped(lambda each: cv2.warpAffine(each, turn, (width, height)))
        case = replace(case, image=with_grain(case.image, rng.uniform(1, 4), rng))
    return reprocess(case, rng)


def inset(photo: np.ndarray, rng: np.random.Generator) -> Case:
    """A detail, magnified and framed, in a corner of its picture."""
    height, width = photo.shape[:2]
    side, rim = round(rng.uniform(0.3, 0.48) * min(height, width)), between(rng, 2, 6)
    seen = round(side / rng.uniform(1.3, 2.3))
    detail = Box(between(rng, 0, width // 2 - seen), between(rng, 0, height - seen), seen, seen)
    ink = pick(rng, [(255, 255, 255), (0, 0, 0), style.colour(rng)])
    shown = cv2.resize(photo[slices(detail)], (side, side), interpolation=cv2.INTER_CUBIC)
    cv2.rectangle(shown, (0, 0), (side - 1, side - 1), ink, 2 * rim)
    margin = pick(rng, [0, between(rng, 0, 0.02 * width)])
    corner = Box(width - side - margin, pick(rng, [margin, height - side - margin]), side, side)
    cells = [Case(p, panels=np.ones(p.shape[:2], bool)) for p in (photo[slices(detail)], shown)]
    case = paste_cells(photo.copy(), cells, [detail, corner])
    if rng.random() < 0.5:
        cv2.rectangle(case.image, detail, ink, 2)
    return reprocess(case.warped(np.fliplr) if rng.random() < 0.5 else case, rng)


def clone_in_panel(photo: np.ndarray, rng: np.random.Generator) -> Case:
    """A forgery beside other panels, or within a screenshot."""
    forgery = random_forgery(resize(photo, min(1, 600 / max(photo.shape))), rng)
    height, width = forgery.image.shape[:2]
    if rng.random() < 0.5:
        rows, columns = pick(rng, GRIDS[:8])
        cells = [Case(unrelated_panel(forgery.image, rng)) for _ in range(rows * columns)]
        cells[rng.integers(len(cells))] = forgery
        return reprocess(tile(cells, columns, rng), rng)
    page = KINDS[pick(rng, ["app", "text", "code"])](rng, photo)
    x, y = between(rng, 0, page.shape[1] - width), between(rng, 0, len(page) - height)
    forgery = replace(forgery, image=compress(forgery.image, between(rng, 80, 98)))
    return reprocess(paste_cells(page, [forgery], [Box(x, y, width, height)]), rng)
