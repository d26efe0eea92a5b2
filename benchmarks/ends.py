"""How often the paste is told from the original, in forgeries made from the photos of a folder.

python -m benchmarks.ends PHOTOS
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import cv2
import numpy as np

import cmfd
from benchmarks import experiment
from cmfd.scene import prepare, resize
from cmfd.training import compress, forge
from transforms.results.scoring import COPY, marked_end

SIZE = 0.25  # of a photo's shorter side
CASES: dict[str, dict[str, Any]] = {
    "plain": {},
    "feathered by 6 px": {"feather": 6},
    "cut along an object": {"shape": "object"},
    "rotated 30°": {"rotation": 30},
    "scaled 0.8": {"scale": 0.8},
    "pasted 3 times": {"copies": 3},
    "plain, then the image scaled to 0.6": {"zoom": 0.6},
}


def answers(photos: Sequence[Path], zoom: float = 1, **edit: Any) -> Iterator[bool | None]:
    """For each forgery that is found: whether its first pair is named rightly, if it is named."""
    rng = np.random.default_rng(0)
    for path in photos:
        photo = prepare(experiment.read_image(path)).colour
        forgery = forge(photo, rng, size=round(SIZE * min(photo.shape[:2])), **edit)
        found = cmfd.detect(compress(resize(forgery.image, zoom), 75))
        if found.forged:
            first, pasted = found.regions[0], resize(forgery.pasted * np.uint8(255), zoom) > 127
            stored = asdict(first) | {"source_box": first.source_box._asdict()}
            right = marked_end(stored, found.mask, pasted) == COPY
            yield None if first.copy_confidence is None else right


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, help="a folder of honest JPEG photos")
    parser.add_argument("--images", type=int, default=30, help="how many, evenly spaced by name")
    args = parser.parse_args()
    cv2.setNumThreads(1)
    photos = experiment.evenly_spaced(sorted(args.photos.glob("*.jpg")), args.images)
    if not photos:
        parser.error(f"{args.photos} holds no *.jpg")
    rows = []
    for name in experiment.with_progress("case", list(CASES)):
        found = list(answers(photos, **CASES[name]))
        counts = len(found), len(found) - found.count(None), found.count(True)
        rows.append([name, *map(str, counts)])
    print(experiment.table(["Copy", f"Found, of {len(photos)}", "Answered", "Right"], rows))


if __name__ == "__main__":
    main()
