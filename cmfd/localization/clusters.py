"""A cluster of matches, which every way of grouping gives."""

from dataclasses import dataclass, replace

import numpy as np

from cmfd.geometry import invert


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
