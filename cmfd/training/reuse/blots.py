"""Blots as another paper might show them, and what the fit learns from those."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from cmfd.reuse import find_windows
from cmfd.training.drawn.style import between, pick
from cmfd.training.synthesis import compress

MAX_SHIFT, MAX_ZOOM = 0.4, 0.1  # between a window and its edited self: in σ, and as a share


class EditedBlot(NamedTuple):
    grey: np.ndarray
    left: int
    zoom: float
    """A column x of the original is at (x - left) * zoom."""


def edit_blot(grey: np.ndarray, rng: np.random.Generator) -> EditedBlot:
    """Some of a grey blot's lanes: trimmed, tilted, toned, resized, stretched and compressed."""
    height, width = grey.shape
    kept = round(width * rng.uniform(0.5, 1))
    left, trim = between(rng, 0, width - kept), int(height * pick(rng, [0, 0, 0.2]) * rng.random())
    part = grey[trim : height - trim, left : left + kept]
    tilt = cv2.getRotationMatrix2D((kept / 2, len(part) / 2), pick(rng, [0, rng.uniform(-1, 1)]), 1)
    part = cv2.warpAffine(part, tilt, part.shape[::-1], None, cv2.INTER_CUBIC, cv2.BORDER_REPLICATE)
    values = (part / 255) ** pick(rng, [1, 2 ** rng.uniform(-0.7, 0.7)])
    values = values.mean() + (values - values.mean()) * rng.uniform(0.7, 1.3)
    zoom, stretch = between(rng, 110, 360) / kept, pick(rng, [1, 1, 2 ** rng.uniform(-0.6, 0.6)])
    size = round(kept * zoom), max(12, round(len(part) * zoom * stretch))
    resized = cv2.resize(
        values, size, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC
    )
    pixels = np.dstack([np.rint(255 * resized.clip(0, 1)).astype(np.uint8)] * 3)
    return EditedBlot(compress(pixels, between(rng, 65, 95))[..., 1].copy(), left, zoom)


def matching_windows(grey: np.ndarray, edited: EditedBlot) -> Iterator[tuple[int, np.ndarray]]:
    """Each span, with (n, 2, d) descriptors of the windows that a blot and its edit both have."""
    before, after = find_windows(grey), find_windows(edited.grey)
    for span, (here, first) in before.items():
        there, second = after[span]
        shift = (here.centre.real[:, None] - edited.left) * edited.zoom - there.centre.real
        a, b = np.nonzero(
            (np.abs(shift) < MAX_SHIFT * np.abs(there.axis))
            & (np.abs(here.axis[:, None] * edited.zoom / there.axis - 1) < MAX_ZOOM)
            & (here.mirrored[:, None] == there.mirrored)
        )
        yield span, np.stack([first[a], second[b]], axis=1)
