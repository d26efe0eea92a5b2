"""From one source's honest pictures, a small archive in which every pair has a known answer."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import cv2
import numpy as np
from PIL import Image

from cmfd.geometry import rescale
from cmfd.reuse import Fingerprint, fingerprint, to_homography
from cmfd.scene import prepare, resize
from cmfd.training import drawn
from cmfd.training.drawn.style import between, pick
from cmfd.training.reuse.edits import edit, recoloured, spliced, turned
from cmfd.training.synthesis import compress

DECORATED = 0.2  # of photos, which get the same decoration as their neighbour
SHRUNK = 0.3  # of originals, which are small pictures from the web
DECORATIONS = ("logo", "logo", "watermark", "caption", "caption", "stickers", "frame", "app")


class Version(NamedTuple):
    """An original picture, or something that was made of it."""

    grey: np.ndarray
    fingerprint: Fingerprint
    original: int
    homography: np.ndarray | None
    """From the original's pixels to these, if it is known."""
    host: int = -1
    """Another original, of which it may show a part."""


def make_versions(
    originals: Sequence[np.ndarray],
    are_photos: bool,
    logos: Sequence[Image.Image],
    rng: np.random.Generator,
) -> Iterator[Version]:
    """Each RGB original and an edit of it, and for some photos a look-alike of their neighbour.

    Only photos are spliced from: a piece of a form or of a screen is what honest files share.
    """
    for number, original in enumerate(originals):
        if rng.random() < SHRUNK:
            original = within(original, between(rng, 320, 640) if are_photos else 900)
            original = compress(original, between(rng, 70, 95))
        yield version(original, number, np.eye(3))
        host, photo = int(rng.integers(len(originals))), within(original, pick(rng, [800, 1200]))
        if host != number:
            pixels, moved = edit(photo, within(originals[host], 800), rng, splice=are_photos)
            moved = moved @ to_homography(rescale(original.shape, photo.shape))
            yield version(pixels, number, moved, host)
        if are_photos and rng.random() < DECORATED:
            size, kind = within(photo, 700).shape[1::-1], pick(rng, DECORATIONS)
            seed = rng.integers(1 << 32)
            for each in (number, host):
                plain = cv2.resize(within(originals[each], 700), size)
                pixels = decorate(plain, kind, logos, np.random.default_rng(seed))
                pixels = resize(pixels, pick(rng, [1, 1, rng.uniform(0.6, 1)]))
                yield version(compress(pixels, between(rng, 70, 98)), each, None)


def make_splices(
    originals: Sequence[np.ndarray], limbs: bool, rng: np.random.Generator
) -> Iterator[Version]:
    """Each RGB original as a small picture from the web, and a piece of it in the one before."""
    small = [
        compress(within(each, between(rng, 300, 480)), between(rng, 70, 95)) for each in originals
    ]
    splice: Callable[..., Any] = partial(spliced, limbs=limbs)
    for number, photo in enumerate(small):
        host, pixels, moved = (number - 1) % len(small), photo, np.eye(3)
        for step in [*(each for each in (turned, recoloured) if rng.random() < 0.25), splice]:
            pixels, further = step(pixels, small[host], rng)
            moved = to_homography(further) @ moved
        yield version(photo, number, np.eye(3))
        yield version(compress(pixels, between(rng, 65, 95)), number, moved, host)


def decorate(
    photo: np.ndarray, kind: str, logos: Sequence[Image.Image], rng: np.random.Generator
) -> np.ndarray:
    """An RGB photo with one of `DECORATIONS`. Equal seeds give two photos the same one."""
    if kind != "logo":
        return drawn.KINDS[kind](rng, photo)
    image, logo = Image.fromarray(photo), pick(rng, logos).copy()
    logo.thumbnail((round(min(image.size) * rng.uniform(0.15, 0.45)),) * 2)
    place = np.subtract(image.size, logo.size) * rng.choice([0.03, 0.5, 0.97], 2)
    image.paste(logo, tuple(place.astype(int).tolist()), logo)
    return np.asarray(image)


def version(
    pixels: np.ndarray, original: int, homography: np.ndarray | None, host: int = -1
) -> Version:
    scene = prepare(pixels)
    return Version(scene.grey, fingerprint(scene)[0], original, homography, host)


def within(image: np.ndarray, edge: int) -> np.ndarray:
    return resize(image, min(1, edge / max(image.shape)))
