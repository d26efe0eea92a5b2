"""The kinds of forgery that the detector learns from. Each is made of a photo, at random.

Any may raise ValueError, if the photo has no room for it or does not suit it.
"""

from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from cmfd.geometry import chain, shift
from cmfd.training.cases import (
    Case,
    local_range,
    random_upload,
    refuse_blank,
    reprocess,
    with_grain,
)
from cmfd.training.drawn import KINDS, caption
from cmfd.training.objects import cut_out
from cmfd.training.synthesis import compress, forge

LETTERED = ["text", "text", "table", "symbol_rows", "chart", "app"]


def forge_case(photo: np.ndarray, rng: np.random.Generator, **how: Any) -> Case:
    """Call `forge` with `how`. Refuses a blank source, as drawn content repeats honestly."""
    how.setdefault(
        "shape", rng.choice(["polygon", "object", "ellipse", "box"], p=[0.4, 0.3, 0.15, 0.15])
    )
    forgery = forge(photo, rng, **how)
    refuse_blank(photo, forgery.mask & ~forgery.pasted)
    return Case(forgery.image, forgery.mask, pasted=forgery.pasted)


def weighted_point(odds: np.ndarray, rng: np.random.Generator) -> tuple[float, float]:
    """A random (x, y), drawn in proportion to an H×W map."""
    odds = odds[::4, ::4].astype(float) + 1e-12
    y, x = np.unravel_index(rng.choice(odds.size, p=odds.ravel() / odds.sum()), odds.shape)
    return 4.0 * x, 4.0 * y


def drawn_looking_point(photo: np.ndarray, rng: np.random.Generator) -> tuple[float, float]:
    """A random (x, y) where hard edges lie beside flat colour, as on a sign."""
    span = local_range(photo)
    hard, flat = (cv2.blur(part.astype(np.float32), (50, 50)) for part in (span > 40, span < 6))
    return weighted_point((hard.clip(0, 0.3) * flat.clip(0, 0.7)) ** 3, rng)


def smooth_point(photo: np.ndarray, size: int, rng: np.random.Generator) -> tuple[float, float]:
    """A random centre (x, y) of a square that has little detail, and yet is not blank."""
    span = local_range(photo)
    busy = cv2.blur(np.where(span, span, 12).astype(np.float32), (size, size))
    return weighted_point((busy + 2) ** -6, rng)


def random_forgery(photo: np.ndarray, rng: np.random.Generator, **how: Any) -> Case:
    """One forgery from the whole range that the detector must find."""

    def sometimes(chance: float, value: float, otherwise: float) -> float:
        return value if rng.random() < chance else otherwise

    turn = rng.choice(
        [rng.uniform(-180, 180), rng.uniform(-15, 15), 90.0 * int(rng.integers(1, 4))]
    )
    largest = 0.42 * min(photo.shape[:2])
    size = round(np.exp(rng.triangular(np.log(26), np.log(0.6 * largest), np.log(largest))))
    if rng.random() < 0.25:  # a post, a window or a sign
        sides = size * 2 ** (rng.uniform(-1, 1) * np.array([1, -1]))
        how.setdefault("shape", np.ones(sides.astype(int), bool))
    return forge_case(
        photo,
        rng,
        size=size,
        rotation=sometimes(0.3, turn, 0),
        scale=sometimes(0.25, 2 ** rng.uniform(-1, 1), 1),
        stretch=sometimes(0.08, 1.4 ** rng.uniform(-1, 1), 1),
        mirrored=rng.random() < 0.18,
        copies=int(sometimes(0.1, int(rng.integers(2, 6)), 1)),
        level=rng.random() < 0.5,
        noise=sometimes(0.08, rng.uniform(0.005, 0.06), 0),
        brightness=sometimes(0.1, rng.uniform(-0.12, 0.12), 0),
        gain=sometimes(0.08, rng.uniform(0.75, 1.25), 1),
        feather=sometimes(0.35, rng.uniform(1, 4), 0),
        **how,
    )


def tall_rectangle(photo: np.ndarray, rng: np.random.Generator) -> Case:
    """A tall rectangle, whose own straight seam must not be taken for that between two panels."""
    photo = photo[: round(len(photo) * min(rng.uniform(0.25, 1.5), 1))]
    shares = rng.uniform((0.4, 0.08), (1.1, 0.36)).clip(0, 1)
    height, width = np.multiply(photo.shape[:2], shares).astype(int)
    tops = rng.integers(len(photo) - height + 1, size=2)
    lefts = np.sort(rng.integers(photo.shape[1] - 2 * width - 4, size=2)) + np.array([0, width + 4])
    source, copy = (
        np.s_[y : y + height, x : x + width]
        for y, x in zip(tops, rng.permutation(lefts), strict=True)
    )
    image, (cloned, pasted) = photo.copy(), np.zeros((2, *photo.shape[:2]), bool)
    image[copy] = photo[source][:, :: rng.choice([1, 1, 1, -1])]
    cloned[source] = cloned[copy] = pasted[copy] = True
    return Case(image, cloned, pasted=pasted)


def transposed(image: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(image.swapaxes(0, 1))


def anywhere(photo: np.ndarray, rng: np.random.Generator) -> Case:
    """A forgery at a random place: at times a tall rectangle, or under a caption."""
    case, luck = random_forgery(photo, rng), rng.random()
    if luck > 0.88:
        case = (
            tall_rectangle(photo, rng)
            if rng.random() < 0.6
            else tall_rectangle(transposed(photo), rng).warped(transposed)
        )
    elif luck < 0.1:
        image, letters = caption(case.image, rng)
        case = case if (letters & case.cloned).any() else replace(case, image=image)
    return reprocess(case, rng)


def lookalike(photo: np.ndarray, rng: np.random.Generator) -> Case:
    """A copy that is easily taken for a repeated symbol."""
    return reprocess(random_forgery(photo, rng, centre=drawn_looking_point(photo, rng)), rng)


def whole_object(photo: np.ndarray, rng: np.random.Generator) -> Case:
    """A whole object. It stands out as a sticker does, but it was photographed."""
    box, mask = cut_out(photo, rng)
    centre = box.x + box.width / 2, box.y + box.height / 2
    return reprocess(random_forgery(photo, rng, shape=mask, centre=centre), rng)


def several(photo: np.ndarray, rng: np.random.Generator) -> Case:
    """Copies of different things, so that one repeat does not excuse another."""
    image, (cloned, pasted) = photo, np.zeros((2, *photo.shape[:2]), bool)
    for _ in range(rng.integers(2, 6)):
        case = random_forgery(image, rng)
        assert case.cloned is not None and case.pasted is not None
        if not (cloned & case.cloned).any():
            image, cloned, pasted = case.image, cloned | case.cloned, pasted | case.pasted
    return reprocess(Case(image, cloned, pasted=pasted), rng)


def smooth(photo: np.ndarray, rng: np.random.Generator) -> Case:
    """A forgery of a smooth area, such as a piece of wall or sky."""
    size = round(rng.uniform(0.14, 0.33) * min(photo.shape[:2]))
    case = forge_case(photo, rng, size=size, centre=smooth_point(photo, size, rng))
    if rng.random() < 0.4:
        return random_upload(case, rng)
    return replace(case, image=compress(case.image, int(rng.integers(72, 96))))


def photographed(photo: np.ndarray, rng: np.random.Generator) -> Case:
    """An honest sign or document as a camera sees it: its shapes repeat, and its grain does not."""
    drawing = KINDS[rng.choice(LETTERED)](rng, photo)
    x, y = drawn_looking_point(drawing, rng)
    view = cv2.getRotationMatrix2D((x, y), rng.uniform(-5, 5), rng.uniform(1, 4))
    view = chain(view, shift(400 - x, 300 - y))
    seen = cv2.warpAffine(drawing, view, (800, 600), None, cv2.INTER_CUBIC, cv2.BORDER_REPLICATE)
    lit = seen * rng.uniform(0.6, 0.85, 3) + rng.uniform(15, 35)
    image = with_grain(lit, rng.uniform(0.7, 4), rng)
    return Case(compress(image, int(rng.integers(85, 98))) if rng.random() < 0.6 else image)


def lettering(photo: np.ndarray, rng: np.random.Generator) -> Case:
    """A photographed sign or document, with a part of it pasted."""
    image = photographed(photo, rng).image
    centre, size = drawn_looking_point(image, rng), int(rng.integers(40, 150))
    case = forge_case(image, rng, size=size, centre=centre, shape=rng.choice(["box", "polygon"]))
    if rng.random() < 0.4:
        return case
    return replace(case, image=compress(case.image, int(rng.integers(82, 98))))
