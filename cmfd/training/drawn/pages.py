"""Pages of text: typeset, scanned, and source code."""

import textwrap

import cv2
import numpy as np
from PIL import Image, ImageDraw

from cmfd.training.drawn import style
from cmfd.training.drawn.style import between, pick


def text(rng: np.random.Generator, photo: np.ndarray) -> np.ndarray:
    """Prose, a list or a slide, in which words and whole lines recur."""
    return _typeset(rng, style.theme(rng))


def slogan(rng: np.random.Generator, photo: np.ndarray) -> np.ndarray:
    """A nearly blank page on which one word stands twice, at times beside the photo."""
    theme = pick(rng, [style.theme(rng), style.Theme((255, 255, 255), (0, 0, 0), (0, 0, 0))])
    page = Image.new("RGB", style.page_size(rng), theme.paper)
    if rng.random() < 0.6:
        page.paste(Image.fromarray(photo).resize((page.width // 2, page.height)))
    font, word = style.font(pick(rng, style.FACES), between(rng, 18, 60)), style.noun(rng)
    for height in (rng.uniform(0.1, 0.4), rng.uniform(0.6, 0.9)):
        line = " ".join(rng.permutation([word, style.words(rng, between(rng, 0, 2))])).strip()
        ImageDraw.Draw(page).text(
            (0.75 * page.width, height * page.height), line, theme.ink, font, "mm"
        )
    return np.array(page)


def scanned_text(rng: np.random.Generator, photo: np.ndarray) -> np.ndarray:
    """A printed page after a scanner: skewed, soft, unevenly lit, on tinted and grainy paper."""
    page = _typeset(rng, style.Theme((255, 255, 255), (25, 25, 25), (25, 25, 25)))
    height, width = page.shape[:2]
    skew = cv2.getRotationMatrix2D((width / 2, height / 2), rng.uniform(-2.5, 2.5), 1)
    page = cv2.warpAffine(page, skew, (width, height), borderMode=cv2.BORDER_REPLICATE)
    page = cv2.GaussianBlur(page, (0, 0), rng.uniform(0.3, 0.9))
    paper = style.mix((250, 250, 250), (232, 215, 175), rng.random())
    shade = style.mix(paper, (0, 0, 0), rng.uniform(0, 0.25))
    light = style.ramp((width, height), paper, shade, rng.uniform(0, 2 * np.pi)) / 255
    grain = rng.normal(0, rng.uniform(1, 7), (height, width, 1))
    return np.clip(page * light + grain, 0, 255).astype(np.uint8)


def code(rng: np.random.Generator, photo: np.ndarray) -> np.ndarray:
    """An editor's window, with coloured words and blocks that were pasted more than once."""
    theme, size = style.theme(rng), between(rng, 12, 22)
    page = Image.new("RGB", style.page_size(rng), theme.paper)
    draw, font = ImageDraw.Draw(page), style.font("DejaVuSansMono", size)
    inks = [style.mix(style.colour(rng), theme.ink, 0.3) for _ in range(3)] + [theme.ink]
    forms = ["if {} is not None:", "    return self.{}({})", "{} = load({}, {})", "# {} {}", ""]
    lines: list[str] = []
    while len(lines) < page.height / size:
        block = [pick(rng, forms).format(*(style.noun(rng) for _ in range(3))) for _ in range(5)]
        lines += lines[-10:-5] if rng.random() < 0.3 else block
    for number, line in enumerate(lines):
        x, y = 4.0 * size, round(1.45 * size) * number
        draw.text((size, y), f"{number + 1:3}", theme.tint(0.45), font)
        for token in line.split(" "):
            draw.text((x, y), token, inks[len(token) % len(inks)], font)
            x += font.getlength(token + " ")
    return np.array(page)


def _typeset(rng: np.random.Generator, theme: style.Theme) -> np.ndarray:
    page = Image.new("RGB", style.page_size(rng), theme.paper)
    draw, face = ImageDraw.Draw(page), pick(rng, style.FACES)
    size = pick(rng, [11, 12, 14, 16, 18, 20, 24, 30, 40, 56])
    font, margin = style.font(face, size), between(rng, 16, 70)
    columns = between(rng, 1, 2) if size < 20 else 1
    pitch = (page.width - margin) // columns
    letters = int((pitch - margin) / font.getlength("the market ") * 10.5)
    leading, refrain = round(size * rng.uniform(1.15, 1.7)), pick(rng, [0, 0.1, 0.3, 0.9])
    title = style.font(face, 1.6 * size)
    draw.text((margin, margin), style.words(rng, 3).title(), theme.accent, title)
    rows = range(margin + 3 * size, page.height - margin - size, leading)
    lines: list[str] = []
    while len(lines) < columns * len(rows):
        sentences = (style.words(rng, between(rng, 5, 16)).capitalize() for _ in range(4))
        for line in [*textwrap.wrap(". ".join(sentences) + ".", letters), ""]:
            lines.append(pick(rng, lines) if lines and rng.random() < refrain else line)
    for column in range(columns):
        for y, line in zip(rows, lines[column * len(rows) :], strict=False):
            draw.text((margin + column * pitch, y), line, theme.ink, font)
    return np.array(page)
