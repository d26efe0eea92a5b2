"""The fitted classifiers that tell one photograph from two that look alike."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cmfd.verification import Classifier, Network, Trees, to_score

JUDGES = Path(__file__).with_name("judges.json")  # `python -m benchmarks.reuse fit` writes it


class Judge(NamedTuple):
    classifier: Classifier
    least_score: float = 0.0
    """Of a judge of fingerprints: a pair with less is not worth comparing on its pixels."""


def score(judge: str, evidence: Mapping[str, float]) -> float:
    """From 0 to 1, by the judge of that name."""
    return float(to_score(load_judges()[judge].classifier(evidence))[0])


def least_score(judge: str) -> float:
    return load_judges()[judge].least_score


@cache
def load_judges() -> dict[str, Judge]:
    def arrays(lists: dict[str, list]) -> dict[str, np.ndarray]:
        return {name: np.array(values, np.float32) for name, values in lists.items()}

    def parse(stored: dict[str, Any]) -> Judge:
        network = stored["network"] and Network(**arrays(stored["network"]))
        trees = stored["trees"] and Trees(**arrays(stored["trees"]))
        parts = tuple(stored["inputs"]), network, trees, stored["slope"], stored["offset"]
        return Judge(Classifier(*parts), stored["least_score"])

    return {name: parse(stored) for name, stored in json.loads(JUDGES.read_text()).items()}


def save_judges(judges: Mapping[str, Judge]) -> None:
    """Write them into the package, with five significant digits."""

    def listed(array: np.ndarray) -> list:
        return np.char.mod("%.5g", array).astype(float).tolist()

    stored = {
        name: {**asdict(judge.classifier), "least_score": judge.least_score}
        for name, judge in judges.items()
    }
    text = json.dumps(stored, separators=(",", ":"), default=listed)
    JUDGES.write_text(text.replace("],", "],\n") + "\n")
