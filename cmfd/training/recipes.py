"""The cases that a fit makes of its honest images, and how many of each."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from cmfd.scene import resize
from cmfd.training import backdrops, collages, forgeries, paperwork, retouching
from cmfd.training.cases import (
    MIN_EDGE,
    TYPICAL_UPLOAD,
    Case,
    local_range,
    random_upload,
    reprocess,
)
from cmfd.training.drawn import KINDS

TRIES = 4  # a recipe may not suit the part of the photo that it is given
MOSTLY_DRAWN = 0.4  # of the pixels equal their neighbours; no case is made of such an image
HARD_DRAWINGS = [
    "caption", "caption", "slogan", "gradient", "kaleidoscope", "sprites", "tiles",
    "watermark", *["stickers"] * 4,
]  # fmt: skip


def drawing(photo: np.ndarray, rng: np.random.Generator) -> Case:
    return reprocess(Case(KINDS[rng.choice([*KINDS, *HARD_DRAWINGS * 3])](rng, photo)), rng)


AS_IT_IS, UPLOADED, SHARED = "as it is", "uploaded", "shared"
VARIANTS: dict[str, Callable[[Case, np.random.Generator], Case]] = {
    AS_IT_IS: lambda case, _: case,
    UPLOADED: lambda case, _: case.uploaded(*TYPICAL_UPLOAD),
    SHARED: random_upload,
}
RECIPES: dict[str, tuple[float, Callable[[np.ndarray, np.random.Generator], Case]]] = {
    "anywhere": (0.07, forgeries.anywhere),
    "several": (0.05, forgeries.several),
    "thing": (0.14, forgeries.whole_object),
    "before a wall": (0.11, backdrops.repeated_object),
    "lookalike": (0.04, forgeries.lookalike),
    "smooth": (0.05, forgeries.smooth),
    "stamped": (0.08, retouching.stamped),
    "healed": (0.09, retouching.healed),
    "filled": (0.03, retouching.filled),
    "lettering": (0.02, forgeries.lettering),
    "clone in a panel": (0.03, collages.clone_in_panel),
    "grid": (0.07, collages.grid),
    "thumbnail": (0.03, collages.thumbnail),
    "inset": (0.015, collages.inset),
    "photographed": (0.015, forgeries.photographed),
    "stickers on a wall": (0.025, backdrops.repeated_sticker),
    "drawing": (0.135, drawing),
}
PAPERWORK = paperwork.RECIPES  # only the judge of characters learns from these
WITH_CLONES = (
    "anywhere", "several", "thing", "before a wall", "lookalike", "smooth", "stamped", "healed",
    "filled", "lettering", "clone in a panel", "copied characters",
)  # fmt: skip
RETOUCHING = ("smooth", "stamped", "healed", "filled")
WITH_PANELS = ("grid", "thumbnail", "inset")


def make_case(recipe: str, original: Case, rng: np.random.Generator) -> Case | None:
    """A variant of a case or, by one of `RECIPES`, a new case. None if the image does not suit."""
    if recipe in VARIANTS:
        return VARIANTS[recipe](original, rng)
    image = original.image
    if recipe in PAPERWORK:
        try:
            return PAPERWORK[recipe][1](image, rng)
        except ValueError:
            return None
    is_product = backdrops.has_plain_backdrop(image)
    for _ in range(TRIES if min(image.shape[:2]) >= MIN_EDGE else 0):
        with suppress(ValueError):
            if is_product and recipe in ("before a wall", "thing"):  # it is a thing, and whole
                return backdrops.repeated_object(resize(image, min(1, 900 / max(image.shape))), rng)
            photo = random_crop(image, rng)
            if (local_range(photo) == 0).mean() < MOSTLY_DRAWN:
                return RECIPES[recipe][1](photo, rng)
    return None


def random_crop(image: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A crop of modest size, as that is cheap. Mostly it keeps its pixels and JPEG grid."""
    most = rng.integers((400, 500), (760, 1000)) * rng.choice([1, 2], p=[0.93, 0.07])
    if (zoom := (most / image.shape[:2]).max()) < 1 and rng.random() < 0.5:
        image = resize(image, zoom)
    y, x = rng.integers(np.maximum(image.shape[:2] - most, 0) // 8 + 1) * 8
    return np.ascontiguousarray(image[y : y + most[0], x : x + most[1]])
