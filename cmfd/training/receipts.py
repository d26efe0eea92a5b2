"""A drawn shop receipt, printed and scanned, with or without a changed digit. It needs no photo."""

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from cmfd.scene import blur, resize
from cmfd.training.cases import Case
from cmfd.training.synthesis import compress

GOODS = (
    "APPLES", "BATTERIES", "BREAD", "BUTTER", "CANDLES", "CHEESE", "COFFEE", "LEMONS", "MILK",
    "NOODLES", "OLIVE OIL", "PEPPER", "RICE", "SOAP", "TEA", "TOMATOES",
)  # fmt: skip
COLUMNS, ITEMS = 26, 9
PITCH, LEADING, MARGIN = 17, 32, 36  # pixels of the scan
FINE = 2  # the print is drawn at this many times the scan's resolution


def receipt(rng: np.random.Generator, forged: bool = False) -> Case:
    """If `forged`, the first digit of the total is covered by a copy of a digit of some price."""
    lines = receipt_lines(rng)
    image = scan(typeset(lines), rng)
    if not forged:
        return Case(compress(image, 90))
    row = next(row for row, line in enumerate(lines) if line.startswith("TOTAL"))
    column = next(column for column, letter in enumerate(lines[row]) if letter.isdigit())
    prices = [
        (above, COLUMNS - 1 - back)
        for above in range(row - 1 - ITEMS, row - 1)
        for back in (0, 1, 3)
    ]
    others = [(y, x) for y, x in prices if lines[y][x] not in ("0", "1", lines[row][column])]
    source, target = cell(*others[rng.integers(len(others))]), cell(row, column)
    cloned, pasted = np.zeros((2, *image.shape[:2]), bool)
    image[target] = image[source]
    cloned[source] = cloned[target] = pasted[target] = True
    return Case(compress(image, 90), cloned, pasted=pasted)


def receipt_lines(rng: np.random.Generator) -> list[str]:
    def priced(name: str, cents: int) -> str:
        return f"{name}{cents / 100:{COLUMNS - len(name)}.2f}"

    prices = rng.integers(120, 990, ITEMS)
    day, month, hour, minute = rng.integers((1, 1, 8, 0), (29, 13, 20, 60))
    return [
        "CORNER MARKET".center(COLUMNS),
        f"{day:02}/{month:02} {hour:02}:{minute:02}  NO {rng.integers(10**5, 10**6)}".center(
            COLUMNS
        ),
        "",
        *map(priced, rng.permutation(GOODS), prices),
        "",
        priced("TOTAL", prices.sum()),
        priced("TAX INCLUDED", prices.sum() // 11),
        "",
        "THANK YOU".center(COLUMNS),
    ]


def cell(row: int, column: int) -> tuple[slice, slice]:
    """Where a character lies in the scan."""
    y, x = MARGIN + row * LEADING, MARGIN + column * PITCH
    return slice(y, y + LEADING), slice(x, x + PITCH)


def typeset(lines: list[str]) -> np.ndarray:
    """The ink's cover from 0 to 1, at `FINE` times the scan's size."""
    size = FINE * (2 * MARGIN + COLUMNS * PITCH), FINE * (2 * MARGIN + len(lines) * LEADING)
    page = Image.new("L", size)
    draw, font = ImageDraw.Draw(page), ImageFont.load_default(FINE * 21)
    for row, line in enumerate(lines):
        for column, letter in enumerate(line):
            y, x = (FINE * (edge.start + edge.stop) // 2 for edge in cell(row, column))
            draw.text((x, y), letter, 255, font, anchor="mm")
    return np.asarray(page, np.float32) / 255


def scan(cover: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """RGB of a print whose ink spreads unevenly, on paper that has grain and does not lie flat."""

    def noise(sigma: float, shape: tuple[int, ...] = cover.shape) -> np.ndarray:
        field = blur(rng.standard_normal(shape, np.float32), sigma)
        return field / field.std()

    def waves() -> np.ndarray:
        coarse = rng.uniform(-1, 1, (7, 5)).astype(np.float32)
        return cv2.resize(coarse, cover.shape[::-1], interpolation=cv2.INTER_CUBIC)

    y, x = np.indices(cover.shape, np.float32)
    bent = cv2.remap(blur(cover, 1.2), x + 2 * waves(), y + 3 * waves(), cv2.INTER_LINEAR)
    ink = (4 * bent * (1 + rng.uniform(0.15, 0.25) * noise(1.3)) - 1).clip(0, 1)
    light = (1 - ink * (0.72 + 0.08 * waves() + 0.06 * noise(2))) * (0.95 + 0.015 * waves())
    seen = resize(blur(light, rng.uniform(0.8, 1.3)), 1 / FINE)
    seen += rng.uniform(0.006, 0.012) * noise(0.7, seen.shape)
    return (seen[..., None] * (250, 247, 238)).round().clip(0, 255).astype(np.uint8)
