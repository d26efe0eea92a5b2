"""A cluster of matches, which every way of grouping gives, and connected components."""

from dataclasses import dataclass, replace

import numpy as np

from cmfd.geometry import invert
from cmfd.kernels.jit import kernel


@dataclass(frozen=True)
class Cluster:
    """Matches that one transform explains: a possible copy."""

    transform: np.ndarray
    """2×3, from the first ends to the second ends."""
    xy: np.ndarray
    """(m, 2, 2): match, end, coordinate."""
    sigma: np.ndarray
    """(m, 2)."""
    distance: np.ndarray
    """(m,) between the features of the two ends."""

    def __len__(self) -> int:
        return len(self.xy)

    def reversed(self) -> "Cluster":
        return Cluster(invert(self.transform), self.xy[:, ::-1], self.sigma[:, ::-1], self.distance)

    def refitted(self, transform: np.ndarray) -> "Cluster":
        return replace(self, transform=transform)


def components(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    """(count,) labels of a graph's connected components, given the two (e,) ends of its edges."""
    labels = np.arange(count)
    join(first.astype(int), second.astype(int), labels)
    return labels


@kernel
def join(first: np.ndarray, second: np.ndarray, parent: np.ndarray) -> None:
    """Union-find, in which a node's parent is never above it. Ends with the parts numbered."""
    for edge in range(len(first)):
        a, b = first[edge], second[edge]
        while parent[a] != parent[b]:
            if parent[a] < parent[b]:
                a, b = b, a
            above = parent[a]
            parent[a], a = parent[b], above
    parts = 0
    for node in range(len(parent)):
        is_root = parent[node] == node
        parent[node] = parts if is_root else parent[parent[node]]
        parts += is_root
