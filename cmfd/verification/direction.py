"""Tell which end of a copy is the paste.

Each end is measured alike, on a fixed number of samples. A feature is the target's measure less
the source's and the model has no bias, so swapping the ends only changes the answer's sign.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from cmfd.geometry import apply, evenly, invert
from cmfd.morphology import border, pixels_of
from cmfd.quantization import BANDS, DCT
from cmfd.regions import Copy, Patch
from cmfd.scene import Scene

MIN_CONFIDENCE = 0.8  # the least confidence at which an end is named

STRIPS = 96  # strips of pixels, three wide, that are laid across an outline
SLACK, REACH = 5, 5  # pixels: from the outline to the true cut at most, and read on each side of it
BLOCKS = 128  # of JPEG's grid, compared within an end
OVERLAP_SAMPLES = 400  # pixels that tell whether two ends are one place

SEAM = ("step", "crease", "ripple", "hue_step", "turn_away")
ZONES = ("inside", "just_inside", "at_cut", "just_outside", "outside")
SEAM_FEATURES = (*(f"{kind}_{zone}" for kind in SEAM for zone in ZONES), "misfit", "hue_misfit")
INTERIOR_FEATURES = (
    "unlike_bicubic",
    "unlike_any_filter",
    "unlike_coarse_jpeg",
    "unlike_fine_jpeg",
)
DIRECTION_FEATURES = SEAM_FEATURES + INTERIOR_FEATURES


@dataclass(frozen=True)
class DirectionModel:
    """A logistic model of whether a copy's target is the paste."""

    weights: tuple[float, ...]
    """Log odds per unit of each of `DIRECTION_FEATURES`."""

    @classmethod
    def from_dict(cls, weights: Mapping[str, float]) -> "DirectionModel":
        if odd := sorted(weights.keys() ^ set(DIRECTION_FEATURES)):
            raise ValueError(
                f"the model of the ends was fitted on other features: {', '.join(odd)}"
            )
        return cls(tuple(float(weights[name]) for name in DIRECTION_FEATURES))

    def to_dict(self) -> dict[str, float]:
        return dict(zip(DIRECTION_FEATURES, self.weights, strict=True))


def orient(scene: Scene, copies: Sequence[Copy], model: DirectionModel) -> list[Copy]:
    """The copies, each turned to run from original to paste and given a confidence, if clear.

    One source pasted twice also gives a pair of two pastes, of which neither is the original. So
    a place that any pair shows to be pasted is no original, and a paste keeps only its surest one.
    """
    odds = np.array([direction_features(scene, copy) @ model.weights for copy in copies])
    sure = {
        index: replace(
            copies[index] if odds[index] > 0 else swap_ends(copies[index]),
            copy_confidence=confidence,
        )
        for index in np.argsort(-np.abs(odds), kind="stable").tolist()
        if (confidence := 1 / (1 + math.exp(-abs(odds[index])))) >= MIN_CONFIDENCE
    }
    named: dict[int, Copy] = {}
    for index, copy in sure.items():
        pasted = (same_place(copy.source, sure[other].target) for other in sure if other != index)
        taken = (same_place(copy.target, other.target) for other in named.values())
        if not any(pasted) and not any(taken):
            named[index] = copy
    return [named.get(index, copy) for index, copy in enumerate(copies)]


def same_place(first: Patch, second: Patch) -> bool:
    """Whether most of the smaller patch lies on the other."""
    small, large = sorted((first, second), key=lambda patch: patch.area)
    points = evenly(pixels_of(small.mask.view(np.uint8)), OVERLAP_SAMPLES) + small.box[:2]
    return bool(large.holds(points).mean() > 0.5)


def swap_ends(copy: Copy) -> Copy:
    """The same copy with source and target exchanged."""
    return replace(
        copy,
        source=copy.target,
        target=copy.source,
        transform=invert(copy.transform),
        similarity=copy.similarity[::-1],
    )


def direction_features(scene: Scene, copy: Copy) -> np.ndarray:
    """The values of `DIRECTION_FEATURES`; 0 for one that an end is too small or cut off to give."""
    target, source = (
        np.concatenate([seam_features(scene, end, across), interior_features(scene, end, across)])
        for end, across in ((copy.target, invert(copy.transform)), (copy.source, copy.transform))
    )
    return np.nan_to_num(target - source)


def seam_features(scene: Scene, end: Patch, across: np.ndarray) -> np.ndarray:
    """`SEAM_FEATURES`: how much more abruptly the image changes at this end's outline.

    `across` is the (2, 3) transform to the other end, with which it is compared. All are NaN if no
    part of the outline can be compared.
    """
    xy = outline_strips(end)
    places = np.stack([xy, apply(across, xy)])
    middles = places[:, 1, [SLACK + REACH - 3, SLACK + REACH + 3]]
    seen = ((middles >= 0) & (middles <= np.subtract(scene.shape[::-1], 1))).all(axis=(0, 1, 3))
    if not seen.any():
        return np.full(len(SEAM_FEATURES), np.nan)
    strips = np.array(
        [sample_bicubic(scene.colour, each) for each in places.compress(seen, axis=3)]
    )
    strips[1] += np.median((strips[0] - strips[1])[:, 1:2, :4], axis=(2, 3), keepdims=True)
    strips = centre_on_cut(strips)  # end, channel, row, outward, strip

    grey, rows = strips.mean(axis=1), strips.mean(axis=2)
    hue = rows - rows.mean(axis=1, keepdims=True)
    slope = np.diff(grey, axis=2)
    parting = (rows[0] - rows[1])[:, REACH + 1 :].mean(axis=1, keepdims=True)
    parting /= np.sqrt((parting**2).mean(axis=0)) + 1e-3
    # Of the change that parts the ends, the share that each makes itself.
    away = np.diff((rows * parting).mean(axis=1), axis=1) * [[[1]], [[-1]]]
    profiles = [
        np.log1p((slope**2).mean(axis=1)),
        np.log1p((np.diff(slope, axis=2) ** 2).mean(axis=1)),
        np.log1p((np.diff(grey, axis=1) ** 2).mean(axis=1)),
        np.log(0.3 + (np.diff(hue, axis=2) ** 2).mean(axis=1)),
        2 * np.arcsinh(away / 2),
    ]
    jumps = (
        each[:, :, :REACH].mean(axis=2) - each[:, :, REACH + 2 :].mean(axis=2)
        for each in (rows, hue)
    )
    misfits = [np.log1p((jump**2).mean(axis=1)) for jump in jumps]
    return np.concatenate(
        [
            *(by_zone((own - other).mean(axis=1)) for own, other in profiles),
            [(own - other).mean() for own, other in misfits],
        ]
    )


def outline_strips(end: Patch) -> np.ndarray:
    """The x, y of n strips of pixels that cross the outline outwards: (3, length, n, 2)."""
    mask = cv2.copyMakeBorder(end.mask.view(np.uint8), 4, 4, 4, 4, cv2.BORDER_CONSTANT, value=0)
    starts = evenly(border(mask), STRIPS)
    steps = np.mgrid[-3:4, -3:4][::-1].reshape(2, -1).T
    outward = -(
        mask.take(np.add.outer(*(xy @ (1, mask.shape[1]) for xy in (starts, steps)))) @ steps
    )
    outward = np.sign(outward) * np.eye(2)[np.abs(outward).argmax(axis=1)]
    along = np.multiply.outer(np.arange(-SLACK - REACH, SLACK + REACH + 1), outward)
    beside = np.multiply.outer([[-1], [0], [1]], outward[:, ::-1])
    return starts - 4 + end.box[:2] + beside + along


def centre_on_cut(strips: np.ndarray) -> np.ndarray:
    """Trim strips to `REACH` pixels around the last one at which the two ends agree.

    The axes, in and out, are end, channel, row, outward position and strip.
    """
    miss = ((strips[0] - strips[1]) ** 2).mean(axis=0)
    noise = np.median(miss[:, :6].mean(axis=0)) + 0.3
    unlike = np.minimum(np.log1p(miss / noise), 3.5).mean(axis=0) - 1.4
    first = unlike.cumsum(axis=0)[REACH:-REACH].argmin(axis=0)
    at = (first + np.arange(2 * REACH + 1)[:, None]) * len(first) + np.arange(len(first))
    return strips.reshape(*strips.shape[:3], -1).take(at, axis=3)


def by_zone(profile: np.ndarray) -> np.ndarray:
    """The mean of an outward profile in each of `ZONES`."""
    cut = len(profile) // 2
    starts = [0, cut - 2, cut, cut + 1, cut + 3]
    return np.add.reduceat(profile, starts) / np.diff([*starts, len(profile)])


def interior_features(scene: Scene, end: Patch, across: np.ndarray) -> np.ndarray:
    """`INTERIOR_FEATURES`: how poorly the other end predicts this one; NaN for a small end.

    Resampling loses detail, so an original predicts its paste better than the reverse. And if
    the image was a JPEG before the paste, the original has hardly changed since: the paste's
    coefficients then lie within half a quantization step of those that it predicts.
    """
    core = cv2.erode(end.mask.view(np.uint8), np.ones((11, 11), np.uint8), borderValue=0)
    left, top = (4 - np.array(end.box[:2])) % 8
    blocks = np.argwhere(core[top::8, left::8])[:, ::-1] * 8 + (left, top) + end.box[:2] - 4
    if len(blocks) < 2:
        return np.full(len(INTERIOR_FEATURES), np.nan)
    xy = np.dstack(np.meshgrid(*[np.arange(-1, 9)] * 2))[:, :, None] + evenly(blocks, BLOCKS)
    own = sample_bicubic(scene.grey, xy[1:-1, 1:-1]).reshape(64, -1)
    [other] = sample_bicubic(scene.grey, apply(across, xy))
    shifted = np.array([other[y : y + 8, x : x + 8] for y, x in np.ndindex(3, 3)]).reshape(
        9, 64, -1
    )
    own -= own.mean(axis=0)
    shifted -= shifted.mean(axis=1, keepdims=True)
    taps = shifted.reshape(len(shifted), -1).astype(float)
    gram, fit = taps @ taps.T + np.eye(len(taps)), taps @ own.ravel()
    gain = np.sqrt(((own**2).sum() + 1) / gram[4, 4])
    predictions = gain * shifted[4], (np.linalg.solve(gram, fit) @ taps).reshape(own.shape)
    far = np.abs((own - shifted[4]).T @ DCT) > 0.8 * scene.jpeg_steps
    return np.array(
        [np.log(0.05 + ((own - each) ** 2).mean(axis=0)).mean() for each in predictions]
        + [np.log(0.005 + far[:, band].mean()) for band in BANDS]
    )


def sample_bicubic(image: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """(channels, n, ...) bicubic values of an image at (n, ..., 2) points."""
    points = xy.reshape(len(xy), -1, 2).astype(np.float32)
    method = cv2.INTER_NEAREST if (points == np.rint(points)).all() else cv2.INTER_CUBIC
    values = cv2.remap(image, points, None, method, None, cv2.BORDER_REPLICATE)
    return np.ascontiguousarray(np.moveaxis(values.reshape(*xy.shape[:-1], -1), -1, 0), np.float32)
