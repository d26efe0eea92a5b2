"""Images with no subject: checkerboards, gradients and blank areas."""

import cv2
import numpy as np

from . import style
from .style import between, pick


def checkerboard(rng: np.random.Generator, photo: np.ndarray) -> np.ndarray:
    """Squares, stripes, dots or graph paper, level or turned."""
    theme, cell = style.theme(rng), between(rng, 8, 90)
    width, height = style.page_size(rng)
    y, x = np.ogrid[: 2 * height, : 2 * width]  # drawn at twice the size, for smooth edges
    turned = (x + 1j * y) * np.exp(1j * pick(rng, [0, 0, np.pi / 4, rng.random()])) / (2 * cell)
    u, v = turned.real, turned.imag
    look = pick(rng, ["squares", "squares", "stripes", "dots", "graph paper"])
    if look == "squares":
        inked = (np.floor(u) + np.floor(v)) % 2 == 1
    elif look == "stripes":
        inked = u % 2 < 1
    elif look == "dots":
        inked = np.hypot(u % 1 - 0.5, v % 1 - 0.5) < 0.3
    else:
        inked = np.minimum(u % 1, v % 1) < 1.5 / cell
    inks = np.array([theme.paper, pick(rng, [theme.ink, theme.accent, theme.tint(0.2)])], np.uint8)
    return cv2.resize(inks[inked.astype(np.uint8)], (width, height), interpolation=cv2.INTER_AREA)


def gradient(rng: np.random.Generator, photo: np.ndarray) -> np.ndarray:
    """A linear or radial blend of two colours, sometimes dithered."""
    size, first, second = style.page_size(rng), style.colour(rng), style.theme(rng).paper
    if rng.random() < 0.6:
        image = style.ramp(size, first, second, pick(rng, [0, np.pi / 2, rng.uniform(0, np.pi)]))
    else:
        y, x = np.ogrid[: size[1], : size[0]]
        radius = np.hypot(x - size[0] / 2, y - size[1] / 2)
        image = style.ramp((256, 1), first, second, 0)[0][(255 * radius / radius.max()).astype(int)]
    return np.clip(image + rng.normal(0, pick(rng, [0, 0, 1]), image.shape), 0, 255).astype("u1")


def blank(rng: np.random.Generator, photo: np.ndarray) -> np.ndarray:
    """One flat colour: everywhere, around a small photo, or in blocks that redact the photo."""
    fill = pick(rng, [(255, 255, 255), (0, 0, 0), (128, 128, 128), style.colour(rng)])
    height, width = photo.shape[:2]
    image = np.full(photo.shape, fill, np.uint8)
    look = pick(rng, ["empty", "inset", "redacted", "redacted"])
    if look == "inset":
        x, y = between(rng, 0, width / 2), between(rng, 0, height / 2)
        image[y : y + height // 2, x : x + width // 2] = photo[1::2, 1::2]
    elif look == "redacted":
        image = photo.copy()
        across, down = between(rng, width / 10, width / 3), between(rng, height / 12, height / 4)
        for _ in range(between(rng, 2, 4)):
            x, y = between(rng, 0, width - across), between(rng, 0, height - down)
            image[y : y + down, x : x + across] = fill
    return image
