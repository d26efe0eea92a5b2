"""The paper's post-processing, steps 4 to 6: from clusters of matches to masks."""

from collections.abc import Sequence

import cv2
import numpy as np

from cmfd.geometry import Box, apply, chain, corners, enclose, pull, rescale, shift, slices
from cmfd.localization.clusters import Cluster
from cmfd.morphology import disc, fill_holes, keep_parts
from cmfd.phrases import CELL, convolve, heat_weights
from cmfd.regions import Copy, Heat, Patch
from cmfd.scene import Scene, blur, resize
from cmfd.settings import Settings

# Lengths are in zoomed pixels.
ROI_RADIUS = 10  # the paper's Z, in units of a keypoint's σ
ROI_DILATION = 50  # the paper's T_D
ROI_SATURATION = 3  # overlapping discs at which the heat reaches 1 (eq. 15)
PRE_BLUR, SSIM_SIGMA, OPENING = 2, 3, 4
SSIM_PITCH = 2  # SSIM is computed on every second zoomed pixel; the blur leaves nothing finer
SSIM_RANGE = 5  # grey levels. With the usual 255, any two smooth areas would count as alike
MIN_PART = 1e-4  # of the image's area
MIN_POINTS = 3  # matched keypoints that a part of the mask must hold


def roi_heat(shape: tuple[int, int], zoom: float, clusters: Sequence[Cluster]) -> np.ndarray:
    """Eq. 13 to 15: from 0 to 1, how densely matched keypoints cover each place, coarsely."""
    height, width = (max(1, round(edge * zoom / CELL)) for edge in shape)
    if not clusters:
        return np.zeros((height, width), np.float32)
    xy = np.concatenate([cluster.xy for cluster in clusters]).reshape(-1, 2)
    sigma = np.concatenate([cluster.sigma for cluster in clusters]).ravel()
    centres = apply(rescale(shape, (height, width)), xy)
    discs = sum_discs(centres, sigma * ROI_RADIUS * zoom / CELL, (height, width))
    heat = convolve(cv2.dilate(discs, disc(ROI_DILATION / CELL)), heat_weights())
    return (heat / ROI_SATURATION).clip(0, 1).astype(np.float32)


def sum_discs(centres: np.ndarray, radii: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Count the discs over each pixel: mark where each row of a disc starts and ends, and sum."""
    rows = 2 * radii.astype(int) + 1
    owner = np.repeat(np.arange(len(radii)), rows)
    dy = np.arange(len(owner)) - (np.cumsum(rows) - rows // 2 - 1)[owner]
    half = np.sqrt(radii[owner] ** 2 - dy**2).astype(int)
    x, y = np.rint(centres[owner]).astype(int).T
    marks = np.zeros((shape[0] + 2, shape[1] + 1), np.float32)
    y = (y + dy + 1).clip(0, shape[0] + 1)
    np.add.at(marks, (y, (x - half).clip(0, shape[1])), 1)
    np.add.at(marks, (y, (x + half + 1).clip(0, shape[1])), -1)
    return marks.cumsum(axis=1)[1:-1, :-1]


def ssim(first: np.ndarray, second: np.ndarray, sigma: float) -> np.ndarray:
    """Structural similarity from 0 to 1, as luminance³ · contrast · structure²."""
    c1, c2 = (0.01 * SSIM_RANGE) ** 2, (0.03 * SSIM_RANGE) ** 2
    mean1, mean2 = blur(first, sigma), blur(second, sigma)
    variance1 = (blur(first * first, sigma) - mean1 * mean1).clip(0)
    variance2 = (blur(second * second, sigma) - mean2 * mean2).clip(0)
    covariance = blur(first * second, sigma) - mean1 * mean2
    spread = np.sqrt(variance1 * variance2)
    luminance = (2 * mean1 * mean2 + c1) / (mean1 * mean1 + mean2 * mean2 + c1)
    contrast = (2 * spread + c2) / (variance1 + variance2 + c2)
    structure = (covariance / (spread + c2 / 2)).clip(0, 1)  # blank areas are not alike
    return luminance * luminance * luminance * contrast * structure * structure


def score_by_matches(cluster: Cluster) -> float:
    """A score from 0 to 1 that rises with a cluster's matches, as the paper gives none."""
    return len(cluster) / (len(cluster) + MIN_POINTS)


def localize(
    scene: Scene,
    zoom: float,
    clusters: Sequence[Cluster],
    scores: Sequence[float],
    settings: Settings,
) -> list[Copy]:
    """A copy for each cluster that has a mask at both ends (eq. 16), and repeats no earlier one."""
    if not clusters:
        return []
    grey = blur(resize(scene.grey.astype(np.float32), zoom / SSIM_PITCH), PRE_BLUR / SSIM_PITCH)
    roi = cv2.resize(roi_heat(scene.shape, zoom, clusters), grey.shape[::-1])
    if settings.localization == "ssim":
        roi[:] = 1

    copies: list[Copy] = []
    for cluster, score in zip(clusters, scores, strict=True):
        if any(explains(copy, cluster, 2 * SSIM_PITCH / zoom) for copy in copies):
            continue
        source, near = fuse(scene, grey, roi, cluster, settings)
        target, far = fuse(scene, grey, roi, cluster.reversed(), settings)
        if source.area and target.area:
            copies.append(Copy(source, target, cluster.transform, len(cluster), score, (near, far)))
    return copies


def fuse(
    scene: Scene, grey: np.ndarray, roi: np.ndarray, cluster: Cluster, settings: Settings
) -> tuple[Patch, Heat]:
    """The mask and the SSIM map at a cluster's first end. `grey` and `roi` share one grid."""
    inward, outward = rescale(scene.shape, grey.shape), rescale(grey.shape, scene.shape)
    seeds = apply(inward, cluster.xy[:, 0])
    reachable = keep_parts((roi > settings.mask_threshold).view(np.uint8), seeds, 1)
    box = enclose(corners(Box(*cv2.boundingRect(reachable))), 0, grey.shape)

    warped = pull(grey, chain(outward, cluster.transform, inward), box)
    alike = ssim(grey[slices(box)], warped, SSIM_SIGMA / SSIM_PITCH)
    heat = roi[slices(box)] * (1 if settings.localization == "roi" else alike)
    mask = clean_mask(heat > settings.mask_threshold, seeds - box[:2], grey.size)

    window = enclose(apply(outward, corners(box)), 1, scene.shape)
    to_box = chain(inward, shift(-box.x, -box.y))
    return Patch.tight(window, pull(mask * np.uint8(255), to_box, window) > 127), Heat(
        alike, to_box
    )


def clean_mask(mask: np.ndarray, seeds: np.ndarray, image_area: int) -> np.ndarray:
    """Open, drop specks, fill holes, and keep the parts that hold matched keypoints."""
    opened = cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, disc(OPENING / SSIM_PITCH))
    return keep_parts(fill_holes(opened), seeds, MIN_POINTS, MIN_PART * image_area)


def explains(copy: Copy, cluster: Cluster, tolerance: float) -> bool:
    """Whether a cluster is, in either direction, a part of a copy that has been found already."""
    for first, second in (cluster.xy.swapaxes(0, 1), cluster.xy.swapaxes(0, 1)[::-1]):
        agrees = np.linalg.norm(apply(copy.transform, first) - second, axis=1) < tolerance
        if (agrees & copy.source.holds(first)).mean() >= 0.5:
            return True
    return False
