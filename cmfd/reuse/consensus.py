"""Which matches of words agree on how one picture lies on another."""

import numpy as np

from cmfd.reuse.keypoints import Frames

MAX_CHANGE = 0.45  # between the turns and zooms of two matches, as a complex logarithm
MAX_DRIFT = 0.25  # of the distance between two words, by which one may miss its expected place
MIN_APART = 2.0  # σ between two words that count as two


def agree(first: Frames, second: Frames, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Whether matches `a` and `b` are two views of nearly one similarity transform.

    Match i joins frame i of `first` to frame i of `second`. The index arrays broadcast.
    """
    mirrored = first.mirrored != second.mirrored
    centre = np.where(mirrored, first.centre.conj(), first.centre).astype(np.complex64)
    turn = (second.axis / np.where(mirrored, first.axis.conj(), first.axis)).astype(np.complex64)
    target, size = second.centre.astype(np.complex64), np.abs(second.axis).astype(np.float32)
    mean, span = (turn[a] + turn[b]) / 2, target[b] - target[a]
    length, near = np.abs(span), np.minimum(size[a], size[b])
    return (
        (mirrored[a] == mirrored[b])
        & (np.abs(turn[a] - turn[b]) < MAX_CHANGE * np.abs(mean))
        & (np.abs(mean * (centre[b] - centre[a]) - span) < MAX_DRIFT * length + near / 2)
        & (length > MIN_APART * near)
    )
