"""Fit the projections that turn descriptors into codes. New ones need a new format version."""

import numpy as np
import scipy.linalg

from cmfd.reuse import BITS, describe, find_patches, miss

RIDGE = 0.02  # of the mean variance that edits cause, added in every direction
MAX_MISS = 0.7  # σ between a keypoint and its edited self


def matching_descriptors(
    grey: np.ndarray, edited: np.ndarray, homography: np.ndarray, count: int = 500
) -> np.ndarray:
    """(n, 2, d) descriptors of the keypoints that a grey image and its edit both have."""
    (here, first), (there, second) = (find_patches(image, count) for image in (grey, edited))
    a, b = np.indices((len(first), len(second))).reshape(2, -1)
    alike = (here.mirrored[a] != there.mirrored[b]) == (np.linalg.det(homography) < 0)
    if not alike.any():
        return describe(first[:0])[:, None].repeat(2, axis=1)
    a, b = a[alike], b[alike]
    same = miss(homography, here.take(a), there.take(b)) < MAX_MISS
    return np.stack([describe(first[a[same]]), describe(second[b[same]])], axis=1)


def fit_projection(pairs: np.ndarray) -> np.ndarray:
    """The (d + 1, BITS) projection for `encode`, given (n, 2, d) descriptors and their edits'.

    This is linear discriminant analysis: the directions in which patches differ most from each
    other and least from their edited selves come first. Each is cut at its median.
    """
    both = pairs.reshape(-1, pairs.shape[2]).astype(float)
    noise = np.cov((pairs[:, 0] - pairs[:, 1]).T)
    noise += RIDGE * noise.diagonal().mean() * np.eye(len(noise))
    directions = scipy.linalg.eigh(np.cov(both.T), noise)[1][:, : -BITS - 1 : -1]
    return np.vstack([directions, -np.median(both @ directions, axis=0)]).astype(np.float32)
