"""A quick look at the pixels of every cluster, so that few need the full check."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from cmfd.geometry import chain, rescale
from cmfd.localization import Cluster
from cmfd.scene import Scene, blur, resize, sample, soften
from cmfd.verification.alignment import align, correlate, transform_points
from cmfd.verification.statistics import quantiles

POINTS = 256  # pixels looked at per cluster
RADIUS = 4.5  # around each match, in units of its σ


@dataclass(frozen=True)
class Candidate:
    """A cluster whose transform has been refined on pixels."""

    cluster: Cluster
    features: np.ndarray
    """The values of `GATE_FEATURES`."""


GATE_FEATURES = (
    "matches", "distance", "sigma", "spread", "coarse", "middle", "fine", "detail",
    "stretch", "scale", "mirrored", "turn", "separation", "drift", "contrast", "flat", "quiet",
    "lead", "crowd", "equal",
)  # fmt: skip


def features_by_name(features: np.ndarray) -> dict[str, np.ndarray]:
    """Split (n, len(GATE_FEATURES)) rows, or one row, into (n,) columns by name."""
    return dict(zip(GATE_FEATURES, features.reshape(-1, len(GATE_FEATURES)).T, strict=True))


@cache
def spiral(count: int) -> np.ndarray:
    """(count, 2) points spread evenly over the unit disc."""
    index = np.arange(count) + 0.5
    z = np.sqrt(index / count) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * index)
    return np.column_stack([z.real, z.imag])


@cache
def shuffled(count: int) -> np.ndarray:
    """A fixed permutation of range(count), so that no match keeps to one arm of the spiral."""
    return np.arange(count) * 7919 % count


def points_around(cluster: Cluster, count: int, radius: float) -> np.ndarray:
    """(count, 2) points within `radius` σ of the first ends of a cluster's matches."""
    owner = shuffled(count) % len(cluster)
    reach = radius * cluster.sigma[:, :1].take(owner, axis=0)
    return cluster.xy[:, 0].take(owner, axis=0) + reach * spiral(count)


def fisher_z(correlation: np.ndarray) -> np.ndarray:
    """Fisher's z of correlations, held to -0.5..0.9999. It spreads out those near 1."""
    return np.arctanh(np.clip(correlation, -0.5, 0.9999))


def screen(scene: Scene, zoom: float, clusters: Sequence[Cluster]) -> list[Candidate]:
    """Align each cluster on a few hundred pixels, and measure its gate features.

    `zoom` is the working image's size over the scene's. A cluster whose refined transform has an
    implausible scale is dropped.
    """
    if not clusters:
        return []
    growth = np.abs(np.linalg.det([cluster.transform[:, :2] for cluster in clusters]))
    clusters = [c if by >= 1 else c.reversed() for c, by in zip(clusters, growth, strict=True)]
    grey = resize(scene.grey, min(zoom, 1))
    inward, outward = rescale(scene.shape, grey.shape), rescale(grey.shape, scene.shape)
    points = np.stack([points_around(cluster, POINTS, RADIUS) for cluster in clusters])
    points = np.rint(points * inward.diagonal() + inward[:, 2])
    start = chain(outward, np.stack([cluster.transform for cluster in clusters]), inward)

    sharp, soft = soften(grey, 0.7), soften(grey, 1.5)
    fit = align(sharp, sharp, align(soft, soft, start, points, 4).transforms, points, 3)
    here, there = np.moveaxis(points, 2, 0).copy(), transform_points(fit.transforms, points)
    levels = np.array([[sample(image, *at) for at in (here, there)] for image in (sharp, soft)])
    broad = blur(cv2.pyrDown(soft), 1.2)  # a σ of 3, at half the size
    bands = [
        levels[1] - (levels[1] * fit.weights).sum(2, keepdims=True) / fit.weights.sum(1)[:, None],
        levels[1] - [sample(broad, x / 2, y / 2) for x, y in (here, there)],
        levels[0] - levels[1],
    ]

    sizes = np.linalg.svd(fit.transforms[:, :, :2], compute_uv=False) + 1e-6
    (a, b), (c, d) = np.moveaxis(fit.transforms[:, :, :2], 0, 2)
    spread = (here[0].std(axis=1) + here[1].std(axis=1)) / 2 + 1
    likeness = [fisher_z(correlate(band[0], band[1], fit.weights)) for band in bands]
    contrast = bands[0][0].std(axis=1) + 0.5
    detail = np.abs(bands[2][0])
    features = np.column_stack(
        [
            np.log([len(cluster) for cluster in clusters]),
            np.log([cluster.distance.sum() / len(cluster) + 0.02 for cluster in clusters]),
            np.log([c.sigma[:, 0].sum() / len(c) * min(zoom, 1) for c in clusters]),
            np.log(spread),
            *likeness,
            np.log(np.abs(bands[2]).mean(axis=(0, 2)) + 0.02),
            np.log(np.log(sizes[:, 0] / sizes[:, 1]) + 0.003),
            np.log(np.abs(np.log(sizes).mean(axis=1)) + 0.003),
            a * d < b * c,
            np.log(np.minimum(np.abs(b), np.abs(c)) + 0.003),
            np.log(np.hypot(*(there - here)).mean(axis=1) / spread + 0.1),
            np.log(
                np.hypot(*np.subtract(there, transform_points(start, points))).mean(axis=1) + 0.05
            ),
            np.log(contrast),
            (detail < 0.01).mean(axis=1),
            np.log(np.sort(detail)[:, POINTS // 4] / contrast + 0.001),
            likeness[2] - likeness[2].max(),
            np.full(len(clusters), quantiles(likeness[2], [0.6])),
            (np.abs(levels[0, 0] - levels[0, 1]) < 0.1).mean(axis=1),
        ]
    )
    return [
        Candidate(cluster.refitted(transform), row)
        for cluster, transform, row, size in zip(
            clusters, chain(inward, fit.transforms, outward), features, sizes, strict=True
        )
        if size[1] > 0.5 and size[0] < 3.5
    ]
