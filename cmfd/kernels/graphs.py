"""The connected components of a graph, without the import and the set-up that SciPy's cost."""

import numpy as np

from cmfd.kernels.jit import kernel


def components(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    """(count,) labels from 0 for the nodes of a graph whose edges join `first` to `second`."""
    labels = np.arange(count)
    _union_find(first.astype(int), second.astype(int), labels)
    return labels


@kernel
def _union_find(first: np.ndarray, second: np.ndarray, parent: np.ndarray) -> None:
    """Join the trees at each edge's ends, then replace each node's parent by its tree's number."""
    for edge in range(len(first)):
        a, b = first[edge], second[edge]
        while parent[a] != parent[b]:  # a node's parent never has a higher index than it
            if parent[a] < parent[b]:
                a, b = b, a
            above = parent[a]
            parent[a], a = parent[b], above
    trees = 0
    for node in range(len(parent)):
        is_root = parent[node] == node
        parent[node] = trees if is_root else parent[parent[node]]
        trees += is_root
