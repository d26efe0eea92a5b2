"""The `figures` preset on composed figures, on real ones, and on whole papers.

python -m benchmarks.figures FOLDER...

Each folder may hold `authentic/` (figures and PDFs), `forged/` (figures with a known duplicate) and
`material/` (whole micrographs to compose from). benchmarks/figures.csv lists two: `tuning`, on
which the limits were set, and `unseen`.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import cv2
import numpy as np
from threadpoolctl import threadpool_limits

import cmfd
from benchmarks.composing import EDITS, as_rgb, compose, material
from benchmarks.experiment import read_image, table
from cmfd import detector
from cmfd.decoding import ImageFile
from cmfd.finders.panels import Album, Figure
from cmfd.scene import prepare

FIGURES = cmfd.PRESETS["figures"]
MAX_PAGES = 12  # with pictures, of one paper
PER_PICTURE = {"blot": 4, "micrograph": 1}  # panels that are taken, as its others may repeat them

Row = tuple[str, str, str]
Sources = dict[str, list[np.ndarray]]  # panels to compose from, by kind


def files(folders: Sequence[Path], kind: str) -> list[Path]:
    return [file for folder in folders for file in sorted(folder.glob(f"{kind}/*"))]


def pictures(path: Path) -> Iterator[tuple[int, np.ndarray]]:
    file = ImageFile(path.read_bytes())
    for frame in sorted(file.spread(MAX_PAGES)):
        yield frame, file.decode(frame).pixels


def share(outcomes: Sequence[bool]) -> str:
    return f"{sum(outcomes)} of {len(outcomes)} ({np.mean(outcomes):.0%})" if outcomes else ""


def real(paths: Sequence[Path], every: int, sources: Sources) -> dict[str, list]:
    """Whether each picture and each file is flagged. `default` sees one picture in `every`."""
    seen = defaultdict(list)
    for path in paths:
        album, first = Album(), len(seen["figures"])
        for frame, pixels in pictures(path):
            start = time.process_time()
            words = detector.match_words(detector.detect_keypoints(pixels, FIGURES), FIGURES)
            found = detector.localize_forgeries(detector.match_phrases(words, FIGURES), FIGURES)
            middle = time.process_time()
            if len(seen["figures"]) % every == 0:
                seen["default"].append(cmfd.detect(pixels).forged)
                seen["seconds"].append((middle - start, time.process_time() - middle))
            seen["figures"].append(found.forged)
            collect(sources, words.scene)
            album.add(frame, words.scene)
            if found.forged:
                print(path.name, frame, found.regions[0], flush=True)
        if len(seen["figures"]) > first + 1:
            start = time.process_time()
            sound = [reuse for reuse in album.compare() if reuse.region.score >= FIGURES.threshold]
            seen["across"].append(bool(sound))
            seen["across seconds"].append(time.process_time() - start)
            if sound:
                print(path.name, sound[0].frames, sound[0].region, flush=True)
    return seen


def collect(sources: Sources, scene: Figure) -> None:
    panels = list(material(scene))
    for kind, most in PER_PICTURE.items():
        sources[kind] += [panel for each, panel in panels if each == kind][:most]


def composed(sources: Sources, count: int) -> Iterator[Row]:
    for (kind, panels), crowded in product(sources.items(), (False, True)):
        hits = defaultdict(list)
        for seed in range(count):
            rng = np.random.default_rng([seed, crowded])
            figure = compose(kind, panels, EDITS[seed % len(EDITS)], crowded, rng)
            for preset in ("figures", "default") if seed < len(EDITS) else ("figures",):
                regions = cmfd.detect(figure.pixels, preset).regions
                hits[preset].append(any(joins(region, figure.ends) for region in regions))
        name = f"Composed from {len(panels)} {kind}s, {'crowded' if crowded else 'spaced'}: found"
        yield name, share(hits["figures"]), share(hits["default"])


def joins(region: cmfd.Region, ends: Sequence[cmfd.Box]) -> bool:
    """Whether each of two panels holds the centre of one of a region's boxes."""
    centres = [
        np.add(box[:2], np.divide(box[2:], 2)) for box in (region.source_box, region.copy_box)
    ]
    return all(
        any(((centre > end[:2]) & (centre < np.add(end[:2], end[2:]))).all() for centre in centres)
        for end in ends
    )


def measure_real(folders: Sequence[Path], every: int, sources: Sources) -> Iterator[Row]:
    forged = real(files(folders, "forged"), 1, defaultdict(list))
    honest = real(files(folders, "authentic"), every, sources)
    yield "Published duplicates: flagged", share(forged["figures"]), share(forged["default"])
    yield "Other figures and pages: flagged", share(honest["figures"]), share(honest["default"])
    yield "Papers with a pair on two pages", share(honest["across"]), ""
    ours, default = np.mean(forged["seconds"] + honest["seconds"], axis=0)
    yield "CPU seconds per figure", f"{ours:.2f}", f"{default:.2f}"
    if honest["across"]:
        yield "CPU seconds per paper, across pages", f"{np.mean(honest['across seconds']):.2f}", ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--count", type=int, default=48, help="figures to compose, for each row")
    parser.add_argument("--every", type=int, default=6, help="`default` sees one in so many pages")
    args, sources = parser.parse_args(), defaultdict(list)
    cv2.setNumThreads(1)
    with threadpool_limits(1):
        rows = list(measure_real(args.folders, args.every, sources))
        for path in files(args.folders, "material"):
            sources["micrograph"].append(as_rgb(prepare(read_image(path)).colour))
        rows += composed(sources, args.count)
    print(table(("", "`figures`", "`default`"), rows))


if __name__ == "__main__":
    main()
