"""Grow a cluster into the whole of its copy: align, compare, outline; widen and repeat."""

from dataclasses import dataclass

import cv2
import numpy as np

from cmfd.geometry import Box, apply, chain, corners, enclose, invert, pull, shift, slices
from cmfd.localization import Cluster
from cmfd.morphology import border, disc, fill_holes, keep_parts, pixels_of
from cmfd.regions import Patch
from cmfd.scene import Scene, blur, soften
from cmfd.settings import Settings
from cmfd.verification.alignment import align, snap_to_whole_pixels
from cmfd.verification.classifiers import Network, probability
from cmfd.verification.overlay import Overlay, mean_of_channels, overlay, pixel_features
from cmfd.verification.screening import points_around
from cmfd.verification.statistics import median

ROUNDS = 5
POINTS = 1024  # pixels that an alignment uses
MARGIN = 20  # pixels of surroundings that a window keeps around a copy
CONVERGED_STEP = 0.25  # pixels; a smaller change of the transform is not worth another round
SNAP_TOLERANCE = 0.2  # pixels between a fitted transform and the whole-pixel one that replaces it
MIN_AREA = 40  # pixels
MIN_IDENTICAL_SEEDS = 0.7  # of the pixels at the matches are identical, in an exact copy
MIN_IDENTICAL_AREA = 0.85  # of an outline's pixels are identical, for those alone to replace it
FEATHER = 6  # pixels around an exact copy in which it may fade out
FADE_RATIO = 0.5  # it does so if the nearest of those differ by less than this share of their mean
MIN_DETAIL = 0.05  # grey levels of fine detail
CHUNK = 2048  # pixels that the network reads at a time, so that its layers stay in the cache


@dataclass(frozen=True)
class Outline:
    """The copied pixels around a cluster's first end."""

    cluster: Cluster
    view: Overlay
    copy_probability: np.ndarray
    """Over the overlay, the probability that a pixel was copied."""
    mask: np.ndarray
    """Over the overlay, 0 or 1."""

    def patches(self, scene: Scene) -> tuple[Patch, Patch]:
        """The outlined pixels of the scene, and those that they are copied to."""
        transform, outward = self.cluster.transform, invert(self.view.inward)
        source = to_patch(self.mask, outward, scene)
        if self.view.whole_pixel and source.area:
            exact, stops = identical_part(scene, source, transform, round(outward[0, 0]))
            if stops and exact.area >= MIN_IDENTICAL_AREA * source.area:
                return exact, to_patch(exact.mask, chain(shift(*exact.box[:2]), transform), scene)
        return source, to_patch(self.mask, chain(outward, transform), scene)


def to_patch(mask: np.ndarray, outward: np.ndarray, scene: Scene) -> Patch:
    """A 0-or-1 mask as a patch of the scene, given the (2, 3) transform from mask to scene."""
    levels = mask * np.uint8(255)
    box = enclose(apply(outward, corners(Box(*cv2.boundingRect(levels)))), 4, scene.shape)
    return Patch.tight(box, pull(levels, invert(outward), box) > 127)


def identical_part(
    scene: Scene, rough: Patch, transform: np.ndarray, stride: int
) -> tuple[Patch, bool]:
    """The pixels in or just beside a rough outline that a whole-pixel transform copies exactly.

    Also whether the copy stops there. A feathered one fades out, and its rim is part of it.
    """
    box = enclose(corners(rough.box), (reach := stride + 2) + FEATHER, scene.shape)
    to_rough = shift(-rough.box.x, -rough.box.y)
    near = cv2.dilate(pull(rough.mask.view(np.uint8), to_rough, box), disc(reach))
    there = pull(scene.colour, transform, box, cv2.INTER_NEAREST)
    apart = mean_of_channels(cv2.absdiff(scene.colour[slices(box)], there).astype(np.float32))
    solid = fill_holes(cv2.morphologyEx((apart == 0) & near, cv2.MORPH_OPEN, disc(1.5)))
    rim, beyond = (
        cv2.mean(apart, cv2.dilate(solid, disc(radius)) - solid)[0] for radius in (1.5, FEATHER)
    )
    return Patch.tight(box, solid > 0), rim >= FADE_RATIO * beyond


def realign(scene: Scene, cluster: Cluster, points: np.ndarray) -> Cluster:
    """Refine a transform on (n, 2) pixels at full resolution; drop the matches that disagree."""
    points = np.rint(points)
    near = enclose(points, 4, scene.shape)
    far = enclose(apply(cluster.transform, points), 8, scene.shape)
    fixed, moving = (soften(scene.grey[slices(box)], 0.7) for box in (near, far))
    local = chain(shift(near.x, near.y), cluster.transform, shift(-far.x, -far.y))
    local = align(fixed, moving, local[None], (points - near[:2])[None], 4).transforms[0]
    transform = chain(shift(-near.x, -near.y), local, shift(far.x, far.y))
    if (whole := snap_to_whole_pixels(transform, points, SNAP_TOLERANCE)) is not None:
        transform = whole
    elif not 0.5 < abs(np.linalg.det(local[:, :2]) / np.linalg.det(cluster.transform[:, :2])) < 2:
        transform = cluster.transform  # the fit ran away

    miss = np.linalg.norm(apply(transform, cluster.xy[:, 0]) - cluster.xy[:, 1], axis=1)
    keep = miss <= np.maximum(cluster.sigma[:, 1], miss.min())
    return Cluster(transform, cluster.xy[keep], cluster.sigma[keep], cluster.distance[keep])


def sample_points(mask: np.ndarray, outward: np.ndarray) -> np.ndarray:
    """(POINTS, 2) x, y of a mask's pixels, evenly taken, after the transform `outward`."""
    pixels = pixels_of(mask)
    return apply(outward, pixels[np.linspace(0, len(pixels) - 1, POINTS).astype(int)])


def first_window(scene: Scene, cluster: Cluster) -> Box:
    """The box around a cluster's first end in which outlining starts."""
    return enclose(cluster.xy[:, 0], MARGIN + 8 * median(cluster.sigma[:, 0]), scene.shape)


def outline(scene: Scene, cluster: Cluster, network: Network, settings: Settings) -> Outline | None:
    """The pixels around a cluster's first end that its transform copies, if there are any."""
    cluster = realign(scene, cluster, points_around(cluster, POINTS, 4))
    box = first_window(scene, cluster)
    for _ in range(ROUNDS):
        view = overlay(scene, cluster, box, settings.window_pixels)
        found = segment(view, cluster, network, settings.mask_threshold)
        if cv2.countNonZero(found.mask) < MIN_AREA:
            return None
        outward = invert(found.view.inward)
        points = sample_points(found.mask, outward)
        refined = cluster if found.view.whole_pixel else realign(scene, cluster, points)
        moved = np.linalg.norm(apply(refined.transform - cluster.transform, points), axis=1)
        extent = apply(outward, corners(Box(*cv2.boundingRect(found.mask))))
        wider = widen(box, extent, scene.shape)
        if wider == box and moved.max() < CONVERGED_STEP:
            break
        cluster, box = refined, wider
    return found


def segment(view: Overlay, cluster: Cluster, network: Network, threshold: float) -> Outline:
    """Outline the pixels of an overlay to which the network gives more than `threshold`."""
    flat, constants = pixel_features(view, cluster)
    network = network.with_fixed_inputs(constants)
    parts = [network(flat[:, at : at + CHUNK]) for at in range(0, flat.shape[1], CHUNK)]
    copy_probability = (
        blur(probability(np.concatenate(parts)).reshape(view.valid.shape), 0.8) * view.valid
    )
    if (
        view.whole_pixel
        and (same := identical(*view.colour) & view.valid)[view.seeds].mean() > MIN_IDENTICAL_SEEDS
    ):
        copy_probability = np.maximum(
            copy_probability, cv2.morphologyEx(same, cv2.MORPH_OPEN, np.ones((5, 5)))
        )
    mask = cv2.morphologyEx(
        (copy_probability > threshold).view(np.uint8), cv2.MORPH_OPEN, disc(1.5)
    )
    mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, disc(1.5))
    mask = keep_parts(mask, np.column_stack(view.seeds[::-1]), 4)
    return Outline(cluster, view, copy_probability, fill_holes(trim_blank(mask, view)) & view.valid)


def identical(here: np.ndarray, there: np.ndarray) -> np.ndarray:
    """An (h, w) uint8 mask of where two float images are equal in every channel."""
    return (mean_of_channels(cv2.absdiff(here, there)) == 0).view(np.uint8)


def trim_blank(mask: np.ndarray, view: Overlay) -> np.ndarray:
    """The mask, cut to the convex hull of its detailed pixels: any two blank areas agree."""
    detail = np.minimum(np.abs(view.fine[0]), np.abs(view.fine[1])) > MIN_DETAIL
    detailed = mask & cv2.dilate(detail.view(np.uint8), disc(1.5))
    detailed = keep_parts(detailed, np.column_stack(view.seeds[::-1]), 1)
    hull = np.zeros_like(mask)
    if len(pixels := border(detailed)):
        cv2.fillConvexPoly(hull, cv2.convexHull(pixels), (1,))
    return mask & hull


def widen(box: Box, extent: np.ndarray, shape: tuple[int, int]) -> Box:
    """Push out each side of a window that the outline, given by its corners, comes close to."""
    (low, high), (first, last) = corners(box)[[0, 3]], extent[[0, 3]]
    step = np.maximum(0.6 * (last - first).max(), 2 * MARGIN)
    low = np.where(first - low < 4, low - step, low)
    high = np.where(high - last < 4, high + step, high)
    return enclose(np.array([low, high]), 0, shape)
