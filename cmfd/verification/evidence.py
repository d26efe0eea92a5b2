"""What tells a pasted copy from a genuine twin, and from drawn content that repeats exactly.

A copy shares even its noise with its source, under one rigid transform, and stops sharing it at
an edge. Genuine twins share shapes but not noise, bend a little, and fade out. Drawn content has
few colours, no noise between its strokes, and usually many more repeats.
"""

import math

import cv2
import numpy as np

from cmfd.geometry import apply, decompose, invert
from cmfd.kernels import stable_order
from cmfd.morphology import disc, pixels_of
from cmfd.regions import Patch
from cmfd.scene import Scene, blur
from cmfd.verification.alignment import correlate
from cmfd.verification.chance import recurrence, significance
from cmfd.verification.compression import compression_features
from cmfd.verification.outline import Outline
from cmfd.verification.overlay import ENERGY_FLOOR, box_mean, log_energy, mean_of_channels
from cmfd.verification.screening import fisher_z
from cmfd.verification.statistics import median, quantiles
from cmfd.words import Matches

Evidence = dict[str, float]
Pair = tuple[np.ndarray, np.ndarray]  # a map of this end, and of the other
SAMPLED_PIXELS = 6000  # pixels of a region that are measured


def pair_features(
    scene: Scene, found: Outline, source: Patch, target: Patch, tried: int
) -> Evidence:
    """The features that are measured on an outlined pair's pixels, by name.

    `tried` is how many places were compared with each other to find it.
    """
    inner = cv2.erode(found.mask, disc(1.5))
    inner = inner if cv2.countNonZero(inner) >= 20 else found.mask
    inside, (fine, middle) = sample_indices(inner), bands_within(found.view.grey, inner)
    evidence = (
        similarity_features(found, inside, fine, middle)
        | rigidity_features(inside, fine[0] + middle[0], fine[1] + middle[1])
        | boundary_features(found, inside)
        | naturalness_features(found, inside)
        | coarse_similarity_features(found, inner, inside)
        | compression_features(found.view, inner, scene.jpeg_quality)
        | geometry_features(found, source, target)
    )
    rows, columns = np.divmod(inside[:: len(inside) // 400 + 1], inner.shape[1])
    points = apply(invert(found.view.inward), np.column_stack([columns, rows]))
    return evidence | {
        "fine_surprise": significance(fine, inner, tried),
        "middle_surprise": significance(middle, inner, tried),
        "recurs": recurrence(scene, found.cluster.transform, points),
    }


def sample_indices(mask: np.ndarray) -> np.ndarray:
    """Flat indices of up to about `SAMPLED_PIXELS` pixels of a mask."""
    at = np.flatnonzero(mask > 0)
    return at[:: len(at) // SAMPLED_PIXELS + 1]


def by_channel(colour: np.ndarray, at: np.ndarray) -> np.ndarray:
    """(channels, n) values at flat indices. NumPy reduces slowly along a short last axis."""
    return np.ascontiguousarray(colour.reshape(-1, colour.shape[2]).take(at, axis=0).T)


def bands_within(greys: Pair, mask: np.ndarray) -> tuple[Pair, Pair]:
    """The (fine, middle) band-pass maps of two (h, w) greys, from the masked pixels alone.

    The mask keeps a strong edge nearby from leaking in.
    """
    weight = mask.astype(np.float32)
    shares = [blur(weight, sigma) + 1e-9 for sigma in (1.0, 2.4)]
    fine, middle = [], []
    for grey in greys:
        near, wide = blur(grey * weight, 1.0) / shares[0], blur(grey * weight, 2.4) / shares[1]
        fine.append((grey - near) * weight)
        middle.append((near - wide) * weight)
    return (fine[0], fine[1]), (middle[0], middle[1])


def band_correlation(band: Pair, at: np.ndarray) -> float:
    """Fisher's z of the correlation between the two ends' maps, at flat indices."""
    return float(fisher_z(correlate(band[0].take(at), band[1].take(at), np.ones(len(at)))))


def similarity_features(found: Outline, inside: np.ndarray, fine: Pair, middle: Pair) -> Evidence:
    """How alike the two ends are: in shapes, in fine detail, between the edges, and in colour."""
    view = found.view
    evidence: Evidence = {}
    for name, band in (("fine", fine), ("middle", middle)):
        first, second = band[0].take(inside), band[1].take(inside)
        energy = box_mean(band[0] ** 2 + band[1] ** 2, 5).take(inside).clip(0)
        bits = np.abs(energy).view(np.int32).astype(int)  # these sort as the floats do, but quicker
        ranked = inside[stable_order(bits)]
        evidence |= {
            name: band_correlation(band, inside),
            f"{name}_everywhere": float(fisher_z(correlate(first, second, 1 / (energy + 0.1)))),
            f"{name}_where_quiet": band_correlation(band, ranked[: len(ranked) // 3]),
            f"{name}_residual": math.log(median((first - second) ** 2) + ENERGY_FLOOR / 10),
        }
        levels = log_energy(quantiles(energy, [0.1, 0.5, 0.95]))
        evidence |= {f"{name}_energy_{index}": value for index, value in enumerate(levels)}

    here, there = (by_channel(end, inside) for end in view.colour)
    lit = here - view.gain * there - view.offset[:, None]
    return evidence | {
        "identical": (here == there).all(axis=0).mean(),
        "residual": math.log(np.abs(lit.mean(axis=0)).mean() + 0.05),
        "brightness_change": math.log(abs((here - there).mean()) + 0.1),
        "tint_change": math.log((here - there).mean(axis=1).std() + 0.1),
        "certainty": found.copy_probability.take(inside).mean(),
    }


def coarse_similarity_features(found: Outline, inner: np.ndarray, inside: np.ndarray) -> Evidence:
    """Similarity in shading and hue, which outlasts compression; and the worst local difference."""
    view, half = found.view, (inner.shape[1] // 2 + 1, inner.shape[0] // 2 + 1)
    weight = cv2.resize(inner.astype(np.float32), half, interpolation=cv2.INTER_LINEAR)
    shares, at = [blur(weight, sigma) + 1e-9 for sigma in (1.0, 3.5)], sample_indices(weight > 0.2)
    hues = [(end[..., 0] - end[..., -1]) for end in view.colour]
    evidence = {}
    for name, ends in (("coarse", view.grey), ("hue", hues)):
        small = [cv2.resize(end * inner, half, interpolation=cv2.INTER_LINEAR) for end in ends]
        first, second = (blur(end, 1.0) / shares[0] - blur(end, 3.5) / shares[1] for end in small)
        evidence[name] = band_correlation((first, second), at)
        evidence[f"{name}_energy"] = math.log(first.take(at).var() + ENERGY_FLOOR)
        evidence[f"{name}_mismatch"] = math.log((first - second).take(at).var() + ENERGY_FLOOR)
    difference = box_mean(view.grey[0] - view.grey[1], 3)
    local = np.abs(difference.take(inside) - median(difference.take(inside)))
    typical, worst = np.log(quantiles(local, [0.5, 0.97]) + 0.1)
    return evidence | {"typical_difference": typical, "worst_difference": worst}


def rigidity_features(inside: np.ndarray, first: np.ndarray, second: np.ndarray) -> Evidence:
    """How sharply the detail pins the transform down, and how much it would gain by bending."""
    dx, dy = (
        cv2.Sobel(first + second, cv2.CV_32F, *axis, ksize=1) / 4 for axis in ((1, 0), (0, 1))
    )
    residual = first - second
    x, y, r = dx.take(inside), dy.take(inside), residual.take(inside)
    weakest, strongest = np.linalg.eigvalsh(np.cov(x, y)) + ENERGY_FLOOR

    xx, xy, yy, xr, yr = (
        box_mean(a * b, 9).take(inside).astype(float)
        for a, b in ((dx, dx), (dx, dy), (dy, dy), (dx, residual), (dy, residual))
    )
    damping = 0.05 * (xx + yy) + ENERGY_FLOOR
    xx, yy = xx + damping, yy + damping
    u, v = np.array([yy * xr - xy * yr, xx * yr - xy * xr]) / (xx * yy - xy * xy)
    return {
        "sharpness": math.log(weakest / (r.var() + ENERGY_FLOOR)),
        "one_way": math.log(strongest / weakest),
        "bend": math.log(np.average(np.hypot(u, v), weights=damping) + 0.005),
    }


def boundary_features(found: Outline, inside: np.ndarray) -> Evidence:
    """How abruptly the similarity ends at the outline."""
    view = found.view
    away = cv2.distanceTransform(1 - found.mask, cv2.DIST_L2, 3)
    depth = cv2.distanceTransform(np.pad(found.mask, 1), cv2.DIST_L2, 3)[1:-1, 1:-1]
    difference = view.grey[0] - view.grey[1] - view.offset.mean()
    centre = log_energy(difference.take(inside) ** 2).mean()
    rings = {
        "rim": (depth > 0) & (depth <= 3),
        "near": (away > 0) & (away <= 3) & view.valid,
        "far": (away > 3) & (away <= 12) & view.valid,
    }
    evidence = {"mean_depth": math.log(depth.take(inside).mean())}
    cut = sample_indices(rings["rim"] | rings["near"])
    edges = [
        log_energy((a.take(cut) + b.take(cut)) ** 2 + 0.5).mean()
        for a, b in zip(view.fine, view.middle, strict=True)
    ]
    within = log_energy((view.fine[0].take(inside) + view.middle[0].take(inside)) ** 2 + 0.5).mean()
    evidence |= {"edge_at_both": min(edges) - within, "edge_at_one": max(edges) - min(edges)}
    for name, ring in rings.items():
        at = sample_indices(ring) if ring.any() else inside
        evidence |= {
            f"{name}_step": log_energy(difference.take(at) ** 2).mean() - centre,
            f"{name}_fine": band_correlation(view.fine, at),
            f"{name}_middle": band_correlation(view.middle, at),
            f"{name}_energy": log_energy(view.fine[0].take(at) ** 2).mean(),
        }
    return evidence


def naturalness_features(found: Outline, inside: np.ndarray) -> Evidence:
    """Whether the region and its window look photographed or drawn."""
    view = found.view
    evidence: Evidence = {}
    grey = view.grey[0]
    span = cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    colour = view.colour[0]
    same = np.zeros(grey.shape, bool)  # as the pixel to the left or above, in every channel
    same[:, 1:] = mean_of_channels(np.abs(np.diff(colour, axis=1))) == 0
    same[1:] |= mean_of_channels(np.abs(np.diff(colour, axis=0))) == 0
    regions = {
        "region": sample_indices(found.mask),
        "window": sample_indices(np.ones_like(found.mask)),
    }
    for name, at in regions.items():
        values, spans = grey.take(at), span.take(at)
        low, high = quantiles(values, [0.02, 0.98])
        contrast = high - low + 4
        counts = np.bincount(((values - low) / contrast * 16).clip(0, 15).astype(int), minlength=16)
        evidence |= {
            f"{name}_contrast": math.log(contrast),
            f"{name}_same": same.take(at).mean(),
            f"{name}_flat": (spans == 0).mean(),
            f"{name}_nearly_flat": (spans < 0.04 * contrast).mean(),
            f"{name}_steep": (spans > 0.5 * contrast).mean(),
            f"{name}_two_tones": np.sort(counts)[-2:].sum() / len(at),
            f"{name}_one_tone": counts.max() / len(at),
            f"{name}_clipped": ((values < 4) | (values > 251)).mean(),
        }
        calm = at[spans <= quantiles(spans, [0.4])]
        evidence[f"{name}_grain"] = math.log(np.abs(view.fine[0].take(calm)).mean() + 0.02)
    colours = by_channel(colour, inside)
    around = sample_indices(1 - found.mask) if not found.mask.all() else inside
    beside = [by_channel(end, around) for end in view.colour]
    vivid, peak = np.ptp(colours, axis=0), colours.max(axis=0)
    return evidence | {
        "vivid": vivid.mean() / 64,
        "more_vivid": (vivid.mean() - max(np.ptp(end, axis=0).mean() for end in beside)) / 64,
        "bright": median(peak) / 255,
        "stands_out": math.log1p(
            min(np.abs(colours.mean(1) - end.mean(1)).max() for end in beside)
        ),
    }


def image_features(scene: Scene) -> Evidence:
    """How much of the image is free of noise, and how many colours it has."""
    rows = scene.grey[:: 1 + scene.grey.size // 30_000].astype(np.int16)
    bends = np.abs(np.diff(rows, 2, axis=1))
    stride = 1 + math.isqrt(scene.grey.size // SAMPLED_PIXELS)
    colours = np.atleast_3d(scene.colour)[::stride, ::stride].astype(np.int32)
    codes = np.sort(colours @ 256 ** np.arange(colours.shape[2]), axis=None)
    return {
        "image_smooth": (bends <= 1).mean(),
        "image_colours": math.log((np.count_nonzero(np.diff(codes)) + 1) / codes.size),
    }


def geometry_features(found: Outline, source: Patch, target: Patch) -> Evidence:
    """The transform, and how the two ends lie to each other."""
    transform = found.cluster.transform
    rotation, scale, mirrored = decompose(transform)
    longest, shortest = np.linalg.svd(transform[:, :2], compute_uv=False)
    points = apply(invert(found.view.inward), pixels_of(found.mask)[::7])
    distance = np.hypot(*(apply(transform, points) - points).T)
    return {
        "area": math.log(source.area),
        "elongation": math.log(np.divide(*np.linalg.eigvalsh(np.cov(points.T))[::-1] + 1)),
        "whole_pixel": found.view.whole_pixel,
        "on_jpeg_grid": found.view.whole_pixel and not (transform[:, 2] % 8).any(),
        "mirrored": mirrored,
        "turn": math.log(abs(math.sin(math.radians(rotation))) + 0.003),
        "scale": math.log(abs(math.log(scale)) + 0.003),
        "stretch": math.log(math.log(longest / shortest) + 0.003),
        "separation": math.log(distance.mean() / math.sqrt(source.area)),
        "nearest": math.log(distance.min() + 1),
        "overlap": target.holds(points).mean(),
    }


def match_features(found: Outline, source: Patch, target: Patch, matches: Matches) -> Evidence:
    """How many of the region's keypoints match as the transform says, and how many elsewhere."""
    held = source.holds(matches.words.xy)
    rows, ends = np.divmod(np.flatnonzero(held.take(matches.pairs)), 2)
    first, second = matches.pairs[rows, ends], matches.pairs[rows, 1 - ends]
    xy, sigma, distance = matches.words.xy, matches.words.sigma, matches.distance[rows]
    miss = np.linalg.norm(apply(found.cluster.transform, xy[first]) - xy[second], axis=1)
    agree = miss < sigma[second]
    rivals = ~agree & (distance < 1.2 * median(found.cluster.distance) + 0.05)
    return {
        "matches": math.log1p(agree.sum()),
        "matched_share": agree.sum() / (held.sum() + 2),
        "rivals": math.log((rivals.sum() + 1) / (agree.sum() + 1)),
    }
