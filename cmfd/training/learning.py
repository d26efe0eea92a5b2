"""Train classifiers with scikit-learn, and reduce them to plain arrays."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sklearn
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from cmfd.verification import Classifier, Network, Trees

DEPTH = 4  # of a tree
NO_SPLIT = 1e30  # a threshold that no input passes
ALWAYS_NO = Classifier((), offset=-9)


class Examples(NamedTuple):
    inputs: np.ndarray
    """(n, d)."""
    labels: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class Hyperparameters:
    units: int
    members: int
    """Networks trained from different starts. Their mean is again one network, only wider."""
    decay: float
    epochs: int
    batch: int
    trees: int = 0
    """If there are any, they have the same say as the networks."""


def train(names: Sequence[str], examples: Examples, params: Hyperparameters) -> Classifier:
    """Fit a binary classifier whose input columns are `names`; `ALWAYS_NO` if no label is true."""
    if not examples.labels.any():
        return ALWAYS_NO
    network = train_network(examples, params)
    if not params.trees:
        return Classifier(tuple(names), network)
    return Classifier(tuple(names), network, train_trees(examples, params.trees), slope=0.5)


def train_network(examples: Examples, params: Hyperparameters) -> Network:
    """Fit several one-layer networks, and merge them into one that takes unscaled inputs."""
    low, high = np.quantile(
        examples.inputs[:: 1 + len(examples.inputs) // 50_000], [0.001, 0.999], axis=0
    )
    inputs = examples.inputs.clip(low, high)
    mean, spread = inputs.mean(axis=0), inputs.std(axis=0) + 1e-3
    standard, weights = ((inputs - mean) / spread).astype(np.float32), examples.weights
    hidden, output, bias = [], [], 0.0
    for seed in range(params.members):
        member = MLPClassifier(
            (params.units,), alpha=params.decay, learning_rate_init=3e-3, random_state=seed,
            batch_size=min(params.batch, len(inputs) // 40 + 1), max_iter=params.epochs,
        )  # fmt: skip
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            member.fit(standard, examples.labels, sample_weight=weights / weights.mean())
        first = member.coefs_[0].T / spread
        hidden.append(np.column_stack([first, member.intercepts_[0] - first @ mean]))
        output.append(member.coefs_[1][:, 0] / params.members)
        bias += member.intercepts_[1][0] / params.members
    units, last = np.vstack(hidden), np.concatenate(output)
    alive = np.abs(last) * np.abs(units[:, :-1] * spread).sum(axis=1) > 1e-4
    arrays = low, high, units[alive], np.append(last[alive], bias)
    return Network(*(array.astype(np.float32) for array in arrays))


def train_trees(examples: Examples, count: int) -> Trees:
    """Fit `count` boosted trees, and pad each to a complete tree of `DEPTH`."""
    boosted = HistGradientBoostingClassifier(
        max_iter=count, max_depth=DEPTH, learning_rate=0.1, max_features=0.3, max_bins=63,
        l2_regularization=3.0, early_stopping=False, random_state=0,
    )  # fmt: skip
    boosted.fit(examples.inputs, examples.labels, examples.weights / examples.weights.mean())
    return _checked_trees(boosted, count, examples.inputs, boosted.decision_function)


def train_correction(examples: Examples, count: int) -> Trees:
    """Fit `count` boosted trees whose sum is near each example's label, which is any number."""
    boosted = HistGradientBoostingRegressor(
        max_iter=count, max_depth=DEPTH, learning_rate=0.1, max_features=0.2, min_samples_leaf=1,
        early_stopping=False, random_state=0,
    )  # fmt: skip
    boosted.fit(examples.inputs, examples.labels, examples.weights)
    return _checked_trees(boosted, count, examples.inputs, boosted.predict)


def _checked_trees(boosted: Any, count: int, inputs: np.ndarray, predict: Callable) -> Trees:
    """A fitted model's trees, once they have given on some `inputs` what it would `predict`."""
    some = inputs[:1000]
    with suppress(AttributeError, LookupError, TypeError, ValueError):
        trees = _plain_trees(boosted, count)
        errors = trees(some.T.astype(np.float32)) - predict(some)
        if np.mean(np.abs(errors) < 1e-3) > 0.9:  # rounding may put an input past a threshold
            return trees
    raise RuntimeError(
        f"cannot read the trees of scikit-learn {sklearn.__version__}; upgrade cmfd, or install "
        "the scikit-learn that its constraints.txt names"
    )


def _plain_trees(boosted: Any, count: int) -> Trees:
    """A fitted model's trees, from its private attributes: there is no public view of them."""
    inputs, thresholds, leaves = [], [], []
    for (tree,) in boosted._predictors:
        level, splits = tree.nodes[:1], []
        for _ in range(DEPTH):
            splits.append(level)
            children = tree.nodes[np.column_stack([level["left"], level["right"]]).ravel()]
            level = np.where(level["is_leaf"].repeat(2), level.repeat(2), children)
        nodes = np.concatenate(splits)
        inputs.append(nodes["feature_idx"])
        thresholds.append(np.where(nodes["is_leaf"], NO_SPLIT, nodes["num_threshold"]))
        leaves.append(level["value"] + boosted._baseline_prediction.item() / count)
    return Trees(*(np.array(each, np.float32) for each in (inputs, thresholds, leaves)))
