"""The honest pictures that the fit learns from. None is of a source that `archive` measures."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from benchmarks.composing import as_rgb
from benchmarks.experiment import read_image
from cmfd.decoding import ImageFile
from cmfd.finders.panels import find_panel_boxes
from cmfd.geometry import slices
from cmfd.scene import prepare
from cmfd.training.receipts import receipt
from cmfd.training.reuse.cases import within

MAX_EDGE = 2400  # pixels
BLOT_PAPERS, MAX_FRAMES = 45, 12


class Source(NamedTuple):
    folder: str
    """Under the data folder: the name of a list in benchmarks/, and one of its sets."""
    name: str
    count: int
    """Files that are taken in a row, as neighbours are the likeliest to look alike."""
    kind: str


def listed(kind: str, counts: dict[str, int]) -> list[Source]:
    return [Source(*path.rsplit("/", 1), count, kind) for path, count in counts.items()]


SOURCES = [
    *listed("photos", {
        "more/web_photos/imagenet": 70, "more/web_photos/thuva": 40, "more/web_photos/asirra": 40,
        "more/web_photos/duane": 50, "more/web_photos/kangaroo": 30, "more/web_photos/foodish": 30,
        "more/web_photos/facemask": 20, "more/web_photos/pawsitive": 20,
        "more/vehicles/stanfordcars": 40, "more/architecture/superestate": 30,
        "more/architecture/urban100": 20, "more/products/mayda": 20, "more/aerial/rsscn": 20,
        "more/products/electronicstore": 20, "more/memes/edko": 20,
    }),
    *listed("retakes", {
        "more/aerial/jekhor": 26, "more/aerial/skygrid": 24, "more/camera/monstree": 10,
        "more/web_photos/camvid": 50, "more/web_photos/playingcards": 30,
        "more/vehicles/lucian": 40, "more/vehicles/easypr": 30, "more/textures/cwfid": 20,
        "more/textures/magnetictile": 20, "more/textures/crackforest": 20,
        "more/science/isbi": 16, "more/products/zxing": 50, "wild/architecture/grocery": 40,
    }),
    *listed("documents", {
        "paper/paper/chuckjia": 50, "paper/paper/khramtsov": 28, "paper/paper/aducs": 18,
        "paper/paper/hyperlex": 20, "paper/paper/invoicereader": 11, "paper/paper/unlv": 20,
        "paper/paper/whiteangel": 8, "more/documents/funsd": 50, "more/documents/omr": 20,
        "drawn/receipts": 20,
    }),
    *listed("screens", {
        "more/screenshots/awsretail": 24, "more/screenshots/vendure": 24,
        "more/screenshots/sylius": 20, "more/screenshots/ohmybash": 14,
        "more/screenshots/flutterui": 24, "more/screenshots/dsbook": 20,
        "more/documents/wafslides": 24, "more/charts/vegalite": 20,
    }),
    *listed("splices", {
        "more/web_photos/imagenet": 200, "more/web_photos/asirra": 50,
        "more/web_photos/kangaroo": 50, "more/vehicles/stanfordcars": 40,
    }),
    *listed("objects", {"more/web_photos/imagenet": 110, "more/web_photos/asirra": 50}),
]  # fmt: skip
# Model-labelled: files of a source, by their places in it, that do show one picture.
REUSED = {"pawsitive": {5, 10, 12}, "flutterui": {4, 14}, "vegalite": {1, 17}, "hyperlex": {2, 19}}


def files(data: Path, source: Source) -> list[Path]:
    def in_order(path: Path) -> list[int]:
        return [int(number) for number in re.findall(r"\d+", path.stem)]

    found = (data / source.folder / "authentic").glob(f"{source.name}__*")
    return sorted(found, key=in_order)[: source.count]


def originals(data: Path, source: Source) -> list[np.ndarray]:
    """A source's pictures as RGB. The drawn receipts are those of one shop."""
    if source.folder == "drawn":
        return [receipt(np.random.default_rng(seed)).image for seed in range(source.count)]
    if not (paths := files(data, source)):
        raise SystemExit(f"{data / source.folder} has no {source.name}; restore its list first")
    return [as_rgb(within(prepare(read_image(path)).colour, MAX_EDGE)) for path in paths]


def logos(data: Path) -> list[Image.Image]:
    paths = files(data, Source("more/artwork", "carlogos", 30, "logos"))
    return [Image.open(path).convert("RGBA") for path in paths]


def blot_papers(data: Path) -> list[Path]:
    """The papers whose blots the fit learns from."""
    return sorted((data / "figures/tuning/authentic").glob("*.pdf"))[::2][:BLOT_PAPERS]


def blots(paper: Path) -> list[np.ndarray]:
    """A paper's blots in grey, if they are strips with some contrast."""
    file, found = ImageFile(paper.read_bytes()), []
    for frame in file.choose_frames(MAX_FRAMES):
        scene = prepare(file.decode(frame).pixels)
        found += [scene.grey[slices(box)] for box, is_blot in find_panel_boxes(scene) if is_blot]
    return [blot.copy() for blot in found if is_strip(blot)]


def is_strip(grey: np.ndarray) -> bool:
    height, width = grey.shape
    return height >= 12 and width >= max(80, 2 * height) and grey.mean(axis=0).std() > 5
