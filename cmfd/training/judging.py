"""Fit the parts that give the verdict, on pairs from a proposer that never saw their source."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from cmfd.finders.fitted import SEARCHES
from cmfd.scene import prepare
from cmfd.settings import Settings
from cmfd.training.cases import Case
from cmfd.training.direction import direction_example, fit_direction
from cmfd.training.examples import FALSE, TRUE, UNSURE, label_checks, label_proposals
from cmfd.training.learning import ALWAYS_NO, Examples, Hyperparameters, train
from cmfd.training.searches import Search, find_candidates
from cmfd.verification import Classifier, Model, load_model, verify

JUDGE = Hyperparameters(units=32, members=6, decay=0.15, epochs=20, batch=256, trees=400)
PANEL = Hyperparameters(units=24, members=4, decay=0.05, epochs=20, batch=128, trees=200)
FINDER = Hyperparameters(units=24, members=4, decay=0.1, epochs=25, batch=128, trees=250)
KEYPOINTS = "keypoints"  # names the judge of the paper's search, beside the fitted finders' judges
JUDGES = (KEYPOINTS, *SEARCHES)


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


def check_pairs(case: Case, search: Search | None, settings: Settings) -> CheckedPairs:
    """Verify a case's candidates as a scan would, and label the pairs. It is searched if need be.

    The model in `settings` is a proposer. It passes no pair, so no candidate is skipped as a repeat
    of a passed one.
    """
    found = search.restore(prepare(case.image)) if search else find_candidates(case.image, settings)
    scene, checks = found[0].scene, list(verify(*found, settings, load_model(settings.model)))
    if not checks:
        return NO_PAIRS
    clone = label_checks(checks, case.cloned, case.pasted_only, least=0.25)
    # Parallax leaves small parts alike.
    panel = label_checks(checks, case.panels, False, least=0.01)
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


def check_proposals(case: Case, finder: str) -> CheckedPairs:
    """Run one of the fitted finders' searches on a case, and label its pairs."""
    if not (proposals := SEARCHES[finder](prepare(case.image))):
        return NO_PAIRS
    copies, features = zip(*proposals, strict=True)
    return CheckedPairs(
        list(features[0]),
        np.array([list(each.values()) for each in features], float).round(4).tolist(),
        label_proposals(copies, case.cloned, case.pasted_only).tolist(),
        [FALSE] * len(copies),
        [],
    )


def stack(
    cases: Sequence[Mapping[str, CheckedPairs]], judge: str, weights: Sequence[float]
) -> tuple[CheckedPairs, np.ndarray]:
    """All the cases' pairs for one judge, and each pair's weight, given a weight per case."""
    kept = [
        (c[judge], w) for c, w in zip(cases, weights, strict=True) if c.get(judge, NO_PAIRS).names
    ]
    if not kept:
        return NO_PAIRS, np.empty(0)
    columns = zip(*(pairs[1:] for pairs, _ in kept), strict=True)
    joined = CheckedPairs(kept[0][0].names, *(list(chain(*column)) for column in columns))
    return joined, np.concatenate([weight * pair_weights(pairs.same()) for pairs, weight in kept])


def fit_judges(
    proposer: Model, cases: Sequence[Mapping[str, CheckedPairs]], weights: Mapping[str, list[float]]
) -> Model:
    """The proposer with all the other parts fitted, given each case's pairs and weight by judge."""
    pairs, shares = stack(cases, KEYPOINTS, weights[KEYPOINTS])
    same, is_panel = pairs.same(), np.equal(pairs.panel, TRUE)
    neither = np.equal(pairs.clone, FALSE) & np.equal(pairs.panel, FALSE)
    return replace(
        proposer,
        ends=fit_direction(map(np.array, pairs.direction)),
        judge=fit(pairs, same, shares * (same | neither), JUDGE),
        panel=fit(pairs, is_panel, shares * same, PANEL),
        finders={name: fit_finder(*stack(cases, name, weights[name])) for name in SEARCHES},
    )


def fit_finder(pairs: CheckedPairs, weights: np.ndarray) -> Classifier:
    """A fitted finder's judge. It accepts nothing unless it saw both true and false pairs."""
    if not {TRUE, FALSE} <= set(np.compress(weights > 0, pairs.clone)):
        return ALWAYS_NO
    return fit(pairs, pairs.same(), weights * np.not_equal(pairs.clone, UNSURE), FINDER)


def fit(
    pairs: CheckedPairs, labels: np.ndarray, weights: np.ndarray, params: Hyperparameters
) -> Classifier:
    """A classifier for the pairs whose weight is not 0."""
    used, inputs = weights > 0, np.array(pairs.evidence, np.float32)
    return train(pairs.names, Examples(inputs[used], labels[used], weights[used]), params)


def pair_weights(true: np.ndarray) -> np.ndarray:
    """Each pair's weight. An image's true pairs share theirs, as one is enough to flag it."""
    return np.where(true, max(true.sum(), 1) ** -0.7, 1.0)
