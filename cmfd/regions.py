"""The copies that the finders outline, and the verdict on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import cv2
import numpy as np

from cmfd.findings import Detection, Kind, Region
from cmfd.geometry import Box, chain, corners, decompose, enclose, rescale, slices
from cmfd.scene import Scene
from cmfd.settings import Settings


@dataclass(frozen=True)
class Patch:
    """A set of pixels, stored as a mask of the box around them."""

    box: Box
    mask: np.ndarray

    @classmethod
    def tight(cls, box: Box, mask: np.ndarray) -> "Patch":
        inner = Box(*cv2.boundingRect(mask.view(np.uint8)))
        return cls(inner._replace(x=box.x + inner.x, y=box.y + inner.y), mask[slices(inner)])

    @property
    def area(self) -> int:
        return int(np.count_nonzero(self.mask))

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Whether each of (n, 2) points lies on the patch."""
        x, y = (np.rint(points).astype(int) - self.box[:2]).T
        inside = (x >= 0) & (y >= 0) & (x < self.box.width) & (y < self.box.height)
        inside[inside] = self.mask[y[inside], x[inside]]
        return inside


class Heat(NamedTuple):
    """How alike the two ends are, from 0 to 1, over a part of the scene."""

    values: np.ndarray
    inward: np.ndarray
    """From the scene's pixels to those of `values`."""


@dataclass(frozen=True)
class Copy:
    """Two patches of the scene, and the transform from the first to the second."""

    source: Patch
    target: Patch
    transform: np.ndarray
    matches: int
    score: float
    similarity: tuple[Heat, Heat]
    kind: Kind = "clone"
    copy_confidence: float | None = None
    note: str | None = None


Pair = TypeVar("Pair", bound=Copy | Region)


class Verdict(NamedTuple, Generic[Pair]):
    score: float
    """The highest among the kinds of pair that count."""
    flagged: list[Pair]
    """Most suspect first."""
    repeated_panels: int


def apply_threshold(pairs: Sequence[Pair], settings: Settings) -> Verdict[Pair]:
    """The verdict on some scored pairs."""
    ranked = sorted(pairs, key=lambda pair: -pair.score)
    counted = [pair for pair in ranked if pair.kind == "clone" or settings.flag_panels]
    return Verdict(
        float(counted[0].score) if counted else 0.0,
        [pair for pair in counted if pair.score >= settings.threshold],
        sum(bool(pair.kind == "panel" and pair.score >= settings.threshold) for pair in ranked),
    )


def repeated_by_design(pairs: Sequence[Pair], settings: Settings) -> list[Pair]:
    """The pairs that have an innocent explanation and are not flagged, most suspect first."""
    noted = (pair for pair in pairs if pair.note and pair.score < settings.threshold)
    return sorted(noted, key=lambda pair: -pair.score)


def assemble(scene: Scene, verdict: Verdict[Copy], by_design: Sequence[Copy] = ()) -> Detection:
    """A verdict with its mask and regions, in the pixels of the scene's input."""
    score, accepted, panels = verdict
    mask = np.zeros(scene.shape, bool)
    for copy in accepted:
        for patch in (copy.source, copy.target):
            mask[slices(patch.box)] |= patch.mask
    if scene.shape != scene.input_shape:
        size = scene.input_shape[::-1]
        mask = cv2.resize(mask.view(np.uint8), size, interpolation=cv2.INTER_NEAREST_EXACT) > 0
    if accepted and scene.hidden is not None:
        mask[scene.hidden] = False
    regions, noted = (
        tuple(to_region(copy, scene.shape, scene.input_shape) for copy in copies)
        for copies in (accepted, by_design)
    )
    return Detection(bool(accepted), score, mask, regions, panels, noted)


def to_region(copy: Copy, shape: tuple[int, int], input_shape: tuple[int, int]) -> Region:
    """Describe a copy in a scene of some shape, in the input's pixels."""
    out = rescale(shape, input_shape)
    transform = chain(rescale(input_shape, shape), copy.transform, out)
    source_box, copy_box = (
        enclose(corners(patch.box) * out.diagonal() + out[:, 2], 0, input_shape)
        for patch in (copy.source, copy.target)
    )
    (a, b, x), (c, d, y) = (transform + 0.0).tolist()
    rotation, scale, mirrored = decompose(transform)
    area = round(copy.target.area * out[0, 0] * out[1, 1])
    confidence = None if copy.copy_confidence is None else float(copy.copy_confidence)
    return Region(
        source_box, copy_box, ((a, b, x), (c, d, y)), rotation, scale, mirrored, area,
        int(copy.matches), float(copy.score), copy.kind, confidence, copy.note,
    )  # fmt: skip
