"""Fit the parts that give the verdict, on pairs from a proposer that never saw their source."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cmfd.scene import prepare
from cmfd.settings import Settings
from cmfd.training.cases import Case
from cmfd.training.direction import direction_example, fit_direction
from cmfd.training.examples import FALSE, TRUE, label_checks
from cmfd.training.learning import Examples, Hyperparameters, train
from cmfd.training.searches import Search
from cmfd.verification import Classifier, Model, load_model, verify

JUDGE = Hyperparameters(units=32, members=6, decay=0.15, epochs=20, batch=256, trees=400)
PANEL = Hyperparameters(units=24, members=4, decay=0.05, epochs=20, batch=128, trees=200)


class CheckedPairs(NamedTuple):
    """The pairs that were checked in one case: a row of `evidence` each, in columns `names`."""

    names: list[str]
    evidence: list[list[float]]
    clone: list[int]
    panel: list[int]
    """TRUE, FALSE or UNSURE: whether each pair is of that kind."""
    direction: list[list[float]]
    """Rows from `direction_example`, where the paste is known."""

    def named(self) -> dict[str, np.ndarray]:
        return dict(zip(self.names, np.transpose(self.evidence), strict=True))

    def same(self) -> np.ndarray:
        """Which pairs truly show the same pixels, as a clone or as panels."""
        return np.equal(self.clone, TRUE) | np.equal(self.panel, TRUE)


NO_PAIRS = CheckedPairs([], [], [], [], [])


def check_pairs(case: Case, search: Search, settings: Settings) -> CheckedPairs:
    """Verify a case's candidates as a scan would, and label the pairs.

    The model in `settings` is a proposer. It passes no pair, so no candidate is skipped as a repeat
    of a passed one.
    """
    scene = prepare(case.image)
    checks = list(verify(*search.restore(scene), settings, load_model(settings.model)))
    if not checks:
        return NO_PAIRS
    clone = label_checks(checks, case.cloned, case.pasted_only, least=0.25)
    panel = label_checks(
        checks, case.panels, False, least=0.01
    )  # parallax leaves small parts alike
    direction = []
    if case.pasted is not None and TRUE in clone:
        direction = [direction_example(scene, checks[list(clone).index(TRUE)].copy, case.pasted)]
    return CheckedPairs(
        list(checks[0].evidence),
        np.array([list(check.evidence.values()) for check in checks]).round(4).tolist(),
        clone.tolist(),
        panel.tolist(),
        [each.tolist() for each in direction if each is not None],
    )


def fit_judges(proposer: Model, cases: Sequence[CheckedPairs], weights: Sequence[float]) -> Model:
    """The proposer with a fitted judge, panel classifier and direction model; a weight per case."""
    kept = [(pairs, weight) for pairs, weight in zip(cases, weights, strict=True) if pairs.names]
    names = kept[0][0].names
    inputs = np.concatenate([pairs.evidence for pairs, _ in kept], dtype=np.float32)
    clone = np.concatenate([pairs.clone for pairs, _ in kept])
    panel = np.concatenate([pairs.panel for pairs, _ in kept])
    same = np.concatenate([pairs.same() for pairs, _ in kept])
    neither = (clone == FALSE) & (panel == FALSE)
    shares = np.concatenate([weight * pair_weights(pairs.same()) for pairs, weight in kept])

    def fit(labels: np.ndarray, among: np.ndarray, params: Hyperparameters) -> Classifier:
        return train(names, Examples(inputs[among], labels[among], shares[among]), params)

    return replace(
        proposer,
        judge=fit(same, same | neither, JUDGE),
        panel=fit(panel == TRUE, same, PANEL),
        ends=fit_direction(np.array(each) for pairs in cases for each in pairs.direction),
    )


def pair_weights(true: np.ndarray) -> np.ndarray:
    """Each pair's weight. An image's true pairs share theirs, as one is enough to flag it."""
    return np.where(true, max(true.sum(), 1) ** -0.7, 1.0)
