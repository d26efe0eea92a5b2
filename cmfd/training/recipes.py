"""The cases that a fit makes of its honest images, and how many of each."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from cmfd.scene import resize
from cmfd.training import collages, forgeries
from cmfd.training.cases import MIN_EDGE, TYPICAL_UPLOAD, Case, random_upload, reprocess
from cmfd.training.drawn import KINDS

TRIES = 4  # a recipe may not suit the part of the photo that it is given
MOSTLY_DRAWN = 0.4  # of the pixels equal their neighbours; no case is made of such an image
HARD_DRAWINGS = [
    "caption", "caption", "gradient", "kaleidoscope", "sprites", "tiles", "watermark",
    *["stickers"] * 4,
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
    "anywhere": (0.08, forgeries.anywhere),
    "several": (0.06, forgeries.several),
    "thing": (0.17, forgeries.whole_object),
    "lookalike": (0.05, forgeries.lookalike),
    "smooth": (0.06, forgeries.smooth),
    "retouched": (0.12, forgeries.retouched),
    "lettering": (0.03, forgeries.lettering),
    "clone in a panel": (0.05, collages.clone_in_panel),
    "grid": (0.08, collages.grid),
    "thumbnail": (0.04, collages.thumbnail),
    "inset": (0.02, collages.inset),
    "photographed": (0.02, forgeries.photographed),
    "drawing": (0.22, drawing),
}
WITH_CLONES = (
    "anywhere", "several", "thing", "lookalike", "smooth", "retouched", "lettering",
    "clone in a panel",
)  # fmt: skip
WITH_PANELS = ("grid", "thumbnail", "inset")


def make_case(recipe: str, original: Case, rng: np.random.Generator) -> Case | None:
    """A variant of a case or, by one of `RECIPES`, a new case. None if the image does not suit."""
    if recipe in VARIANTS:
        return VARIANTS[recipe](original, rng)
    image = original.image
    for _ in range(TRIES if min(image.shape[:2]) >= MIN_EDGE else 0):
        with suppress(ValueError):
            photo = random_crop(image, rng)
            if (forgeries.local_range(photo) == 0).mean() < MOSTLY_DRAWN:
                return RECIPES[recipe][1](photo, rng)
    return None


def random_crop(image: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A crop of modest size, as that is cheap. Mostly it keeps its pixels and JPEG grid."""
    most = rng.integers((400, 500), (760, 1000)) * rng.choice([1, 2], p=[0.93, 0.07])
    if (zoom := (most / image.shape[:2]).max()) < 1 and rng.random() < 0.5:
        image = resize(image, zoom)
    y, x = rng.integers(np.maximum(image.shape[:2] - most, 0) // 8 + 1) * 8
    return np.ascontiguousarray(image[y : y + most[0], x : x + most[1]])
