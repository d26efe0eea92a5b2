"""Cross-validated accuracy on labelled sets: python -m benchmarks.accuracy DATA MODEL

With --masks, they go to DIR/<set>/<forged|authentic>/, for any other scorer to read.
"""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

import cmfd
from benchmarks import held_out
from benchmarks.experiment import table
from benchmarks.held_out import HeldOut
from cmfd.training.cases import TYPICAL_UPLOAD
from transforms.results.scoring import pixel_scores

THRESHOLDS = (0.3, 0.5, 0.7, 0.9)
TWINS = "coverage"  # the set of similar but genuine objects, whose false alarms are counted apart
ABLATIONS: dict[str, dict[str, Any]] = {
    "nothing": {},
    "enlargement": {"enlarge": False},
    "weak keypoints": {"contrast_threshold": 0.04},
    "mirrors": {"mirrors": False},
    "phrases": {"phrases": False},
    "linking": {"clustering": "offsets"},
    "identical blocks": {"identical_blocks": False},
    "verification": {"verify": False, "candidates": 4},
}


class Result(NamedTuple):
    image: HeldOut
    score: float
    f1: float
    seconds: float


def measure(image: HeldOut, settings: cmfd.Settings, uploaded: bool, masks: Path | None) -> Result:
    case = image.case().uploaded(*TYPICAL_UPLOAD) if uploaded else image.case()
    start = time.process_time()
    found = image.detect(case, settings)
    seconds = time.process_time() - start
    if masks:
        file = masks.joinpath(*image.path.parts[-3:]).with_suffix(".png")
        file.parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(found.mask).save(file)
    f1 = pixel_scores(found.mask, case.cloned, case.pasted_only).f1 if image.forged else 0
    return Result(image, found.score, 100 * f1, seconds)


def flagged(results: Sequence[Result], threshold: float) -> str:
    return f"{sum(result.score >= threshold for result in results)}/{len(results)}"


def verdicts(results: Sequence[Result], threshold: float) -> list[str]:
    """Forgeries found, and false alarms outside and inside the set of genuine twins."""
    honest = [result for result in results if not result.image.forged]
    parts = (
        [result for result in results if result.image.forged],
        [result for result in honest if result.image.set != TWINS],
        [result for result in honest if result.image.set == TWINS],
    )
    return [flagged(part, threshold) for part in parts]


def mean_f1(results: Sequence[Result]) -> str:
    scores = [result.f1 for result in results if result.image.forged]
    return f"{np.mean(scores):.1f}" if scores else ""


def main() -> None:
    parser = held_out.parser(__doc__)
    parser.add_argument("--masks", type=Path, metavar="DIR")
    parser.add_argument("--uploaded", action="store_true", help="after a typical platform")
    parser.add_argument("--ablate", action="store_true", help="leave out each step in turn")
    parser.add_argument("--every", type=int, default=1, help="take every Nth image")
    args = parser.parse_args()
    images, settings = held_out.images(args)[:: args.every], cmfd.PRESETS[args.preset]
    columns = ["Found", "False alarms", f"False alarms in {TWINS}"]

    with held_out.workers(args.workers) as pool:

        def run(settings: cmfd.Settings, masks: Path | None = None) -> list[Result]:
            return list(
                pool.map(
                    partial(measure, settings=settings, uploaded=args.uploaded, masks=masks), images
                )
            )

        if args.ablate:
            runs = {name: run(replace(settings, **change)) for name, change in ABLATIONS.items()}
            cost = {name: sum(r.seconds for r in results) for name, results in runs.items()}
            rows = [
                [
                    name,
                    mean_f1(r),
                    *verdicts(r, settings.threshold),
                    f"{cost[name] / cost['nothing']:.2f}",
                ]
                for name, r in runs.items()
            ]
            print(table(["Without", "Pixel F1", *columns, "CPU time"], rows))
            return
        results = run(settings, args.masks)

    rows = []
    for group in sorted({image.set for image in images}):
        own = [result for result in results if result.image.set == group]
        kinds = ([r for r in own if r.image.forged == forged] for forged in (True, False))
        rows.append([group, mean_f1(own), *(flagged(kind, settings.threshold) for kind in kinds)])
    print(table(["Set", "Pixel F1", "Found", "False alarms"], rows), end="\n\n")
    print(table(["Threshold", *columns], [[str(t), *verdicts(results, t)] for t in THRESHOLDS]))


if __name__ == "__main__":
    main()
