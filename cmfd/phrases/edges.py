"""The edges on which saliency is built: gradients, or Dollár and Zitnick's structured forest.

`python -m benchmarks.edges` fits the forest; docs/method.md credits the data.
"""

from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from cmfd.kernels import add_forest_votes
from cmfd.phrases.channels import SHRINK, channels, feature_offsets
from cmfd.scene import blur
from cmfd.settings import FOREST

DRAWN = 16  # pixels that a leaf draws, each way, in the middle of the patch that was seen


class Forest(NamedTuple):
    """Trees whose leaves are drawings. A link is a node's number, or ~number for a leaf."""

    roots: np.ndarray
    """(trees,) links. Neighbouring patches take the even and the odd trees in turn."""
    feature: np.ndarray
    """(nodes,) rows of `channels.features`."""
    threshold: np.ndarray
    children: np.ndarray
    """(nodes, 2) links: for a feature below the threshold, and otherwise."""
    leaves: np.ndarray
    """(leaves, DRAWN² / 8): packed bits, set on a boundary."""


@cache
def shipped_forest() -> Forest:
    with FOREST.open("rb") as file:
        return Forest(**np.load(file, allow_pickle=False))


def gradient_edges(grey: np.ndarray) -> np.ndarray:
    """The (H, W) float32 Sobel gradient magnitude of a grey image."""
    return cv2.magnitude(cv2.Sobel(grey, cv2.CV_32F, 1, 0), cv2.Sobel(grey, cv2.CV_32F, 0, 1))


def forest_edges(image: np.ndarray, forest: Forest) -> np.ndarray:
    """For each pixel of an 8-bit grey or RGB image, the share of its leaves that draw an edge."""
    stack, (height, width) = channels(image), image.shape[:2]
    leaf, pixels = np.divmod(np.flatnonzero(np.unpackbits(forest.leaves).view(bool)), DRAWN**2)
    starts = np.searchsorted(leaf, np.arange(len(forest.leaves) + 1))
    votes = np.zeros((height + DRAWN + 1, width + DRAWN + 1), np.float32)
    strokes = pixels // DRAWN * votes.shape[1] + pixels % DRAWN
    offsets = feature_offsets(stack)[forest.feature]
    trees = forest.roots, offsets, forest.threshold, forest.children
    add_forest_votes(stack, *trees, starts, strokes, votes, DRAWN, SHRINK)
    voters = (DRAWN / SHRINK) ** 2 * len(forest.roots) / 2
    return blur(votes[DRAWN // 2 :, DRAWN // 2 :][:height, :width] / voters, 0.7)
