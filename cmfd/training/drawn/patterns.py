"""Images with no subject: checkerboards, tiles, symmetries, gradients and blank areas."""

import cv2
import numpy as np

from cmfd.training.drawn import style
from cmfd.training.drawn.style import between, pick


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
    noise = rng.normal(0, pick(rng, [0, 0, 1]), (*image.shape[:2], 1))
    if rng.random() < 0.6:  # an ordered dither: to 8 bits, as browsers do, or to a few levels
        cell, step = rng.random((pick(rng, [2, 4, 8, 64]),) * 2), pick(rng, [1, 1, 1, 2, 4, 16])
        y, x = np.ogrid[: size[1], : size[0]]
        even = cv2.blur(image.astype(np.float32), (31, 31))
        noise = (even / step + cell[y % len(cell), x % len(cell), None]) // 1 * step - image
    return np.clip(image + noise, 0, 255).astype(np.uint8)


def tiles(rng: np.random.Generator, photo: np.ndarray) -> np.ndarray:
    """A wallpaper of one tile, often around a window that shows something else."""
    (width, height), side = style.page_size(rng), between(rng, 24, min(*photo.shape[:2], 200))
    tile = photo[-side:, -side:]
    if rng.random() < 0.5:
        tile = (0.25 * tile + 0.75 * np.array(style.theme(rng).paper)).astype(np.uint8)
    fill = pick(rng, [cv2.BORDER_WRAP, cv2.BORDER_WRAP, cv2.BORDER_REFLECT])
    image = cv2.copyMakeBorder(tile, 0, height - side, 0, width - side, fill)
    if rng.random() < 0.7:
        x, y = between(rng, 20, width / 4), between(rng, 0, height / 4)
        image[y : height - y, x : width - x] = style.theme(rng).paper
    return image


def sprites(rng: np.random.Generator, photo: np.ndarray) -> np.ndarray:
    """A game's map: a few small pictures in a palette's colours, laid down many times."""
    side, step = between(rng, 12, min(*photo.shape[:2], 160) / 3), pick(rng, [1, 24, 32, 51])
    grainy = (photo + rng.normal(0, step / 3, (*photo.shape[:2], 1))).clip(0, 255)
    sheet, (width, height) = (grainy // step * step).astype(np.uint8), style.page_size(rng)
    kinds = rng.integers(np.subtract(photo.shape[:2], 3 * side) + 1, size=(between(rng, 4, 60), 2))
    image = np.zeros((height + 3 * side, width + 3 * side, 3), np.uint8)
    for y, x in np.ndindex(height // side + 1, width // side + 1):
        (top, left), large = pick(rng, list(kinds)), side * pick(rng, [1] * 12 + [2, 3])
        at = np.s_[y * side : y * side + large, x * side : x * side + large]
        if not image[at][0, 0].any():
            image[at] = sheet[top : top + large, left : left + large]
    return image[:height, :width].copy()


def kaleidoscope(rng: np.random.Generator, photo: np.ndarray) -> np.ndarray:
    """A picture that maps onto itself, by mirrors or by turns, under grain of its own."""
    side = min(photo.shape[:2])
    square, turns = photo[:side, :side].astype(np.float32), pick(rng, [1, 1, 1, 2, 3, 4, 6])
    spins = (
        cv2.getRotationMatrix2D((side / 2, side / 2), 360 * n / turns, 1) for n in range(turns)
    )
    image = np.mean(
        [
            cv2.warpAffine(square, spin, (side, side), borderMode=cv2.BORDER_REFLECT)
            for spin in spins
        ],
        axis=0,
    )
    if turns == 1 or rng.random() < 0.6:
        image = np.hstack([image[:, : side // 2], image[:, side // 2 - 1 :: -1]])
    grain = rng.normal(0, pick(rng, [0, 1, 3, 6]), (*image.shape[:2], 1))
    return np.ascontiguousarray(np.rot90(image + grain, pick(rng, [0, 0, 1])).clip(0, 255), "u1")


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
