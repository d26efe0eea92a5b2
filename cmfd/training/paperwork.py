"""Pages with copied characters, and honest pages whose characters repeat exactly all the same.

Each maker takes an H×W×3 uint8 page and raises ValueError unless it is print on real paper.
"""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np
from PIL import Image, ImageDraw

from cmfd.finders.characters import Page, read_page
from cmfd.geometry import Box, intersect, pull, shift, slices
from cmfd.scene import blur, resize
from cmfd.training.cases import Case, with_grain
from cmfd.training.drawn import KINDS, style
from cmfd.training.drawn.style import between, pick
from cmfd.training.synthesis import compress

MIN_RESIDUAL = -2.5  # a page whose closest prints differ by less is rendered, or reuses its glyphs
MIN_FRACTION = 0.05  # pixels; rendered characters lie more level with each other than this
MIN_HEIGHT = 8  # pixels, of a character worth copying
RENDERED = "text", "code", "table", "app", "chart", "symbol_rows", "symbol_page", "caption"


def copied_characters(page: np.ndarray, rng: np.random.Generator) -> Case:
    """One to five runs of characters pasted over others, in the ways that image editors offer."""
    original, read = printed_part(page, rng)
    boxes = read.glyphs.boxes[np.unique(read.pairs)]
    width, height = boxes[:, 2:].T
    boxes = boxes[(height >= MIN_HEIGHT) & (width > 0.3 * height) & (width < 1.2 * height)]
    if not len(boxes):
        raise ValueError("the page has no character that is large enough to copy")
    image, (cloned, pasted) = original.copy(), np.zeros((2, *original.shape[:2]), bool)
    blend, source = pick(rng, [paste_hard] * 3 + [paste_soft, paste_toned, paste_ink]), None
    between_pixels = rng.random() < 0.1
    for _ in range(pick(rng, [1] * 6 + [2, 2, 3, 5])):
        if source is None or rng.random() < 0.6:
            first = Box(*boxes[rng.integers(len(boxes))].tolist())
            source = run_from(first, boxes, pick(rng, [1] * 5 + [2, 2, 3, 4, 4, 6]), rng)
        target = place_for(source, first, boxes, rng)
        whole = Box(0, 0, *pasted.shape[::-1])
        if not target or any(intersect(end, whole) != end for end in (source, target)):
            continue
        if cloned[slices(target)].any() or pasted[slices(source)].any():
            continue
        nudge = shift(*rng.uniform(-0.5, 0.5, 2) * between_pixels)
        patch = pull(original, nudge, source, cv2.INTER_CUBIC, cv2.BORDER_REPLICATE)
        blended = blend(patch.astype(np.float32), image[slices(target)].astype(np.float32))
        image[slices(target)] = blended.round().clip(0, 255)
        cloned[slices(source)] = cloned[slices(target)] = pasted[slices(target)] = True
    if not pasted.any():
        raise ValueError("the page has no two characters of one size")
    return passed_on(Case(image, cloned, pasted=pasted), rng)


def run_from(first: Box, boxes: np.ndarray, count: int, rng: np.random.Generator) -> Box:
    """A loose selection of about `count` characters in a row, from the first."""
    x, y, width, height = boxes.T
    along = (x >= first.x) & (
        x + width <= first.x + first.width + (count - 1) * 0.85 * first.height
    )
    run = boxes[along & (np.abs(y + height / 2 - first.y - first.height / 2) < first.height / 2)]
    rim = rng.integers(1, [3 + first.height // 12, 4 + first.height // 6], (2, 2))
    low, high = run[:, :2].min(axis=0) - rim[0], (run[:, :2] + run[:, 2:]).max(axis=0) + rim[1]
    return Box(*low.tolist(), *(high - low).tolist())


def place_for(source: Box, first: Box, boxes: np.ndarray, rng: np.random.Generator) -> Box | None:
    """Where a selection covers a character like its first: often on its line or in its column."""
    apart = np.abs(boxes[:, :2] - first[:2])
    fits = (apart >= source[2:]).any(axis=1) & (np.abs(boxes[:, 2:] / first[2:] - 1) < 0.25).all(
        axis=1
    )
    preferred = fits & pick(
        rng, [fits, fits, fits, *(apart < [3 * first.width, first.height / 2]).T]
    )
    if not fits.any():
        return None
    x, y, _, height = boxes[
        rng.choice(np.flatnonzero(preferred if preferred.any() else fits))
    ].tolist()
    return source._replace(
        x=source.x + x - first.x, y=source.y + y + height - first.y - first.height
    )


def paste_hard(patch: np.ndarray, under: np.ndarray) -> np.ndarray:
    return patch


def paste_soft(patch: np.ndarray, under: np.ndarray) -> np.ndarray:
    """With a feathered edge."""
    alpha = (
        cv2.blur(np.ones(patch.shape[:2]), (3, 3), borderType=cv2.BORDER_CONSTANT)[..., None] ** 2
    )
    return alpha * patch + (1 - alpha) * under


def paste_toned(patch: np.ndarray, under: np.ndarray) -> np.ndarray:
    """Feathered, and lit like the paper that it covers."""
    return paste_soft(patch * paper_colour(under) / paper_colour(patch), under)


def paste_ink(patch: np.ndarray, under: np.ndarray) -> np.ndarray:
    """The ink alone, on paper that was painted over."""
    return paper_colour(under) * (patch / (0.96 * paper_colour(patch))).clip(max=1)


def paper_colour(patch: np.ndarray) -> np.ndarray:
    return np.quantile(patch, 0.8, axis=(0, 1)) + 1


def untouched(page: np.ndarray, rng: np.random.Generator) -> Case:
    """Cropped and passed on as the forgeries are, so that neither gives them away."""
    return passed_on(Case(printed_part(page, rng)[0]), rng)


def typed_over(page: np.ndarray, rng: np.random.Generator) -> Case:
    """A scan that was filled in, stamped or annotated on a computer."""
    original, read = printed_part(page, rng)
    image = Image.fromarray(original)
    size = max(11, np.median(read.glyphs.boxes[:, 3]) * rng.uniform(1.1, 2.6))
    draw, font = ImageDraw.Draw(image), style.font(pick(rng, style.FACES), round(size))
    ink = pick(rng, [(0, 0, 0), (0, 0, 0), (40, 40, 40), style.colour(rng)])
    boxed = rng.random() < 0.4
    for _ in range(pick(rng, [1, 1, 2, 3, 6])):
        words, number = style.words(rng, between(rng, 2, 4)), between(rng, 10**4, 10**9)
        text = pick(rng, [words, words.title(), words.upper(), f"{number}", f"{number / 100:,.2f}"])
        places = rng.integers(0, (image.width * 2 // 3, image.height), (6, 2)).tolist()
        areas = [np.array(draw.textbbox(place, text, font), int) for place in places]
        emptiest = np.argmin([np.asarray(image.crop(tuple(area))).std() for area in areas])
        if boxed:
            draw.rectangle((areas[emptiest] + (-4, -4, 4, 4)).tolist(), "white")
        draw.text(places[emptiest], text, ink, font)
    return passed_on(Case(np.array(image)), rng)


def reused_glyphs(page: np.ndarray, rng: np.random.Generator) -> Case:
    """A scan that draws one stored print for many of a character, as JBIG2 does."""
    original, read = printed_part(page, rng)
    ink = cv2.adaptiveThreshold(
        read.grey, 1, cv2.ADAPTIVE_THRESH_MEAN_C, cv2.THRESH_BINARY_INV, 41, 18
    )
    glyphs, drawn = read.glyphs, ink.copy()
    stored = np.arange(len(glyphs))
    for first, second in read.pairs[: max(10, int(len(read.pairs) * rng.uniform(0.1, 1)))]:
        stored[stored == stored[first]] = stored[second]
    for glyph in np.flatnonzero(stored != np.arange(len(glyphs))):
        box = Box(*glyphs.boxes[glyph].tolist())
        offset = np.rint(glyphs.centres[stored[glyph]] - glyphs.centres[glyph])
        drawn[slices(box)] = pull(ink, shift(*offset), box)
    paper = pick(rng, [np.full_like(original, 255), blur(cv2.dilate(original, np.ones((9, 9))), 3)])
    return passed_on(Case(np.where(drawn[..., None], np.uint8(between(rng, 0, 60)), paper)), rng)


def rendered(page: np.ndarray, rng: np.random.Generator) -> Case:
    """Text that never was on paper, perhaps rescaled or with grain. Any picture suits it."""
    image = KINDS[pick(rng, RENDERED)](rng, cropped(page, rng))
    if rng.random() < 0.4:
        image = resize(image, rng.uniform(0.6, 1.5))
    if rng.random() < 0.3:
        image = with_grain(image, rng.uniform(1, 5), rng)
    return passed_on(Case(image), rng)


def printed_part(page: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Page]:
    """A crop of the page, and what the finder reads in it."""
    crop = cropped(page, rng)
    read = read_page(cv2.cvtColor(crop, cv2.COLOR_RGB2GRAY))
    if read is None or read.usual[0] < MIN_RESIDUAL or read.vertical_fraction < MIN_FRACTION:
        raise ValueError("the picture is not of print on real paper")
    return crop, read


def cropped(page: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Mostly with its own pixels and JPEG grid; else as if it had been scanned more coarsely."""
    if rng.random() < 0.3 and min(page.shape[:2]) > 800:
        page = resize(page, rng.uniform(0.5, 0.9))
    most = rng.integers((500, 700), (1800, 1400)) * pick(rng, [1, 1, 1, 2])
    y, x = (np.maximum(page.shape[:2] - most, 0) * rng.beta(2, 2, 2)).astype(int) // 8 * 8
    return np.ascontiguousarray(page[y : y + most[0], x : x + most[1]])


def passed_on(case: Case, rng: np.random.Generator) -> Case:
    """Saved without loss or as JPEG, and perhaps then sent through a messenger."""
    if rng.random() < 0.8:
        case = replace(case, image=compress(case.image, between(rng, 72, 97)))
    if rng.random() < 0.35:
        case = case.uploaded(rng.uniform(0.6, 0.97), between(rng, 68, 92))
    return case


# Each maker's share of the cases.
RECIPES: dict[str, tuple[float, Callable[[np.ndarray, np.random.Generator], Case]]] = {
    "copied characters": (0.6, copied_characters),
    "untouched page": (0.2, untouched),
    "typed over": (0.14, typed_over),
    "reused glyphs": (0.04, reused_glyphs),
    "rendered text": (0.02, rendered),
}
