"""The fitted classifiers that tell one photograph from two that look alike."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from cmfd.verification import Classifier, Network, Trees, to_score

JUDGES = Path(__file__).with_name("judges.json")  # `python -m benchmarks.reuse fit` writes it


def score(judge: str, evidence: Mapping[str, float]) -> float:
    """From 0 to 1, by the judge of that name."""
    return float(to_score(load_judges()[judge](evidence))[0])


@cache
def load_judges() -> dict[str, Classifier]:
    def arrays(lists: dict[str, list]) -> dict[str, np.ndarray]:
        return {name: np.array(values, np.float32) for name, values in lists.items()}

    return {
        name: Classifier(
            tuple(stored["inputs"]),
            stored["network"] and Network(**arrays(stored["network"])),
            stored["trees"] and Trees(**arrays(stored["trees"])),
            stored["slope"],
            stored["offset"],
        )
        for name, stored in json.loads(JUDGES.read_text()).items()
    }
