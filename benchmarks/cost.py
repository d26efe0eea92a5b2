"""CPU time and memory of `cmfd scan --workers 1`, whole process tree.

python -m benchmarks.cost sets DATA [BASELINE]  `default` and `fast` beside the baseline, with each
                                                stage's share; --set and --images take a part
python -m benchmarks.cost sizes WILD            camera photos of 3, 12 and 50 megapixels
python -m benchmarks.cost kinds WILD            each kind of image, beside photos of the same size
python -m benchmarks.cost copies WILD           how many small copies are found in camera photos

DATA and WILD hold <set>/{forged,authentic}/, and WILD has the set `camera`. BASELINE is a script
that is run as `BASELINE DATA OUT`, by default benchmarks/baseline.py.
"""

import argparse
import tempfile
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from benchmarks.experiment import evenly_spaced, read_image, table
from benchmarks.pipeline import Cost, labelled, measure, scan
from cmfd.decoding import DEFAULT_MAX_PIXELS, UnreadableImage
from cmfd.scene import prepare
from cmfd.training import forge
from transforms import read_results, read_runs
from transforms.results import schema, scoring

BASELINE = Path(__file__).with_name("baseline.py")
MEGAPIXELS = 3, 12, 50
TILE_MEGAPIXELS = 12.5  # a larger photo is a mosaic of real ones
COPY, TURNS, QUALITY = 150, (0, 30), 90  # pixels wide; degrees, in turn; of the JPEG


def scan_folder(folder: Path, *options: object) -> tuple[Cost, Path]:
    """Scan the labelled sets in `folder`. Gives the cost, and the output."""
    folders, images = labelled(folder)
    output = Path(tempfile.mkdtemp(dir=folder))
    return scan(folders, len(images), output, "--workers", 1, *options), output


def linked(images: Iterable[Path], folder: Path) -> Path:
    for image in images:
        (link := folder.joinpath(*image.parts[-3:])).parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(image.absolute())
    return folder


def saved(images: Iterable[np.ndarray], folder: Path) -> Path:
    (inputs := folder / "set" / "forged").mkdir(parents=True)
    for number, image in enumerate(images):
        Image.fromarray(image).save(inputs / f"{number}.jpg", quality=QUALITY)
    return folder


def images_of(data: Path, name: str | None, count: int | None) -> list[Path]:
    """All of a set, or the first readable image of each of `count` equal shares."""
    images = [image for image in labelled(data)[1] if name in (None, image.parts[-3])]
    if not count:
        return images
    starts = [*evenly_spaced(range(len(images)), count), len(images)]
    shares = (filter(is_readable, images[start:end]) for start, end in pairwise(starts))
    return [image for share in shares for image in islice(share, 1)]


def is_readable(image: Path) -> bool:
    """By a scan, which refuses a file that is cut short, and by the baseline."""
    try:
        read_image(image)
    except UnreadableImage:
        return False
    return cv2.haveImageReader(str(image))


def pixels_of(image: Path) -> np.ndarray:
    return prepare(read_image(image)).colour


def sets(args: argparse.Namespace, scratch: Path) -> None:
    linked(images := images_of(args.data, args.set, args.images), scratch)
    baseline = measure(args.baseline, scratch, tempfile.mkdtemp(dir=scratch.parent))

    def cells(cost: Cost) -> list[str]:
        shares = cost.cpu_seconds / len(images), cost.cpu_seconds / baseline.cpu_seconds
        return [*(f"{share:.3f}" for share in shares), f"{cost.peak_mb:.0f}"]

    rows = [["Baseline", *cells(baseline)]]
    for preset in ("default", "fast"):
        cost, output = scan_folder(scratch, "--preset", preset)
        [run] = read_runs(output).to_pylist()
        shares = [run[stage] / cost.cpu_seconds for stage in schema.STAGE_SECONDS]
        rows.append(
            [f"`{preset}`", *cells(cost), *(f"{s:.0%}" for s in [*shares, 1 - sum(shares)])]
        )
    headings = [f"{len(images)} images", "CPU s per image", "To baseline", "Peak MB"]
    print(table([*headings, *schema.STAGES, "pipeline"], rows))


def of_size(photos: Sequence[Path], megapixels: float) -> np.ndarray:
    """One photo at that size, or four side by side."""
    across = 1 + (megapixels > TILE_MEGAPIXELS)
    height = round((megapixels * 1e6 * 3 / 4) ** 0.5 / across)
    size = height * 4 // 3, height
    tiles = [
        cv2.resize(read_image(p), size, interpolation=cv2.INTER_AREA) for p in photos[: across**2]
    ]
    return np.vstack([np.hstack(tiles[row::across]) for row in range(across)])


def sizes(args: argparse.Namespace, scratch: Path) -> None:
    photos = images_of(args.data, "camera", None)
    photos = [p for p in photos if 11.5 < np.prod(Image.open(p).size) / 1e6 < TILE_MEGAPIXELS]
    photos, rows = evenly_spaced(photos, args.images or 8), []
    for megapixels in MEGAPIXELS:
        images = (of_size(photos[at:] + photos[:at], megapixels) for at in range(len(photos)))
        cost, _ = scan_folder(saved(images, scratch / str(megapixels)))
        seconds = cost.cpu_seconds / len(photos)
        cells = megapixels, round(seconds, 2), round(seconds / megapixels, 3), round(cost.peak_mb)
        rows.append(list(map(str, cells)))
    print(table(["Megapixels", "CPU s per photo", "Per megapixel", "Peak MB"], rows))


def kinds(args: argparse.Namespace, scratch: Path) -> None:
    def seconds(folder: Path) -> float:
        [run] = read_runs(scan_folder(folder)[1]).to_pylist()
        return sum(run[stage] for stage in schema.STAGE_SECONDS)

    count, rows = args.images or 20, []
    photos = [read_image(photo) for photo in images_of(args.data, "camera", count)]
    for name in sorted({folder.parent.name for folder in labelled(args.data)[0]} - {"camera"}):
        images = images_of(args.data, name, count)
        alike = (
            cv2.resize(photo, Image.open(image).size, interpolation=cv2.INTER_AREA)
            for photo, image in zip(photos, images, strict=False)
        )
        own = seconds(linked(images, scratch / name))
        rows.append([name, f"{own / seconds(saved(alike, scratch / f'{name}-photos')):.1f}"])
    print(table(["Kind", "Time, over a photo's of the same size"], rows))


def copies(args: argparse.Namespace, scratch: Path) -> None:
    photos, rng, masks = (
        images_of(args.data, "camera", args.images or 48),
        np.random.default_rng(0),
        [],
    )

    def forged(number: int, photo: Path) -> np.ndarray:
        turn = TURNS[number % len(TURNS)]
        forgery = forge(pixels_of(photo), rng, size=COPY, shape="box", rotation=turn)
        masks.append(forgery.mask)
        return forgery.image

    _, output = scan_folder(saved(map(forged, range(len(photos)), photos), scratch))
    found = 0
    for row in read_results(output, ["uri", "mask"]).to_pylist():
        if row["mask"]:
            mask = scoring.decode_mask(row["mask"], DEFAULT_MAX_PIXELS)
            found += scoring.pixel_scores(mask, masks[int(Path(row["uri"]).stem)]).recall > 0.3
    print(f"{found} of {len(photos)} copies found")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    benchmarks = {benchmark.__name__: benchmark for benchmark in (sets, sizes, kinds, copies)}
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("data", type=Path)
    parser.add_argument("baseline", type=Path, nargs="?", default=BASELINE)
    parser.add_argument("--set", help="take only this set")
    parser.add_argument("--images", type=int, help="take this many, evenly spaced by name")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        benchmarks[args.benchmark](args, Path(scratch) / "data")


if __name__ == "__main__":
    main()
