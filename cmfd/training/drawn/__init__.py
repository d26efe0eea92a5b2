"""Honest drawn content, whose repeats really are exact: the detector must stay quiet on it.

Each generator takes `(rng, photo)`, with an H×W×3 uint8 photo that some of them draw on, and
returns an H×W×3 uint8 image.
"""

from collections.abc import Callable

import numpy as np

from cmfd.training.drawn import charts, overlays, pages, patterns, screens, symbols
from cmfd.training.drawn.overlays import caption

KINDS: dict[str, Callable[[np.random.Generator, np.ndarray], np.ndarray]] = {
    "text": pages.text,
    "scanned_text": pages.scanned_text,
    "slogan": pages.slogan,
    "code": pages.code,
    "caption": lambda rng, photo: caption(photo, rng)[0],
    "watermark": overlays.watermark,
    "frame": overlays.frame,
    "symbol_rows": symbols.symbol_rows,
    "symbol_page": symbols.symbol_page,
    "icons": symbols.icons,
    "chart": charts.chart,
    "app": screens.app,
    "table": screens.table,
    "checkerboard": patterns.checkerboard,
    "gradient": patterns.gradient,
    "blank": patterns.blank,
    "stickers": overlays.stickers,
    "sprites": patterns.sprites,
    "tiles": patterns.tiles,
    "kaleidoscope": patterns.kaleidoscope,
}

__all__ = ["KINDS", "caption"]
