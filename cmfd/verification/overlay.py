"""One end of a possible copy laid over the other, and how they differ at each pixel."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from cmfd.geometry import Box, apply, chain, corners, enclose, pull, rescale, shift, slices
from cmfd.localization import Cluster
from cmfd.scene import Scene, blur
from cmfd.verification.screening import points_around
from cmfd.verification.statistics import median, quantiles

TAPS = 3  # a pixel of a reduced window is the mean of at most this many, squared
MIN_MOVE = 6  # pixels; near a mirror's axis or a turn's centre, a pixel is compared with itself
ENERGY_FLOOR = 0.03  # squared grey levels, added before a logarithm; well below one step
SEED_POINTS, SEED_RADIUS = 400, 3.0  # where the copy is taken for granted: σ around the matches


@dataclass(frozen=True)
class Overlay:
    """Arrays over a window around the first end. Pairs hold this end, then the other."""

    box: Box
    """The window, in the scene."""
    inward: np.ndarray
    """From the scene's pixels to the overlay's."""
    colour: tuple[np.ndarray, np.ndarray]
    """(h, w, channels) float32."""
    grey: tuple[np.ndarray, np.ndarray]
    """With the other end's contrast brought to this end's."""
    fine: tuple[np.ndarray, np.ndarray]
    """The finest detail, where sensor noise lies."""
    middle: tuple[np.ndarray, np.ndarray]
    valid: np.ndarray
    """Where the other end is inside the image, and is not the same place."""
    seeds: tuple[np.ndarray, np.ndarray]
    """Rows and columns of pixels close to the matches."""
    gain: float
    offset: np.ndarray
    """Per channel: this end is about gain × the other + offset."""
    whole_pixel: bool


def overlay(scene: Scene, cluster: Cluster, box: Box, max_pixels: int) -> Overlay:
    """Lay a cluster's second end over its first, within `box`.

    The window is averaged down by a whole factor if it has more than `max_pixels`.
    """
    transform = cluster.transform
    whole_pixel = np.array_equal(transform, np.rint(transform))
    stride = math.ceil(math.sqrt(box.width * box.height / max_pixels))
    step = math.ceil(stride / TAPS)
    stride += -stride % step
    shape = max(1, box.height // stride), max(1, box.width // stride)
    box = Box(box.x, box.y, min(shape[1] * stride, box.width), min(shape[0] * stride, box.height))
    inward = chain(shift(-box.x, -box.y), rescale(box[:1:-1], shape))

    if stride > 1 or whole_pixel:
        thinned = [
            subsample(scene, end, box, step, whole_pixel) for end in (shift(0, 0), transform)
        ]
        ends = [cv2.resize(end, shape[::-1], interpolation=cv2.INTER_AREA) for end in thinned]
    else:
        ends = [scene.colour[slices(box)], warp_bicubic(scene, transform, box)]
    here, there = (end.astype(np.float32, copy=False).reshape(*shape, -1) for end in ends)

    points = np.rint(apply(inward, points_around(cluster, SEED_POINTS, SEED_RADIUS))).astype(int)
    seeds = points[:, 1].clip(0, shape[0] - 1), points[:, 0].clip(0, shape[1] - 1)
    greys = [mean_of_channels(end) for end in (here, there)]
    smooth = [blur(grey, 1.0) for grey in greys]
    gain = 1.0
    if median(np.abs(greys[0][seeds] - greys[1][seeds])) > 0:
        gain = contrast_ratio(smooth[0][seeds], smooth[1][seeds])
    offset = median((here[seeds] - gain * there[seeds]).T)
    greys[1], smooth[1] = gain * greys[1], gain * smooth[1]
    return Overlay(
        box,
        inward,
        colour=(here, there),
        grey=(greys[0], greys[1]),
        fine=(greys[0] - smooth[0], greys[1] - smooth[1]),
        middle=(smooth[0] - blur(smooth[0], 2.2), smooth[1] - blur(smooth[1], 2.2)),
        valid=valid_pixels(scene, transform, inward, shape),
        seeds=seeds,
        gain=gain,
        offset=offset,
        whole_pixel=whole_pixel,
    )


def subsample(
    scene: Scene, transform: np.ndarray, box: Box, step: int, whole_pixel: bool
) -> np.ndarray:
    """The scene's colour at transform(p), for every `step`-th pixel p of a box."""
    grid = np.array([[step, 0, box.x + step // 2], [0, step, box.y + step // 2]], float)
    size = Box(0, 0, max(1, box.width // step), max(1, box.height // step))
    method = cv2.INTER_NEAREST if whole_pixel else cv2.INTER_LINEAR
    return pull(scene.colour, chain(grid, transform), size, method, cv2.BORDER_REPLICATE)


def warp_bicubic(scene: Scene, transform: np.ndarray, box: Box) -> np.ndarray:
    """The scene's colour at transform(p) for each pixel p of a box: float32, anti-aliased."""
    far = enclose(apply(transform, corners(box)), 4, scene.shape)
    crop = scene.colour[slices(far)].astype(np.float32)
    if (area_ratio := abs(np.linalg.det(transform[:, :2]))) > 1.5:
        crop = blur(crop, 0.3 * math.sqrt(area_ratio - 1))  # shrinking must not alias
    local = chain(transform, shift(-far.x, -far.y))
    return pull(crop, local, box, cv2.INTER_CUBIC, cv2.BORDER_REPLICATE)


def valid_pixels(
    scene: Scene, transform: np.ndarray, inward: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """A bool mask of `shape`: the overlay's pixels that move `MIN_MOVE` and stay in the image."""
    outward = cv2.invertAffineTransform(inward)
    columns, rows = np.arange(shape[1], dtype=np.float32), np.arange(shape[0], dtype=np.float32)

    def field(matrix: np.ndarray) -> list[np.ndarray]:
        return [a * columns + (b * rows + c)[:, None] for a, b, c in matrix.astype(np.float32)]

    x, y = field(across := chain(outward, transform))
    inside = (x > -0.6) & (y > -0.6) & (x < scene.shape[1] - 0.4) & (y < scene.shape[0] - 0.4)
    return inside & (cv2.magnitude(*field(across - outward)) >= MIN_MOVE)


def contrast_ratio(first: np.ndarray, second: np.ndarray) -> float:
    """How much more one set of values varies than its partners, ignoring pairs that stray."""
    first, second = first - median(first), second - median(second)
    gain = 1.0
    for _ in range(3):
        miss = (first - gain * second) ** 2
        weights = 1 / (miss + median(miss) + ENERGY_FLOOR)
        spreads = [values**2 @ weights / weights.sum() + 1 for values in (first, second)]
        gain = min(max(math.sqrt(spreads[0] / spreads[1]), 0.4), 2.5)
    return gain


def mean_of_channels(image: np.ndarray) -> np.ndarray:
    if image.ndim == 2:  # OpenCV drops the axis of a single channel
        return image
    channels = image.shape[2]
    return cv2.transform(image, np.full((1, channels), 1 / channels, np.float32))


def log_energy(energy: np.ndarray) -> np.ndarray:
    return np.log(energy + np.float32(ENERGY_FLOOR))


def box_mean(values: np.ndarray, size: int) -> np.ndarray:
    return cv2.blur(values, (size, size))


def pixel_features(view: Overlay, cluster: Cluster) -> tuple[np.ndarray, np.ndarray]:
    """The pixel network's inputs: how far the ends differ, and their detail, at several scales.

    Returns (d, h × w) values for each pixel, and some more that hold for all of them.
    The same measures at the matches say how good a true copy can be in this image, those of
    the rest of the window say how bad the alternative is, and the distance from the matches plays
    the part of the paper's region of interest.
    """
    here, there = view.colour
    raw = here - there
    lit = cv2.subtract(
        cv2.scaleAdd(there, -view.gain, here), np.resize(view.offset, 4).astype(float)
    )
    lit = lit.reshape(raw.shape)
    residual = mean_of_channels(lit * lit)
    point, plain = log_energy(residual), log_energy(mean_of_channels(raw * raw))
    slow = box_mean(lit, 3).reshape(raw.shape)
    slow = log_energy(mean_of_channels(slow * slow))
    bands = []
    for (first, second), size in ((view.fine, 3), (view.middle, 5)):
        energy = log_energy(box_mean(first * first + second * second, size).clip(0))
        bands += [energy, log_energy(box_mean((first - second) ** 2, size).clip(0)) - energy]
    near, wide = box_mean(point, 3), box_mean(point, 7)

    compared = [near, slow, box_mean(plain, 3), *bands]
    typical = median(np.array([values[view.seeds] for values in compared]))
    proof = (bands[0] - near).clip(0, 4)  # detail that the two ends share; none where it is blank
    maps = [
        point,
        plain,
        wide,
        box_mean(slow, 7),
        box_mean(wide, 17),
        cv2.erode(near, np.ones((5, 5), np.uint8)),
        cv2.dilate(near, np.ones((5, 5), np.uint8)),
        box_mean(bands[0], 11),
        box_mean(bands[1], 7),
        box_mean(bands[1], 19),
        box_mean(bands[3], 13),
        box_mean(proof, 9),
        box_mean(proof, 31),
        box_mean(bands[2], 21),
        distance_from_matches(view, cluster),
        *compared,
    ]
    elsewhere = quantiles(wide[::4, ::4], [0.8])[0]
    constants = [*typical, elsewhere, view.whole_pixel, math.log(len(cluster))]
    return np.stack(maps).reshape(len(maps), -1), np.array(constants, np.float32)


def distance_from_matches(view: Overlay, cluster: Cluster) -> np.ndarray:
    """(h, w) log(1 + d / 3σ), where d is each pixel's distance from the nearest match."""
    height, width = view.valid.shape
    away = np.ones((height, width), np.uint8)
    x, y = np.rint(apply(view.inward, cluster.xy[:, 0])).astype(int).T
    away[y.clip(0, height - 1), x.clip(0, width - 1)] = 0
    sigma = float(median(cluster.sigma[:, 0]) * view.inward[0, 0])
    return np.log(1 + cv2.distanceTransform(away, cv2.DIST_L2, 3) / (3 * sigma))
