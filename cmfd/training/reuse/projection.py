"""Fit the projections that turn descriptors into codes. New ones need a new format version."""

import numpy as np
import scipy.linalg

from cmfd.reuse import BITS

RIDGE = 0.02  # of the mean variance that edits cause, added in every direction


def fit_projection(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The (d + 1, BITS) projection for `encode`, given (n, d) descriptors before and after edits.

    This is linear discriminant analysis: the directions in which patches differ most from each
    other and least from their edited selves come first. Each is cut at its median.
    """
    both = np.vstack([first, second]).astype(float)
    noise = np.cov((first - second).T)
    noise += RIDGE * noise.diagonal().mean() * np.eye(len(noise))
    directions = scipy.linalg.eigh(np.cov(both.T), noise)[1][:, : -BITS - 1 : -1]
    return np.vstack([directions, -np.median(both @ directions, axis=0)]).astype(np.float32)
