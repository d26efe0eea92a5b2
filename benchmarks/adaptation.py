"""What a few dozen dismissals teach: python -m benchmarks.adaptation PHOTOS DATA WORK

A shop lays a photographic emblem twice on its uploads, which the shipped model takes for a clone.
Some of those flags are dismissed, and `cmfd fit --start-from shipped` is run in the folder WORK.
PHOTOS is a folder of honest photos. DATA holds labelled sets, which the fit does not see.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image, ImageDraw

import cmfd
from benchmarks.experiment import evenly_spaced, table
from benchmarks.held_out import one_thread
from benchmarks.pipeline import measure

DISMISSED, UNSEEN, HONEST = 36, 60, 100  # images


def with_emblems(photo: Path, target: Path, rng: np.random.Generator) -> Path:
    """Save the photo with a round portrait of a cat in two corners, at some size and quality."""
    image = Image.open(photo).convert("RGB")
    image.thumbnail((900, 900))
    side = round(min(image.size) * rng.uniform(0.18, 0.28))
    emblem = Image.fromarray(skimage.data.chelsea()[20:280, 110:370]).resize((side, side))
    ImageDraw.Draw(disc := Image.new("L", emblem.size)).ellipse((0, 0, side, side), 255)
    for corner in rng.permutation([(0, 0), (0, 1), (1, 0), (1, 1)])[:2]:
        place = 10 + corner * (np.array(image.size) - side - 20)
        image.paste(emblem, tuple(place.tolist()), disc)
    target.parent.mkdir(parents=True, exist_ok=True)
    image.save(target, quality=int(rng.integers(75, 95)))
    return target


def flagged(files: list[Path], settings: cmfd.Settings) -> str:
    return f"{sum(cmfd.detect_file(file, settings).forged for file in files)} of {len(files)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("photos", "data", "work"):
        parser.add_argument(name, type=Path)
    args, rng = parser.parse_args(), np.random.default_rng(0)
    one_thread()
    work = args.work.absolute()
    photos = evenly_spaced(sorted(args.photos.iterdir()), DISMISSED + UNSEEN + HONEST)
    photos = [photos[index] for index in rng.permutation(len(photos))]
    uploads = [
        with_emblems(photo, work / "uploads" / f"{number}.jpg", rng)
        for number, photo in enumerate(photos[:-HONEST])
    ]
    (work / "honest").mkdir(exist_ok=True)
    for number, photo in enumerate(photos[-HONEST:]):
        (work / "honest" / f"{number}{photo.suffix}").write_bytes(photo.read_bytes())
    marks = ["uri,mark", *(f"{upload},dismissed" for upload in uploads[:DISMISSED])]
    (work / "marks.csv").write_text("\n".join(marks))

    options = ["--marks", work / "marks.csv", "--start-from", "shipped", "-o", work / "ours.json"]
    cost = measure("-m", "pipelines", "fit", work / "honest", *options)
    print(f"The fit took {cost.cpu_seconds / 60:.1f} CPU minutes.")
    shipped = cmfd.PRESETS["default"]
    models = {
        "shipped": shipped,
        "adapted": replace(shipped, model=(work / "ours.json").read_text()),
    }
    groups = uploads[DISMISSED:], sorted(args.data.glob("*/forged/*"))
    rows = [[name, *(flagged(files, each) for files in groups)] for name, each in models.items()]
    print(table(["Model", "Other uploads with the emblem, flagged", "Forgeries found"], rows))


if __name__ == "__main__":
    main()
