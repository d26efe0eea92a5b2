"""Run a structured forest over every patch of an image."""

import numpy as np

from cmfd.kernels.jit import kernel


@kernel
def add_forest_votes(
    stack: np.ndarray,
    roots: np.ndarray,
    offsets: np.ndarray,
    threshold: np.ndarray,
    children: np.ndarray,
    starts: np.ndarray,
    strokes: np.ndarray,
    votes: np.ndarray,
    side: int,
    stride: int,
) -> None:
    """Send each patch down half of the trees, and add 1 to `votes` wherever its leaves draw.

    Args:
        stack: (H, W, channels) features, with one cell for each patch.
        roots, threshold, children: The trees, as `phrases.edges.Forest` describes them.
        offsets: (nodes, 2) from a patch to the two values of `stack` whose difference is tested.
        starts, strokes: Leaf i draws at the flat offsets `strokes[starts[i] : starts[i + 1]]`.
        side, stride: The size of a leaf's drawing, and the step between patches, in `votes`.
    """
    values, canvas = stack.reshape(-1), votes.reshape(-1)
    rows, columns = (votes.shape[0] - side) // stride + 1, (votes.shape[1] - side) // stride + 1
    for tree in range(len(roots)):
        for row in range(rows):
            for column in range((row + tree) % 2, columns, 2):
                patch, link = (row * stack.shape[1] + column) * stack.shape[2], roots[tree]
                while link >= 0:
                    value = values[patch + offsets[link, 0]] - values[patch + offsets[link, 1]]
                    link = children[link, int(value >= threshold[link])]
                corner = stride * (row * votes.shape[1] + column)
                for stroke in range(starts[~link], starts[~link + 1]):
                    canvas[corner + strokes[stroke]] += 1
