"""What saliency buys: phrases unweighted, weighted by gradients, and by the structured forest.

python -m benchmarks.saliency DATA
"""

import sys
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import experiment
from benchmarks.paper_ablations import judged
from cmfd import Settings
from cmfd.decoding import DEFAULT_MAX_PIXELS
from cmfd.detector import detect_keypoints, localize_forgeries, match_phrases, match_words
from transforms.inputs.labelled import AUTHENTIC, Example, examples, find_sets
from transforms.results.scoring import decode_mask, pixel_scores

VARIANTS: dict[str, dict[str, Any]] = {
    "none": {"saliency": False},
    "gradients": {"saliency": True, "edges": "gradients"},
    "forest": {"saliency": True, "edges": "forest"},
}
HEADINGS = ["", "Saliency", "Pixel F1", "Over none", "% correct", "Found", "False alarms", "CPU s"]


def measure(sample: list[Example], settings: Settings) -> dict[str, list[dict[str, Any]]]:
    """By variant, the findings on each image. All variants start from the same word matches."""
    findings = defaultdict(list)
    for example in experiment.with_progress("image", sample):
        image = experiment.read_image(example.uri)
        truth = np.zeros(image.shape[:2], bool)
        if example.masks:
            truth = decode_mask(Path(example.masks[0]).read_bytes(), DEFAULT_MAX_PIXELS)
        words = match_words(detect_keypoints(image, settings), settings)
        for name, changes in VARIANTS.items():
            varied = replace(settings, **changes)
            phrases, (correct, total, seconds) = judged(
                truth, partial(match_phrases, words, varied)
            )
            found = localize_forgeries(phrases, varied)
            finding = {"flagged": found.forged, "seconds": seconds}
            if example.masks:
                finding["f1"] = 100 * pixel_scores(found.mask, truth, example.pasted_only).f1
                if not example.pasted_only:
                    finding["correct"] = 100 * correct / max(total, 1)
            findings[name].append(finding)
    return findings


def cells(findings: list[dict[str, Any]], unweighted: list[dict[str, Any]]) -> list[str]:
    def column(name: str, rows: list[dict[str, Any]] = findings) -> np.ndarray:
        return np.array([row[name] for row in rows if name in row])

    gain = column("f1") - column("f1", unweighted)
    forged = np.array(["f1" in row for row in findings])
    return [
        f"{column('f1').mean():.1f}",
        f"{gain.mean():+.1f} ± {gain.std() / np.sqrt(len(gain)):.1f}" if gain.any() else "",
        f"{column('correct').mean():.1f}" if len(column("correct")) else "",
        *(f"{column('flagged')[kind].sum()}/{kind.sum()}" for kind in (forged, ~forged)),
        f"{column('seconds').mean():.2f}",
    ]


def main() -> None:
    parser = experiment.parser(__doc__, images=96)
    parser.add_argument("--honest", type=int, default=32, help="how many honest images besides")
    parser.add_argument("--pasted-only", nargs="*", default=[], help="sets, as for cmfd evaluate")
    args = parser.parse_args()
    sets = find_sets(str(args.data.absolute()))
    sets = [found._replace(pasted_only=found.name in args.pasted_only) for found in sets]
    every = sorted(each for found in sets for each in examples(found))
    sample = experiment.evenly_spaced([each for each in every if len(each.masks) == 1], args.images)
    if not sample:
        sys.exit(f"{args.data}: no forged image has a mask")
    sample += experiment.evenly_spaced([e for e in every if e.label == AUTHENTIC], args.honest)
    names = [f"{each.set}/{Path(each.uri).name}" for each in sample]
    by_preset = experiment.measurements("saliency", args, names, partial(measure, sample))
    rows = [
        [f"`{preset}`", name, *cells(findings, variants["none"])]
        for preset, variants in by_preset.items()
        for name, findings in variants.items()
    ]
    print(experiment.table(HEADINGS, rows))


if __name__ == "__main__":
    main()
