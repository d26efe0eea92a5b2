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
from cmfd.decoding import ImageFile
from cmfd.scene import Scene, prepare

LIMITS = cmfd.Limits(max_frames=12)  # pages with pictures, of one paper
PER_PICTURE = {"blot": 4, "micrograph": 1}  # panels that are taken, as its others may repeat them

Row = tuple[str, str, str]
Sources = dict[str, list[np.ndarray]]  # panels to compose from, by kind


def files(folders: Sequence[Path], kind: str) -> list[Path]:
    return [file for folder in folders for file in sorted(folder.glob(f"{kind}/*"))]


def share(outcomes: Sequence[bool]) -> str:
    return f"{sum(outcomes)} of {len(outcomes)} ({np.mean(outcomes):.0%})" if outcomes else ""


def real(paths: Sequence[Path], every: int, sources: Sources) -> dict[str, list]:
    """Whether each picture and each file is flagged. `default` sees one file in `every`."""
    seen = defaultdict(list)
    for number, path in enumerate(paths):
        start = time.process_time()
        result = cmfd.detect_file(path, "figures", LIMITS)
        middle = time.process_time()
        if number % every == 0:
            seen["default"] += [f.forged for f in cmfd.detect_file(path, limits=LIMITS).frames]
            seen["seconds"].append((middle - start, time.process_time() - middle))
        places = {finding.frames for finding in result.findings}
        seen["figures"] += [(each.frame, each.frame) in places for each in result.frames]
        if len(result.frames) > 1:
            seen["across"].append(any(first != second for first, second in places))
        if result.forged:
            print(path.name, result.findings[0], flush=True)
        file = ImageFile(path.read_bytes())
        for frame in sorted(each.frame for each in result.frames):
            collect(sources, prepare(file.decode(frame).pixels))
    return seen


def collect(sources: Sources, scene: Scene) -> None:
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
    pictures = len(forged["default"] + honest["default"])
    ours, default = np.sum(forged["seconds"] + honest["seconds"], axis=0) / pictures
    yield "CPU seconds per figure", f"{ours:.2f}", f"{default:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--count", type=int, default=48, help="figures to compose, for each row")
    parser.add_argument("--every", type=int, default=6, help="`default` sees one in so many files")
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
