"""Fit the proposer: the gate and the pixel network, which pick and outline pairs for the judge."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cmfd.training.examples import FALSE, TRUE, UNSURE, label_candidates
from cmfd.training.learning import ALWAYS_NO, Examples, Hyperparameters, train, train_network
from cmfd.training.searches import Search
from cmfd.verification import (
    DIRECTION_FEATURES,
    GATE_FEATURES,
    Classifier,
    DirectionModel,
    Model,
    Network,
)

GATE = Hyperparameters(units=32, members=2, decay=0.02, epochs=10, batch=512, trees=150)
PIXEL = Hyperparameters(units=22, members=2, decay=2e-3, epochs=8, batch=1024)
FALSE_PER_TRUE = 20  # the weight of all false candidates, whatever the share of honest images
HARD_NEGATIVES, OTHER_NEGATIVES = 6, 4  # false candidates that are taken from an image
PIXELS = 160  # taken from an image


class ProposerExamples(NamedTuple):
    """One case's training rows for the gate and for the pixel network."""

    gate: np.ndarray
    """Each row: `GATE_FEATURES`, label, weight."""
    pixels: np.ndarray
    """Each row: pixel features, label."""


def proposer_examples(search: Search, has_mask: bool, pasted_only: bool) -> ProposerExamples:
    """Label, weight and subsample a search's candidates and pixels.

    In an image without a mask, what the shipped model flags is left out, for the judge to learn.
    """
    features, shares, rows = search.features, search["shares"], search["signs"]
    labels = np.where(shares.any(axis=1), UNSURE, FALSE)
    if has_mask:
        labels = label_candidates(features, shares, pasted_only)
    weights = (labels == TRUE) * max((labels == TRUE).sum(), 1) ** -0.7
    false = np.flatnonzero(labels == FALSE)
    false = false[np.argsort(-(features["middle"] + features["matches"])[false], kind="stable")]
    weights[false[:HARD_NEGATIVES]] = 1
    step = len(false) // OTHER_NEGATIVES + 1
    weights[false[HARD_NEGATIVES::step]] = step
    return ProposerExamples(
        np.column_stack([rows, labels, weights])[weights > 0].astype(np.float32),
        search["pixels"][:PIXELS].astype(np.float16),
    )


def fit_proposer(examples: Sequence[ProposerExamples]) -> Model:
    """A model with a fitted gate and pixel network, whose judge rejects every pair."""
    gate = np.concatenate([each.gate for each in examples])
    pixels = np.concatenate(
        [each.pixels for each in examples if each.pixels.size], dtype=np.float32
    )
    labels, weights = gate[:, -2:].T
    weights[labels == FALSE] *= FALSE_PER_TRUE * (weights @ labels) / (weights @ (1 - labels))
    return passing_nothing(
        train(GATE_FEATURES, Examples(gate[:, :-2], labels, weights), GATE),
        train_network(Examples(pixels[:, :-1], pixels[:, -1], np.ones(len(pixels))), PIXEL),
    )


def passing_nothing(gate: Classifier, pixel: Network) -> Model:
    """A model with this gate and pixel network, whose judge rejects every pair."""
    return Model(
        gate, pixel, ALWAYS_NO, ALWAYS_NO, DirectionModel((0.0,) * len(DIRECTION_FEATURES))
    )
