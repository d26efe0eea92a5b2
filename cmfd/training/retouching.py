"""Forgeries as an image editor's tools make them: clone stamp, healing brush, content-aware fill.

Each takes an H×W×3 photo, and raises ValueError if that has no room for it or does not suit it.
"""

from collections.abc import Callable

import cv2
import numpy as np

from cmfd.geometry import Box, enclose, slices
from cmfd.morphology import disc, pixels_of
from cmfd.scene import blur
from cmfd.training.cases import Case, refuse_blank, reprocess

MIN_RADIUS = 10  # pixels, of a brush
GUESSES = 400  # random places that a patch of a fill is compared with
SOURCES = 6  # places that are considered, of which the one most alike in colour is copied

# Given float32 windows of the source and the target, and the stroke's mask, gives the new target.
Tool = Callable[[np.ndarray, np.ndarray, np.ndarray, np.random.Generator], np.ndarray]


def stamped(photo: np.ndarray, rng: np.random.Generator) -> Case:
    return reprocess(painted(photo, stamp, rng), rng)


def healed(photo: np.ndarray, rng: np.random.Generator) -> Case:
    return reprocess(painted(photo, heal, rng), rng)


def stamp(
    source: np.ndarray, target: np.ndarray, mask: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Lay the source over the target with a soft brush, at times not fully opaque."""
    depth = cv2.distanceTransform(mask, cv2.DIST_L2, 3).max()
    opacity = blur(mask.astype(np.float32), rng.uniform(0.05, 0.4) * depth)
    return target + (source - target) * opacity[..., None] * min(rng.uniform(0.75, 1.5), 1)


def heal(
    source: np.ndarray, target: np.ndarray, mask: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The source's detail in the target's light, which is added or multiplied in."""
    in_logs = rng.random() < 0.4
    if in_logs:
        source, target = np.log(source + 20), np.log(target + 20)
    light = interpolate_inwards(target - source, mask)
    if rng.random() < 0.25:  # frequency separation: the target keeps all its own shading
        light = blur(target - source, rng.uniform(2.5, 6))
    edge = blur(mask.astype(np.float32), rng.uniform(0.5, 2))[..., None]
    result = target + (source + light - target) * edge
    return np.exp(result) - 20 if in_logs else result


def interpolate_inwards(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """(h, w, 3) values with those under a mask replaced by a membrane stretched from its rim."""
    inside = mask[..., None] > 0
    rim = cv2.mean(values, cv2.dilate(mask, disc(2)) - mask)[:3]
    result = np.where(inside, np.array(rim, np.float32), values)
    sigma = cv2.distanceTransform(mask, cv2.DIST_L2, 3).max() / 2
    while sigma > 0.7:
        for _ in range(3):
            result = np.where(inside, blur(result, sigma), values)
        sigma /= 2
    return result


def stroke(radius: int, rng: np.random.Generator) -> np.ndarray:
    """The uint8 mask of a dab, a drag or a scribble, with a margin of one radius."""
    path = np.cumsum(rng.normal(0, 0.8 * radius, (rng.choice([1, 2, 3, 6]), 2)), axis=0)
    path = np.rint(path - path.min(axis=0) + 2 * radius).astype(np.int32)
    mask = np.zeros(path.max(axis=0)[::-1] + 2 * radius, np.uint8)
    return cv2.polylines(mask, [np.vstack([path, path[-1:]])], False, (1,), 2 * radius)


def painted(photo: np.ndarray, tool: Tool, rng: np.random.Generator) -> Case:
    """A few strokes of a tool, each from its own source."""
    image, (cloned, pasted) = photo.copy(), np.zeros((2, *photo.shape[:2]), bool)
    largest = max(0.07 * min(photo.shape[:2]), MIN_RADIUS + 2)
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        radius = round(np.exp(rng.uniform(np.log(MIN_RADIUS), np.log(largest))))
        mask = stroke(radius, rng)
        source, target = map(slices, choose_places(photo, mask, radius, rng))
        if (cloned[source] | cloned[target])[mask > 0].any():
            continue
        taken, under = (image[at].astype(np.float32) for at in (source, target))
        image[target] = np.rint(tool(taken, under, mask, rng)).clip(0, 255)
        for layer, at in ((cloned, source), (cloned, target), (pasted, target)):
            layer[at] |= mask > 0
    return Case(image, cloned, pasted=pasted)


def choose_places(
    photo: np.ndarray, mask: np.ndarray, radius: int, rng: np.random.Generator
) -> tuple[Box, Box]:
    """Windows of a mask's size for a source and a target: mostly close, and alike in colour."""
    size = np.array(mask.shape[::-1])
    slack = photo.shape[1::-1] - size
    target = rng.integers(slack + 1)
    reach = np.exp(rng.uniform(np.log(3 * radius), np.log(max(slack.max(), 4 * radius))))
    offsets = np.rint(rng.uniform(-reach, reach, (8 * SOURCES, 2))).astype(int)
    if rng.random() < 0.2:  # along an edge or the horizon
        offsets[:, rng.integers(2)] = 0
    apart = (np.abs(offsets) > size - 2 * radius).any(axis=1)
    corners = (target + offsets)[
        apart & ((target + offsets >= 0) & (target + offsets <= slack)).all(1)
    ]
    boxes = [Box(*corner, *size) for corner in (target, *corners[:SOURCES])]
    colours = np.array([cv2.mean(photo[slices(box)], mask) for box in boxes])
    source = boxes[1 + np.abs(colours[1:] - colours[0]).sum(axis=1).argmin()]
    refuse_blank(photo[slices(source)], mask > 0)
    return source, boxes[0]


def filled(photo: np.ndarray, rng: np.random.Generator) -> Case:
    """Something removed by content-aware fill: small patches close a hole from its rim inwards."""
    hole = np.zeros(photo.shape[:2], np.uint8)
    radius = round(rng.uniform(0.06, 0.13) * min(hole.shape))
    shape, half = stroke(radius, rng), int(rng.integers(7, 16))
    x, y = rng.integers(np.subtract(hole.shape, shape.shape)[::-1] + 1)
    hole[y : y + len(shape), x : x + shape.shape[1]] = shape
    hole[:half] = hole[-half - 1 :] = hole[:, :half] = hole[:, -half - 1 :] = 0
    area = slices(enclose(pixels_of(hole), 2 * radius + 4 * half, photo.shape[:2]))
    image, sources = photo.copy(), np.zeros(hole.shape, bool)
    image[area], sources[area] = fill_hole(photo[area], hole[area], half, rng)
    refuse_blank(photo, sources)
    return reprocess(Case(image, sources | (hole > 0), pasted=hole > 0), rng)


def fill_hole(
    photo: np.ndarray, hole: np.ndarray, half: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The photo with its hole filled by patches of side 2 × half + 1, and a mask of their sources.

    As in PatchMatch, a patch continues a neighbour's source unless a random one fits much better.
    """
    side, image, left = 2 * half + 1, photo.astype(np.float32), hole.copy()
    patches = np.lib.stride_tricks.sliding_window_view(photo[..., 1], (side, side))[..., ::2, ::2]
    is_free = cv2.dilate(hole, np.ones((side, side), np.uint8))[half:-half, half:-half] == 0
    free, coherence = np.argwhere(is_free), rng.uniform(1.5, 4)
    sources, offsets = np.zeros(hole.shape, bool), np.zeros((*hole.shape, 2), int)
    depth = cv2.distanceTransform(hole, cv2.DIST_L2, 3)[half:-half:half, half:-half:half]
    for y, x in half * np.argwhere(depth)[depth[depth > 0].argsort(kind="stable")]:
        at = np.s_[y : y + side, x : x + side]
        if not 0 < left[at].mean() < 1:
            continue
        continued = offsets[at][::4, ::4].reshape(-1, 2) + np.array([y, x])
        continued = continued.clip(0, np.subtract(is_free.shape, 1))
        corners = np.vstack([rng.choice(free, GUESSES), continued[is_free[*continued.T]]])
        errors = (patches[*corners.T] - image[at][::2, ::2, 1]) ** 2 * (1 - left[at][::2, ::2])
        costs = errors.sum(axis=(1, 2)) / np.where(np.arange(len(corners)) < GUESSES, 1, coherence)
        top, start = corners[costs.argmin()]
        source = np.s_[top : top + side, start : start + side]
        opacity = np.maximum(blur(left[at].astype(np.float32), 1.5) * hole[at], left[at])
        image[at] += (photo[source] - image[at]) * opacity[..., None]
        offsets[at][left[at] > 0] = top - y, start - x
        sources[source] |= left[at] > 0
        left[at] = 0
    return np.rint(image).astype(np.uint8), sources
