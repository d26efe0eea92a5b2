"""Small networks and boosted trees, as plain arrays that NumPy alone can run."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

LOG_ODDS_SCALE = 0.5  # of a score, so that clear forgeries do not tie near 1


@dataclass(frozen=True)
class Network:
    """One hidden layer of rectified units, giving log odds."""

    low: np.ndarray
    high: np.ndarray
    """(d,) the range of the inputs in training. Inputs are held to it, never extrapolated."""
    hidden: np.ndarray
    """(h, d + 1): weights, then bias."""
    output: np.ndarray
    """(h + 1,): weights, then bias."""

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """The (n,) log odds of (d, n) inputs."""
        held = np.empty((len(inputs) + 1, inputs.shape[1]), np.float32)
        np.minimum(np.maximum(inputs, self.low[:, None]), self.high[:, None], out=held[:-1])
        held[-1] = 1
        units = self.hidden @ held
        return self.output[:-1] @ units.clip(0, np.inf, out=units) + self.output[-1]

    def with_fixed_inputs(self, last: np.ndarray) -> "Network":
        """The network over the first d - k inputs, given the values of the (k,) last."""
        free = len(self.low) - len(last)
        bias = self.hidden[:, free:] @ np.append(last.clip(self.low[free:], self.high[free:]), 1)
        hidden = np.column_stack([self.hidden[:, :free], bias.astype(np.float32)])
        return Network(self.low[:free], self.high[:free], hidden, self.output)


@dataclass(frozen=True)
class Trees:
    """Complete binary trees of one depth, whose leaves add up to log odds.

    The children of node i are 2i + 1 and, for an input above the node's threshold, 2i + 2.
    """

    input: np.ndarray
    threshold: np.ndarray
    """(trees, nodes)."""
    leaves: np.ndarray
    """(trees, nodes + 1)."""

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """The (n,) log odds of (d, n) inputs."""
        (count, nodes), columns = self.input.shape, np.arange(inputs.shape[1])
        first = np.arange(count)[:, None] * nodes  # `take` is quicker than indexing by two arrays
        rows = self.input.astype(int) * len(columns)
        node = np.zeros((count, len(columns)), int)
        for _ in range(nodes.bit_length()):
            values = inputs.take(rows.take(first + node) + columns)
            node = 2 * node + 1 + (values > self.threshold.take(first + node))
        return np.take_along_axis(self.leaves, node - nodes, axis=1).sum(axis=0)


@dataclass(frozen=True)
class Classifier:
    """Log odds from named inputs: `slope` times the sum of a network and trees, plus `offset`."""

    inputs: tuple[str, ...]
    network: Network | None = None
    trees: Trees | None = None
    slope: float = 1.0
    offset: float = 0.0

    def __call__(self, named: Mapping[str, ArrayLike]) -> np.ndarray:
        """The (n,) log odds, given a number or n numbers under each name."""
        inputs = np.array([named[name] for name in self.inputs], np.float32)
        inputs = inputs if inputs.ndim == 2 else inputs[:, None]
        parts = (part(inputs) for part in (self.network, self.trees) if part)
        return self.slope * sum(parts, np.zeros(inputs.shape[1])) + self.offset


def to_score(log_odds: np.ndarray) -> np.ndarray:
    """The score of a clone, from its log odds above the operating point. All finders share it."""
    return probability(LOG_ODDS_SCALE * log_odds)


def probability(log_odds: np.ndarray) -> np.ndarray:
    """The logistic function."""
    return 0.5 + 0.5 * np.tanh(0.5 * log_odds)
