"""Synthetic forgeries and honest drawings: python -m benchmarks.challenges DATA MODEL

Each case is made, with seeds that fitting never uses, from an honest photo of DATA, and is scanned
by the model that never saw that photo.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Any

import numpy as np

import cmfd
from benchmarks import held_out
from benchmarks.experiment import table
from benchmarks.held_out import HeldOut
from cmfd.training import backdrops, collages, forgeries, recipes, retouching
from cmfd.training.cases import TYPICAL_UPLOAD, Case
from cmfd.training.drawn import KINDS
from cmfd.training.synthesis import compress, forge
from transforms.results.scoring import pixel_scores

SIZE = 0.3  # of the photo's shorter side. The place is random, so some copies are of bare sky
ATTACKS: dict[str, dict[str, Any]] = {
    "plain": {},
    "rotated 60°": {"rotation": 60},
    "rotated 90°": {"rotation": 90},
    "rotated 180°": {"rotation": 180},
    "mirrored": {"mirrored": True},
    "scaled 0.5": {"scale": 0.5},
    "scaled 0.8": {"scale": 0.8},
    "scaled 1.2": {"scale": 1.2},
    "scaled 2": {"scale": 2, "size": 64},
    "stretched 1.3": {"stretch": 1.3},
    "pasted 3 times": {"copies": 3, "size": 64},
    "32 pixels wide": {"size": 32},
    "brighter by 0.1": {"brightness": 0.1},
    "noise σ 0.04": {"noise": 0.04},
    "JPEG 50": {"quality": 50},
    "wall or sky, JPEG 80": {"smooth": True, "quality": 80},
    "after a platform": {"platform": True},
}
RETOUCHING = {
    "whole object before a wall": backdrops.repeated_object,
    "clone stamp": retouching.stamped,
    "healing brush": retouching.healed,
    "content-aware fill": retouching.filled,
}
COLLAGES = {
    "repeated panels": collages.grid,
    "thumbnail": collages.thumbnail,
    "inset": collages.inset,
    "clone in a panel": collages.clone_in_panel,
}


def host(photos: Sequence[HeldOut], rng: np.random.Generator) -> tuple[HeldOut, np.ndarray]:
    """A photo and a window of it. A large set has a somewhat larger share."""
    sizes = Counter(photo.set for photo in photos)
    odds = np.array([sizes[photo.set] ** -0.5 for photo in photos])
    photo = photos[rng.choice(len(photos), p=odds / odds.sum())]
    return photo, recipes.random_crop(photo.case().image, rng)


def attack(name: str, seed: int, photos: Sequence[HeldOut], settings: cmfd.Settings) -> float:
    """The pixel F1 on one forgery."""
    options = dict(ATTACKS[name])
    quality, smooth, platform = (
        options.pop(key, None) for key in ("quality", "smooth", "platform")
    )
    for attempt in count():
        photo, image = host(photos, rng := np.random.default_rng([1, seed, attempt]))
        size = round(SIZE * min(image.shape[:2]))
        centre = forgeries.smooth_point(image, size, rng) if smooth else None
        with suppress(ValueError):  # no room
            forgery = forge(image, rng, **{"size": size, "centre": centre} | options)
            break
    case = Case(compress(forgery.image, quality) if quality else forgery.image, forgery.mask)
    case = case.uploaded(*TYPICAL_UPLOAD) if platform else case
    return pixel_scores(photo.detect(case, settings).mask, case.cloned).f1


def retouch(name: str, seed: int, photos: Sequence[HeldOut], settings: cmfd.Settings) -> float:
    """The pixel F1 on one forgery by an editor's tool. Most are then compressed or resized."""
    photo, case = made(RETOUCHING[name], 4, seed, photos)
    return pixel_scores(photo.detect(case, settings).mask, case.cloned).f1


def made(maker: Callable, kind: int, seed: int, photos: Sequence[HeldOut]) -> tuple[HeldOut, Case]:
    """The first photo that suits a maker, and the case that it makes of that."""
    for attempt in count():
        photo, image = host(photos, rng := np.random.default_rng([kind, seed, attempt]))
        with suppress(ValueError):
            return photo, maker(image, rng)


def drawing(kind: str, seed: int, photos: Sequence[HeldOut], settings: cmfd.Settings) -> bool:
    """Whether one honest drawing is flagged. Every second one is saved as JPEG."""
    photo, image = host(photos, rng := np.random.default_rng([2, seed, list(KINDS).index(kind)]))
    image = KINDS[kind](rng, image)
    return photo.detect(Case(compress(image, 85) if seed % 2 else image), settings).forged


def collage(
    kind: str, seed: int, photos: Sequence[HeldOut], settings: cmfd.Settings
) -> tuple[bool, bool]:
    """Whether one collage is flagged, and whether a repeated panel is counted in it."""
    photo, case = made(COLLAGES[kind], 3, seed, photos)
    found = photo.detect(case, settings)
    return found.forged, found.repeated_panels > 0


def main() -> None:
    parser = held_out.parser(__doc__)
    parser.add_argument("--forgeries", type=int, default=24, help="per attack, and kind of collage")
    parser.add_argument("--drawings", type=int, default=8, help="per kind")
    args = parser.parse_args()
    photos = [image for image in held_out.images(args) if not image.forged]
    fixed = {"photos": photos, "settings": cmfd.PRESETS[args.preset]}

    with held_out.workers(args.workers) as pool:

        def each(measure: Any, name: str, times: int) -> np.ndarray:
            return np.array(list(pool.map(partial(measure, name, **fixed), range(times))))

        scores = {name: each(attack, name, args.forgeries) for name in ATTACKS}
        scores |= {name: each(retouch, name, args.forgeries) for name in RETOUCHING}
        rows = [[name, f"{100 * f1.mean():.1f}", share(f1)] for name, f1 in scores.items()]
        print(table(["Copy", "Pixel F1", "Found"], rows), end="\n\n", flush=True)
        rows = [[kind, *map(share, each(collage, kind, args.forgeries).T)] for kind in COLLAGES]
        print(table(["Collage", "Flagged", "Panels counted"], rows), end="\n\n", flush=True)
        rows = [[kind, share(each(drawing, kind, args.drawings))] for kind in KINDS]
        print(table(["Drawing", "False alarms"], rows))


def share(values: np.ndarray) -> str:
    return f"{np.count_nonzero(values)}/{len(values)}"


if __name__ == "__main__":
    main()
