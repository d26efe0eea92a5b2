"""The paper's ablations: keypoints, nearest-neighbour tests, word against phrase, localization.

python -m benchmarks.paper_ablations DATA

The paper calls the map `ssim` "homography and local similarity", and `roi` "matched keypoint
regions". Its times are of other code on other hardware, and its neighbour tests search directly,
where ours use the preset's own search.
"""

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import experiment
from cmfd import Settings
from cmfd.decoding import DEFAULT_MAX_PIXELS
from cmfd.detector import detect_keypoints, localize_forgeries, match_phrases, match_words
from cmfd.words.matching import Matches
from transforms.inputs.labelled import Example, examples, find_sets
from transforms.results.scoring import decode_mask, pixel_scores

STOCK_CONTRAST = 0.04
KEYPOINT_STRATEGIES = {
    "neither": {"enlarge": False, "contrast_threshold": STOCK_CONTRAST},
    "no contrast threshold": {"enlarge": False, "contrast_threshold": 0.0},
    "enlargement": {"enlarge": True, "contrast_threshold": STOCK_CONTRAST},
    "both": {"enlarge": True, "contrast_threshold": 0.0},
}
NEIGHBOUR_TESTS = ("2nn", "g2nn", "rg2nn", "i2nn")
LOCALIZATIONS = ("ssim", "roi", "fusion")

# The paper's figure 11 and tables V to VII, all on FAU, in the order of this script's columns.
PUBLISHED = {
    "keypoints": {"both": ["", "about 600"]},
    "neighbour tests": {
        "2nn": ["2,692", "195", "87.8", "65.4", "76.8"],
        "g2nn": ["5,318", "1,813", "81.9", "57.2", "148.6"],
        "rg2nn": ["5,591", "1,848", "78.1", "52.3", "279.4"],
        "i2nn": ["5,340", "1,793", "87.9", "67.6", "85.7"],
    },
    "levels": {"word": ["", "", "50.1", "4.4", "59.3"], "phrase": ["", "", "86.3", "36.0", "18.6"]},
    "localization": {
        "ssim": ["67.3", "62.3", "58.9"],
        "roi": ["47.9", "96.9", "60.4"],
        "fusion": ["93.5", "92.8", "91.3"],
    },
}

Finding = tuple[str, str, Any]
"""An ablation, one of its variants, and what that gave on one image."""


def inside(truth: np.ndarray, points: np.ndarray) -> np.ndarray:
    x, y = np.moveaxis(
        np.rint(points).astype(int).clip(0, np.subtract(truth.shape[::-1], 1)), -1, 0
    )
    return truth[y, x]


def judged(truth: np.ndarray, stage: Callable[[], Matches]) -> tuple[Matches, list[float]]:
    """A stage's matches; and how many have both ends in the mask, of how many, in what CPU time."""
    start = time.process_time()
    matches = stage()
    seconds = time.process_time() - start
    return matches, [int(inside(truth, matches.xy).all(axis=1).sum()), len(matches), seconds]


def ablate_stages(image: np.ndarray, truth: np.ndarray, settings: Settings) -> Iterator[Finding]:
    """Vary one stage at a time. Each variant starts from the preset's own earlier stages."""
    keypoints = detect_keypoints(image, settings)
    for name, changes in KEYPOINT_STRATEGIES.items():
        varied = replace(settings, **changes)
        found = keypoints if varied == settings else detect_keypoints(image, varied)
        yield "keypoints", name, int(inside(truth, found.xy).sum())
    words, counts = judged(truth, partial(match_words, keypoints, settings))
    yield "levels", "word", counts
    phrases, counts = judged(truth, partial(match_phrases, words, settings))
    yield "levels", "phrase", counts
    for name in LOCALIZATIONS:
        mask = localize_forgeries(phrases, replace(settings, localization=name)).mask
        yield "localization", name, pixel_scores(mask, truth)


def ablate_tests(image: np.ndarray, truth: np.ndarray, settings: Settings) -> Iterator[Finding]:
    keypoints = detect_keypoints(image, settings)
    for name in dict.fromkeys([*NEIGHBOUR_TESTS, settings.neighbour_test]):
        varied = replace(settings, neighbour_test=name)
        yield "neighbour tests", name, judged(truth, partial(match_words, keypoints, varied))[1]


def measure(plain: list[Example], multiple: list[Example], settings: Settings) -> dict[str, Any]:
    """By ablation and variant, a list with an item per image."""
    findings: dict[str, Any] = defaultdict(lambda: defaultdict(list))
    work = [(ablate_stages, each) for each in plain] + [(ablate_tests, each) for each in multiple]
    for ablate, example in experiment.with_progress("image", work):
        truth = decode_mask(Path(example.masks[0]).read_bytes(), DEFAULT_MAX_PIXELS)
        for ablation, variant, value in ablate(experiment.read_image(example.uri), truth, settings):
            findings[ablation][variant].append(value)
    return findings


def keypoint_cells(counts: np.ndarray) -> list[str]:
    return [f"{np.median(counts):,.0f}", f"{counts.min():,}"]


def match_cells(values: np.ndarray) -> list[str]:
    correct, total, seconds = values.T
    share = 100 * correct / np.maximum(total, 1)
    counts = [f"{correct.mean():,.0f}", f"{correct.min():,.0f}"]
    return [*counts, f"{share.mean():.1f}", f"{share.min():.1f}", f"{seconds.mean():.2f}"]


def pixel_cells(scores: np.ndarray) -> list[str]:
    return [f"{100 * mean:.1f}" for mean in scores.mean(axis=0)]


MATCH_COLUMNS = ["Correct, mean", "Correct, least", "% correct, mean", "% correct, least", "CPU s"]
TABLES = {
    "keypoints": (["Strategy", "Keypoints, median", "Keypoints, least"], keypoint_cells),
    "neighbour tests": (["Test", *MATCH_COLUMNS], match_cells),
    "levels": (["Level", *MATCH_COLUMNS], match_cells),
    "localization": (["Map", "Precision", "Recall", "F1"], pixel_cells),
}


def tabulate(ablation: str, by_preset: dict[str, Any]) -> str:
    headings, cells = TABLES[ablation]
    rows = [["published", variant, *figures] for variant, figures in PUBLISHED[ablation].items()]
    for preset, findings in by_preset.items():
        for variant, values in findings[ablation].items():
            rows.append([f"`{preset}`", variant, *cells(np.array(values))])
    return experiment.table(["", *headings], rows)


def forgeries(data: Path, names: list[str], count: int) -> list[Example]:
    sets = [found for name in names for found in find_sets(str((data / name).absolute()))]
    masked = sorted(each for found in sets for each in examples(found) if len(each.masks) == 1)
    if not masked:
        sys.exit(f"{', '.join(names)}: no forged image has a mask")
    return experiment.evenly_spaced(masked, count)


def main() -> None:
    parser = experiment.parser(__doc__, images=24)
    parser.add_argument(
        "--sets", nargs="+", default=["grip"], help="for all but the neighbour tests"
    )
    parser.add_argument(
        "--multi-paste-sets",
        nargs="+",
        default=["otmfd", "fau_multipaste"],
        help="for the neighbour tests: one source pasted several times",
    )
    args = parser.parse_args()
    plain = forgeries(args.data, args.sets, args.images)
    multiple = forgeries(args.data, args.multi_paste_sets, args.images)
    sample = [f"{each.set}/{Path(each.uri).name}" for each in plain + multiple]
    by_preset = experiment.measurements(
        "ablations", args, sample, partial(measure, plain, multiple)
    )
    for name in TABLES:
        print(f"\n{name}\n{tabulate(name, by_preset)}")


if __name__ == "__main__":
    main()
