"""The demo's images: photos that come with scikit-image, some with a known copy pasted in."""

import io
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from cmfd.morphology import disc
from cmfd.training import forge, receipts, retouching
from pipelines.cli.sample_figure import draw_figure
from transforms.errors import UserError

SCAN_OPTIONS = {  # by folder. Within one, some samples are made from the same photo.
    "samples": [],
    "figures": ["--preset", "figures"],
    "new-claim": ["--across-files", "--group", "folder"],
}

_JPEG_QUALITY = 85


class Sample(NamedTuple):
    """A file, what was done to it in words, and a mask of source and copy if it was forged."""

    name: str
    content: bytes
    story: str
    mask: np.ndarray | None
    folder: str = "samples"
    """A key of `SCAN_OPTIONS`."""


class _Recipe(NamedTuple):
    name: str
    photo: str  # a function in skimage.data whose file is in the package, so needs no download
    story: str = "nothing"
    seed: int = 0  # picks where the copy lands
    copy: dict[str, Any] | None = None
    folder: str = "samples"


_RECIPES = (
    _Recipe(
        "astronaut.png",
        "astronaut",  # NASA, public domain
        "a badge, moved",
        seed=48,
        copy={"centre": (170, 385), "size": 104},
    ),
    _Recipe(
        "coffee.png",
        "coffee",  # Rachel Michetti, CC0
        "the spoon, rotated 90°",
        seed=138,
        copy={"centre": (362, 282), "size": 100, "rotation": 90},
    ),
    _Recipe(
        "galaxies.png",
        "hubble_deep_field",  # NASA, public domain
        "a patch of sky, pasted twice",
        copy={"centre": (735, 490), "size": 170, "copies": 2},
    ),
    _Recipe(
        "cat.jpg",
        "chelsea",  # Stefan van der Walt, CC0
        "fur, moved, then saved as JPEG",
        copy={"centre": (245, 55), "size": 100},
    ),
    _Recipe(
        "tissue.png",
        "immunohistochemistry",  # Center for Microscopy and Molecular Imaging, no known copyright
        "a gland, mirrored, rotated 31°, enlarged",
        seed=85,
        copy={"centre": (316, 398), "size": 160, "mirrored": True, "rotation": 31, "scale": 1.2},
        folder="figures",
    ),
    _Recipe("rocket.jpg", "rocket"),  # SpaceX, public domain
    _Recipe("coins.png", "coins"),  # Brooklyn Museum, no known copyright
    _Recipe("photographer.png", "camera"),  # Lav Varshney, CC0
    _Recipe("handwriting.png", "text"),  # Wikipedia, public domain
)


def make_samples() -> Iterator[Sample]:
    """Always the same files: photos that are honest, forged or reused, a receipt and a figure."""
    try:
        from skimage import data
    except ImportError:
        raise UserError(
            "the demo takes its photos from scikit-image; install it with: pip install scikit-image"
        ) from None
    for recipe in _RECIPES:
        pixels, mask = getattr(data, recipe.photo)(), None
        if recipe.copy:
            rng = np.random.default_rng(recipe.seed)
            forgery = forge(pixels, rng, shape="ellipse", feather=4, **recipe.copy)
            pixels, mask = forgery.image, forgery.mask
        yield _sample(recipe.name, pixels, recipe.story, mask)._replace(folder=recipe.folder)
    pixels, mask = _healed_table(data.coffee())
    yield _sample("table.jpg", pixels, "wood, with a healing brush", mask)
    receipt = receipts.receipt(np.random.default_rng(0), forged=True)
    yield _sample("receipt.jpg", receipt.image, "one digit, onto the total", receipt.cloned)
    figure = draw_figure(data.immunohistochemistry())
    story = "part of a panel, mirrored and darkened"
    yield _sample("figure.jpg", figure.image, story, figure.mask)._replace(folder="figures")
    reused = (255 * (data.rocket()[30:400, 560:110:-1] / 255) ** 0.8).astype(np.uint8)
    story = "rocket.jpg, cropped, mirrored, brightened"
    yield _sample("launch.jpg", reused, story, None)._replace(folder="new-claim")


def _sample(name: str, pixels: np.ndarray, story: str, mask: np.ndarray | None) -> Sample:
    kind = "JPEG" if name.endswith(".jpg") else "PNG"
    Image.fromarray(pixels).save(file := io.BytesIO(), kind, quality=_JPEG_QUALITY)
    return Sample(name, file.getvalue(), story, mask)


def _healed_table(coffee: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The photo with one dab of a healing brush on its table, and the mask of both places."""
    brush, mask = np.pad(disc(28), 8), np.zeros(coffee.shape[:2], bool)
    source, target = np.s_[60:133, 500:573], np.s_[300:373, 510:583]
    taken, under = (coffee[at].astype(np.float32) for at in (source, target))
    coffee[target] = retouching.heal(taken, under, brush, np.random.default_rng(0)).clip(0, 255)
    mask[source] = mask[target] = brush
    return coffee, mask
