"""Many small least-squares problems at once."""

import numpy as np

from cmfd.kernels.jit import kernel


def damped_least_squares(
    tables: np.ndarray, weights: np.ndarray, damping: np.ndarray
) -> np.ndarray:
    """The (k, d) coefficients that fit the last row of each table by its other rows.

    Args:
        tables: (k, d + 1, n) float32, with a column for each point.
        weights: (k, n) of the points.
        damping: (k,) added to the diagonal of the normal equations.
    """
    count, rows, _ = tables.shape
    _solve(tables, weights, damping, systems := np.empty((count, rows - 1, rows)))
    return systems[:, :, -1]


@kernel
def _solve(
    tables: np.ndarray, weights: np.ndarray, damping: np.ndarray, systems: np.ndarray
) -> None:
    """Build the normal equations in `systems`, and leave each solution in the last column."""
    count, size, points = len(tables), systems.shape[1], weights.shape[1]
    for k in range(count):
        for a in range(size):
            for b in range(a, size + 1):
                total = np.float32(0)
                for i in range(points):
                    total += weights[k, i] * tables[k, a, i] * tables[k, b, i]
                systems[k, a, b] = total + (a == b) * damping[k]
                if b < size:
                    systems[k, b, a] = systems[k, a, b]
        for pivot in range(size):  # Gauss-Jordan; being positive definite, it needs no exchanges
            for b in range(pivot + 1, size + 1):
                share = systems[k, pivot, b] / systems[k, pivot, pivot]
                for a in range(size):
                    systems[k, a, b] -= share * systems[k, a, pivot]
                systems[k, pivot, b] = share
