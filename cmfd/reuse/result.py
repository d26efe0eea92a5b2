"""What a comparison of two pictures returns."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cmfd.geometry import Box, decompose
from cmfd.reuse.homographies import Row, move_box, nearest_affine, to_rows

Kind = Literal["identical", "whole", "part", "panel"]
MIN_WHOLE = 0.8  # of the area of both pictures, in the boxes of a `whole` reuse


@dataclass(frozen=True)
class Reuse:
    """A place in one picture and a place in another that show the same thing."""

    kind: Kind
    """`identical` pixels, the `whole` of both pictures, a `part` of either, or a `panel`."""
    score: float
    """From 0 to 1. From 0.5 up, the two are one photograph and not merely alike."""
    box: Box
    other_box: Box
    homography: tuple[Row, ...]
    """3×3, from a pixel (x, y, 1) of the first picture to its place in the second."""
    matches: int = 0
    """Pairs of words that agree with it."""
    changes: tuple[Box, ...] = ()
    """Places in `box` where the two differ, the largest first."""
    on_pixels: bool = False
    """False if only the fingerprints were compared."""
    blots: tuple[bool, bool] = (False, False)
    """Whether the first and the second place lie in a blot."""

    @property
    def transform(self) -> tuple[Row, ...]:
        """The 2×3 affine transform that is nearest to the homography within `box`."""
        return to_rows(nearest_affine(np.array(self.homography), self.box))

    @property
    def rotation(self) -> float:
        """Degrees counter-clockwise, applied after the left-right mirror if any."""
        return decompose(np.array(self.transform))[0]

    @property
    def scale(self) -> float:
        return decompose(np.array(self.transform))[1]

    @property
    def mirrored(self) -> bool:
        return decompose(np.array(self.transform))[2]

    def reversed(self) -> "Reuse":
        """The same pair, seen from the second picture."""
        matrix = np.array(self.homography)
        return replace(
            self, box=self.other_box, other_box=self.box, homography=to_rows(np.linalg.inv(matrix)),
            changes=tuple(move_box(matrix, each, self.other_box) for each in self.changes),
            blots=(self.blots[1], self.blots[0]),
        )  # fmt: skip


def kind_of(box: Box, other_box: Box, whole: Box, other_whole: Box) -> Kind:
    """Whether two boxes are the `whole` of their pictures, or a `part`."""
    shares = (
        a.width * a.height / (b.width * b.height)
        for a, b in ((box, whole), (other_box, other_whole))
    )
    return "whole" if min(shares) >= MIN_WHOLE else "part"
