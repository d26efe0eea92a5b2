"""Fit the judges of `cmfd.reuse` to pairs of versions, with whole sources held out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cmfd.reuse import Judge, match_words, measure, outline, project
from cmfd.training.learning import Examples, Hyperparameters, train
from cmfd.training.reuse.cases import Version
from cmfd.verification import PASSING_SCORE, Classifier, to_score

FOLDS = 4
HYPERPARAMETERS = Hyperparameters(units=24, members=2, decay=0.3, epochs=30, batch=128, trees=100)
MAX_ERROR = 0.15  # of a guessed box's diagonal, by which a right guess may miss


class Example(NamedTuple):
    source: str
    """Its kind and its name, with a slash between."""
    pair: tuple[int, int]
    """The two versions, among those of their source."""
    is_reuse: bool
    inputs: dict[str, dict[str, float]]
    """By judge. There are none for "pixels" if no pixels agree."""


class Fitted(NamedTuple):
    judge: Judge
    examples: list[Example]
    scores: np.ndarray
    """Of each example, by a judge that never saw its source."""


def example(source: str, versions: Sequence[Version], pair: tuple[int, int]) -> Example | None:
    """What the judges are given for a pair. None if no words agree, or the answer is not known."""
    first, second = (versions[each] for each in pair)
    is_reuse = first.original == second.original
    if not is_reuse and {first.original, first.host} & {second.original, second.host} - {-1}:
        return None
    if first.fingerprint.digest == second.fingerprint.digest:
        return None
    if (found := match_words(first.fingerprint, second.fingerprint)) is None:
        return None
    if is_reuse and first.homography is not None and second.homography is not None:
        truth = second.homography @ np.linalg.inv(first.homography)
        centre = outline(found.guess.box).mean(axis=0, keepdims=True)
        error = project(truth, centre) - project(np.array(found.guess.homography), centre)
        if np.linalg.norm(error) > MAX_ERROR * np.hypot(*found.guess.other_box[2:]):
            return None
    inputs = {"words": found.evidence}
    if measured := measure(first.grey, second.grey, found.guess):
        inputs["pixels"] = measured[1]
    return Example(source, pair, is_reuse, inputs)


def fit_judge(name: str, examples: Sequence[Example], false_rate: float, kept: float = 1) -> Fitted:
    """The judge of that name, with its limits set on held-out sources.

    It passes a share `false_rate` of the honest examples, and a share `kept` of the reuses reach
    its least score.
    """
    examples = [each for each in examples if name in each.inputs]
    labels = np.array([each.is_reuse for each in examples])
    inputs = [each.inputs[name] for each in examples]
    sources = [each.source.partition("/")[2] for each in examples]
    classifier, odds = cross_validate(inputs, labels, sources)
    limit = float(np.quantile(odds[~labels], 1 - false_rate))
    scores = to_score(odds - limit)
    least = float(np.quantile(scores[labels], 1 - kept)) if kept < 1 else 0.0
    classifier = replace(classifier, offset=classifier.offset - limit)
    return Fitted(Judge(classifier, min(least, PASSING_SCORE)), examples, scores)


def cross_validate(
    inputs: Sequence[dict[str, float]], labels: np.ndarray, sources: Sequence[str]
) -> tuple[Classifier, np.ndarray]:
    """A judge fitted to all n examples, and their (n,) log odds by judges without their source."""
    names = sorted(inputs[0])
    table = np.array([[each[name] for name in names] for each in inputs], np.float32)

    def fitted(rows: np.ndarray) -> Classifier:
        examples = Examples(table[rows], labels[rows], np.ones(rows.sum()))
        return train(names, examples, HYPERPARAMETERS)

    # Sources are dealt out in the order in which they come, so each fold has every kind.
    numbers = {source: number for number, source in enumerate(dict.fromkeys(sources))}
    folds, odds = np.array([numbers[each] for each in sources]) % FOLDS, np.empty(len(table))
    for fold in np.unique(folds):
        named = dict(zip(names, table[folds == fold].T, strict=True))
        odds[folds == fold] = fitted(folds != fold)(named)
    return fitted(folds >= 0), odds
