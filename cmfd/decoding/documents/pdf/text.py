"""A page's text as lines, each with its place as a viewer shows it."""

import math
import re
from ctypes import c_double
from typing import NamedTuple

import numpy as np
import pypdfium2 as pdfium
from pypdfium2 import raw

from cmfd.decoding.documents.pdf.contents import page_to_viewer
from cmfd.decoding.documents.pdf.layout import Bounds

_WORD = re.compile(r"[^\s\x02]+\x02?")  # PDFium puts \x02 for a hyphen that ends a line
_WIDEST_SPACE = 2.0  # font sizes
_MOST_CHARACTERS = 50_000


class Line(NamedTuple):
    text: str
    bounds: Bounds
    size: float
    """Of its font, in points."""


def lines_of(page: pdfium.PdfPage) -> list[Line]:
    """In the order in which the page draws them. A wide gap, as between columns, ends a line."""
    lines: list[list[Line]] = []
    for word in _words(page):
        if lines and _follows(word, lines[-1][-1]):
            lines[-1].append(word)
        else:
            lines.append([word])
    return list(map(_joined, lines))


def _words(page: pdfium.PdfPage) -> list[Line]:
    characters, to_viewer = page.get_textpage(), page_to_viewer(page)
    count = min(characters.count_chars(), _MOST_CHARACTERS)
    codes = (raw.FPDFText_GetUnicode(characters, index) for index in range(count))
    text = "".join(
        chr(code) if 0 < code < 0xD800 or 0xE000 <= code < 0xFFFE else "?" for code in codes
    )
    found, points, sizes = list(_WORD.finditer(text)), [], []
    x, y, matrix = c_double(), c_double(), raw.FS_MATRIX()
    for word in found:
        raw.FPDFText_GetCharOrigin(characters, word.start(), x, y)
        raw.FPDFText_GetMatrix(characters, word.start(), matrix)
        size = raw.FPDFText_GetFontSize(characters, word.start())
        sizes.append(abs(size) * math.hypot(matrix.c, matrix.d))
        left, bottom, right, top = characters.get_charbox(word.end() - 1)
        points.append([(x.value, y.value, 1), (left, bottom, 1), (right, top, 1)])
    across, down = np.moveaxis(np.reshape(points, (-1, 3, 3)) @ to_viewer[:2].T, 2, 0).tolist()
    return [
        Line(word[0], Bounds(min(xs), baseline - 0.75 * size, max(xs), baseline + 0.2 * size), size)
        for word, xs, (baseline, _, _), size in zip(found, across, down, sizes, strict=True)
    ]


def _follows(word: Line, before: Line) -> bool:
    smaller, larger = sorted((word, before), key=lambda each: each.size)
    is_level = abs(word.bounds.bottom - before.bounds.bottom) < 0.7 * larger.size
    # A panel's letter may stand close to a label in the figure.
    is_letter = len(larger.text) == 1 and larger.size > 1.15 * smaller.size
    gap = (word.bounds.left - before.bounds.right) / (larger.size or 1)
    return is_level and -1 < gap < (0.5 if is_letter else _WIDEST_SPACE)


def _joined(words: list[Line]) -> Line:
    usual = sorted(words, key=lambda word: word.size)[len(words) // 2]
    bounds = usual.bounds._replace(left=words[0].bounds.left, right=words[-1].bounds.right)
    return Line(" ".join(word.text for word in words), bounds, usual.size)
