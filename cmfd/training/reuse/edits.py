"""What people do to a picture before they use it again, at random and with a known transform."""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from cmfd.geometry import Box, rescale, shift, slices
from cmfd.reuse import to_homography
from cmfd.scene import blur, resize
from cmfd.training import drawn
from cmfd.training.drawn.style import pick
from cmfd.training.synthesis import compress

Random = np.random.Generator


class Edited(NamedTuple):
    pixels: np.ndarray
    """(H, W, 3) uint8."""
    homography: np.ndarray
    """From the original's pixels to these."""


def edit(photo: np.ndarray, other: np.ndarray, rng: Random, splice: bool = True) -> Edited:
    """An RGB photo after a few of `EDITS` and a JPEG's loss. `other` is a host or a backdrop.

    Without `splice`, nothing is cut out of the photo to be pasted elsewhere.
    """
    pixels, homography = photo, np.eye(3)
    steps = [step for step, chance in EDITS if rng.random() < chance]
    if splice and rng.random() < 0.35:
        steps = [*(step for step in steps if step not in (cropped, overlaid)), spliced]
    elif rng.random() < 0.3:
        steps.append(pick(rng, [on_a_screen, photographed]))
    for step in steps:
        if min(pixels.shape[:2]) >= 120:
            pixels, moved = step(pixels, other, rng)
            homography = to_homography(moved) @ homography
    return Edited(compress(np.ascontiguousarray(pixels), int(rng.integers(50, 98))), homography)


def cropped(photo: np.ndarray, _: np.ndarray, rng: Random) -> Edited:
    box = window(photo, rng.uniform(0.35, 1) ** 2, rng)
    return Edited(photo[slices(box)], shift(-box.x, -box.y))


def window(photo: np.ndarray, share: float, rng: Random) -> Box:
    """The more varied of two boxes that each hold about `share` of a photo."""
    whole = np.array(photo.shape[1::-1])
    size = np.minimum(whole * share**0.5 * rng.uniform(0.85, 1.15, 2), whole).astype(int)
    boxes = [Box(*rng.integers(whole - size + 1).tolist(), *size.tolist()) for _ in range(2)]
    return max(boxes, key=lambda box: np.diff(photo[slices(box)][::4, ::4, 1].astype(int)).std())


def resized(photo: np.ndarray, _: np.ndarray, rng: Random) -> Edited:
    """To between 250 and 1,400 pixels, and at times stretched."""
    zoom = np.clip(2 ** rng.uniform(-1.6, 1), *np.divide((250, 1400), max(photo.shape)))
    stretch = 2 ** rng.uniform(-0.3, 0.3) if rng.random() < 0.25 else 1
    size = round(photo.shape[1] * zoom * stretch), round(photo.shape[0] * zoom / stretch)
    method = rng.choice([cv2.INTER_AREA, cv2.INTER_AREA, cv2.INTER_CUBIC, cv2.INTER_LINEAR])
    pixels = cv2.resize(photo, size, interpolation=int(method))
    return Edited(pixels, rescale(photo.shape, pixels.shape))


def mirrored(photo: np.ndarray, _: np.ndarray, rng: Random) -> Edited:
    return Edited(cv2.flip(photo, 1), np.array([[-1, 0, photo.shape[1] - 1], [0, 1, 0]]))


def turned(photo: np.ndarray, _: np.ndarray, rng: Random) -> Edited:
    """Straightened a little, or turned by any angle."""
    angle = rng.choice([rng.uniform(-8, 8), rng.uniform(0, 360), 90.0 * int(rng.integers(1, 4))])
    whole = np.array(photo.shape[1::-1])
    size = (whole * 0.88 if abs(angle) < 8 else np.full(2, 0.8 * whole.min())).astype(int)
    matrix = cv2.getRotationMatrix2D((whole / 2).tolist(), angle, 1)
    matrix[:, 2] += (size - whole) / 2
    return Edited(cv2.warpAffine(photo, matrix, size.tolist(), flags=cv2.INTER_CUBIC), matrix)


def recoloured(photo: np.ndarray, _: np.ndarray, rng: Random) -> Edited:
    """Through a curve for each channel, and at times made grey, softer or sharper."""
    curves = np.linspace(0, 1, 256)[:, None] ** (2 ** rng.uniform(-0.7, 0.7, 3))
    curves = 0.5 + rng.uniform(-0.1, 0.1) + (curves - 0.5) * rng.uniform(0.7, 1.3)
    pixels = cv2.LUT(photo, (255 * curves[None]).clip(0, 255).astype(np.uint8))
    if rng.random() < 0.2:
        pixels = cv2.cvtColor(cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB)
    amount = rng.choice([0, rng.uniform(-1, 1)])
    return Edited(cv2.addWeighted(pixels, 1 + amount, blur(pixels, 1.5), -amount, 0), np.eye(3))


def overlaid(photo: np.ndarray, other: np.ndarray, rng: Random) -> Edited:
    """With a caption, a watermark, stickers, or a piece of another photo on it."""
    if rng.random() < 0.6:
        kind = rng.choice(["caption", "caption", "watermark", "stickers"])
        pixels = drawn.KINDS[kind](rng, photo)
        return Edited(pixels, rescale(photo.shape, pixels.shape))
    piece = cv2.resize(other, window(photo, rng.uniform(0.03, 0.4), rng)[2:])
    return Edited(paste(piece, photo, rng).pixels, np.eye(3))


def retouched(photo: np.ndarray, _: np.ndarray, rng: Random) -> Edited:
    """With a small part covered by another, as when an amount on a receipt is changed."""
    source, pixels = window(photo, rng.uniform(0.03, 0.12) ** 2, rng), photo.copy()
    x, y = rng.integers(np.subtract(photo.shape[1::-1], source[2:]) + 1).tolist()
    pixels[slices(source._replace(x=x, y=y))] = photo[slices(source)]
    return Edited(pixels, np.eye(3))


def spliced(photo: np.ndarray, other: np.ndarray, rng: Random, limbs: bool = False) -> Edited:
    """A piece of the photo, pasted into the other. With `limbs`, much shows between its parts."""
    box = window(photo, (rng.uniform(0.22, 0.6) + 0.22 * limbs) ** 2, rng)
    host = resize(other, rng.uniform(0.8, 1.3) * max(photo.shape) / max(other.shape))
    piece = photo[slices(box)]
    zoom = min(
        rng.choice([1, 2 ** rng.uniform(-0.7, 0.4)]), *np.divide(host.shape, piece.shape)[:2] * 0.9
    )
    small = resize(piece, zoom)
    pixels, placed = paste(small, host, rng, 0.08 if limbs else 0.55)
    steps = placed, rescale(piece.shape, small.shape), shift(-box.x, -box.y)
    return Edited(pixels, np.linalg.multi_dot([to_homography(step) for step in steps]))


def paste(piece: np.ndarray, host: np.ndarray, rng: Random, waist: float = 0.55) -> Edited:
    """The host with a feathered cut of the piece on it, whose radius varies from `waist` to 1."""
    height, width = piece.shape[:2]
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    rim = rng.uniform(waist, 1, (12, 1)) * np.c_[np.cos(angles), np.sin(angles)]
    polygon = ((1 + rim) * (width / 2, height / 2)).astype(np.int32)
    alpha = cv2.fillPoly(np.zeros((height, width), np.float32), [polygon], (1,))
    alpha = blur(alpha, rng.uniform(0.5, 2.5))
    x, y = rng.integers((host.shape[1] - width + 1, host.shape[0] - height + 1)).tolist()
    pixels, at = host.copy(), slices(Box(x, y, width, height))
    pixels[at] = cv2.blendLinear(piece, host[at], alpha, 1 - alpha)
    return Edited(pixels, shift(x, y))


def on_a_screen(photo: np.ndarray, other: np.ndarray, rng: Random) -> Edited:
    """Within an app or a page of text."""
    page = drawn.KINDS[rng.choice(["app", "text", "code", "table"])](rng, other).copy()
    room = np.divide(page.shape, photo.shape)[:2].min()
    small = resize(photo, min(1.2, room * rng.uniform(0.4, 0.95)))
    y, x = rng.integers(np.subtract(page.shape, small.shape)[:2] + 1).tolist()
    page[y : y + small.shape[0], x : x + small.shape[1]] = small
    return Edited(
        page, to_homography(shift(x, y)) @ to_homography(rescale(photo.shape, small.shape))
    )


def photographed(photo: np.ndarray, other: np.ndarray, rng: Random) -> Edited:
    """A print before a camera: askew, soft, unevenly lit and noisy."""
    size = np.array(photo.shape[1::-1])
    square, margin = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), rng.uniform(0, 0.18)
    seen = margin + (1 - 2 * margin) * square + rng.uniform(-1, 1, (4, 2)) * rng.uniform(0.02, 0.1)
    matrix = cv2.getPerspectiveTransform(*np.array([square * size, seen * size], np.float32))
    desk = cv2.resize(resize(other, rng.uniform(0.02, 0.3)), size.tolist())
    cv2.warpPerspective(photo, matrix, size.tolist(), desk, borderMode=cv2.BORDER_TRANSPARENT)
    light = cv2.resize(rng.uniform(0.6, 1.1, (2, 3)).astype(np.float32), size.tolist())
    shot = blur(desk, rng.uniform(0.5, 1.4)) * light[..., None] + rng.uniform(0, 25)
    shot += rng.uniform(1, 6) * rng.standard_normal(shot.shape, np.float32)
    return Edited(shot.clip(0, 255).astype(np.uint8), matrix)


Step = Callable[[np.ndarray, np.ndarray, Random], Edited]
EDITS: tuple[tuple[Step, float], ...] = (  # in order, each with its chance
    (retouched, 0.2), (cropped, 0.3), (turned, 0.15), (mirrored, 0.15), (resized, 0.4),
    (recoloured, 0.25), (overlaid, 0.2),
)  # fmt: skip
