"""Measure the structured forest and gradients against the boundaries of BSDS500's test photos.

python -m benchmarks.edges BSDS500/data [--fit]

The photos are those of the repository BIDS/BSDS500. Each method is scored at the one threshold that
is best for all of them (ODS). Refitting takes about 4 CPU minutes.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import cv2
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import experiment
from benchmarks.edges import boundaries, bsds
from benchmarks.edges.fitting import fit_forest
from cmfd.phrases.edges import forest_edges, gradient_edges, shipped_forest
from cmfd.scene import blur, prepare
from cmfd.settings import FOREST

SMOOTHING = 3.0  # pixels; the σ at which gradients do best on the validation photos
METHODS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "`gradients`": lambda image: gradient_edges(prepare(image).grey),
    "gradients after the best blur": lambda image: gradient_edges(
        blur(prepare(image).grey.astype(np.float32), SMOOTHING)
    ),
    "`forest`": lambda image: forest_edges(image, shipped_forest()),
}


def measure(find_edges: Callable[[np.ndarray], np.ndarray], photos: Sequence[Path]) -> list[str]:
    matches, drawn, seconds = [], 0, []
    for photo in map(bsds.read, photos):
        start = time.process_time()
        edges = find_edges(photo.image)
        seconds.append(time.process_time() - start)
        matches.append(boundaries.match(boundaries.thin(edges), photo.boundaries))
        drawn += int(photo.boundaries.sum())
    scores = boundaries.best_f_measure(matches, drawn)
    return [*(f"{score:.3f}" for score in scores), f"{1000 * np.median(seconds):.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with images/ and groundTruth/")
    parser.add_argument(
        "--fit", action="store_true", help="first refit the shipped forest on the other photos"
    )
    args = parser.parse_args()
    cv2.setNumThreads(1)
    threadpool_limits(1)
    tested = bsds.photos(args.data, "test")
    if args.fit:
        photos = experiment.with_progress("photo", bsds.photos(args.data, "train", "val"))
        forest = fit_forest(map(bsds.read, photos), np.random.default_rng(0))
        np.savez_compressed(str(FOREST), **forest._asdict())
    rows = [[name, *measure(method, tested)] for name, method in METHODS.items()]
    print(experiment.table(["Edges", "Precision", "Recall", "F", "CPU ms per photo"], rows))


if __name__ == "__main__":
    main()
