"""Find reused blots by comparing their bands directly, as a blot has too few keypoints.

Each band, and each two neighbours, is resampled to one size, which undoes any stretch.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from cmfd.finders.panels.overlap import PanelMatch
from cmfd.finders.panels.panel import Panel
from cmfd.geometry import Box, apply, chain, corners, enclose, invert, pull
from cmfd.kernels import squared_lengths
from cmfd.scene import blur, sample
from cmfd.verification import align, transform_points

MAX_BANDS = 40  # of a panel, the darkest
MIN_BAND_CONTRAST = 14  # grey levels of a band over its background
MAX_TROUGH = 0.85  # of the lower of two bands that touch; the trough between them is less
TILE = Box(0, 0, 44, 24)  # what a window is resampled to
BORDER = 6  # pixels of a tile around the window, for an alignment to move in
FLIPS = ((1, 1), (-1, 1), (1, -1), (-1, -1))
MAX_SCALE, MAX_STRETCH = 3.0, 2.0
BATCH = 300  # pairs of tiles that are stacked at a time: OpenCV samples at most 32,767 rows
PARTNERS = 3  # that each window is aligned with
MAX_ALIGNED = 900  # or one for every two windows, if that is more


@dataclass(frozen=True)
class BandWindows:
    """The windows around a panel's bands."""

    panel: Panel
    frames: np.ndarray
    """(n, 2, 3) from a tile's pixels to the panel's."""
    tiles: np.ndarray
    """(n, 24, 44) float32, of `Panel.band_signal` at unit spread."""
    sizes: np.ndarray
    """(n,) how many bands each holds."""
    extents: np.ndarray
    """(n, 2, 2): the low and high corner of the part of each tile that lies within the panel."""


def describe(panel: Panel) -> BandWindows | None:
    """A window around each band of a blot, and each two neighbours. None if it has no bands."""
    if not panel.is_blot:
        return None
    signal = panel.band_signal.astype(np.float32)
    bands = find_bands(signal, panel.usable)
    windows = [(x, y, 2.1 * wide, 3.6 * high, 1) for x, y, wide, high in bands]
    for x, y, wide, high in bands:
        dx, dy = bands[:, 0] - x, np.abs(bands[:, 1] - y)
        beside = np.flatnonzero((dx > 2 * wide) & (dx < 14 * wide) & (dy < 3 * high + 0.1 * dx))
        if len(beside):
            x2, y2, _, high2 = bands[beside[dx[beside].argmin()]]
            windows.append(((x + x2) / 2, (y + y2) / 2, 0.95 * (x2 - x), 2 * (high + high2), 2))
    if not windows:
        return None
    x, y, wide, high, sizes = np.array(windows).T
    middle = (np.array(TILE[2:]) - 1) / 2
    sx, sy = wide / (middle[0] - BORDER / 2), high / (middle[1] - BORDER / 2)
    frames = np.array([[sx, 0 * x, x - sx * middle[0]], [0 * x, sy, y - sy * middle[1]]])
    frames = frames.transpose(2, 0, 1)
    source = blur(signal, max(0.5, 0.5 * float(np.median(sy))))
    tiles = np.stack(
        [blur(pull(source, at, TILE, border=cv2.BORDER_REPLICATE), 0.7) for at in frames]
    )
    tiles -= tiles.mean(axis=(1, 2), keepdims=True)
    tiles *= 40 / (tiles.std(axis=(1, 2), keepdims=True) + 0.5)
    extents = (corners(panel.whole)[[0, 3]] - frames[:, None, :, 2]) / np.c_[sx, sy][:, None]
    extents = extents.clip(BORDER / 2, 2 * middle - BORDER / 2)
    return BandWindows(panel, frames, tiles, sizes.astype(int), extents)


def find_bands(signal: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """(n, 4) x, y, σx, σy in pixels of the bands in an (h, w) image where bands are bright."""
    signal = blur(signal, 1.0)
    reach = min(signal.shape[0], 8 + signal.shape[1] // 8) | 1
    signal -= blur(cv2.erode(signal, np.ones((2 * reach + 1, 1), np.uint8)), 2.0)
    peak = cv2.dilate(signal, np.ones((min(reach, 15), 9), np.uint8))
    weight = (signal - 0.45 * peak).clip(0) * (peak > MIN_BAND_CONTRAST) * usable
    _, labels, stats, _ = cv2.connectedComponentsWithStats((weight > 0).view(np.uint8))
    found = []
    for label in np.argsort(-stats[1:, 4], kind="stable")[: 2 * MAX_BANDS] + 1:
        left, top, width, height, _ = stats[label].tolist()
        at = slice(top, top + height), slice(left, left + width)
        blob = weight[at] * (labels[at] == label)
        for start, end in pairwise([0, *troughs(blob.sum(axis=0)), width]):
            moments = cv2.moments(blob[:, start:end])
            if (mass := moments["m00"]) > 0 and end - start >= 6:
                wide, high = (np.sqrt(moments[name] / mass + 0.1) for name in ("mu20", "mu02"))
                x, y = left + start + moments["m10"] / mass, top + moments["m01"] / mass
                if wide > 0.8 * high:
                    found.append((mass, x, y, wide, high))
    return np.array(sorted(found, reverse=True)[:MAX_BANDS]).reshape(-1, 5)[:, 1:]


def troughs(profile: np.ndarray) -> list[int]:
    """The indices in a profile at which a row of touching bands comes apart."""
    rim = np.minimum(np.maximum.accumulate(profile), np.maximum.accumulate(profile[::-1])[::-1])
    if (depth := profile / (rim + 1e-6))[at := int(depth.argmin())] > MAX_TROUGH or rim[at] < 1e-3:
        return []
    return [*troughs(profile[:at]), at, *(at + 1 + later for later in troughs(profile[at + 1 :]))]


def search(blots: Sequence[BandWindows], allowed: np.ndarray) -> Iterator[PanelMatch]:
    """Matches between the most alike windows, best first. `allowed` is (blots, blots) bool."""
    if not blots:
        return
    owner = np.repeat(np.arange(len(blots)), [len(blot.sizes) for blot in blots])
    frames, tiles, sizes, extents = (
        np.concatenate([getattr(blot, name) for blot in blots])
        for name in ("frames", "tiles", "sizes", "extents")
    )
    first, second, flip = shortlist(tiles, frames, sizes, owner, allowed)
    if not len(first):
        return
    batches = np.array_split(np.arange(len(first)), 1 + len(first) // BATCH)
    # A tight crop cuts bands, and what lies beyond it is unknown.
    is_flipped = np.array(FLIPS)[flip, None] < 0
    far = np.where(is_flipped, np.subtract(TILE[2:], 1) - extents[second, ::-1], extents[second])
    low, high = np.maximum(extents[first, 0], far[:, 0]), np.minimum(extents[first, 1], far[:, 1])
    compared = [
        compare_tiles(tiles[first[some]], tiles[second[some]], flip[some], low[some], high[some])
        for some in batches
    ]
    transforms, misfit = map(np.concatenate, zip(*compared, strict=True))
    inner = corners(Box(BORDER // 2, BORDER // 2, TILE.width - BORDER, TILE.height - BORDER))
    # A speck is enlarged into a smooth tile, which fits many others.
    pixels = np.abs(np.linalg.det(frames[:, :, :2]))
    weight = sizes[first] * np.minimum(pixels[first], pixels[second]).clip(max=2) ** 0.8
    for at in np.argsort(misfit / weight, kind="stable"):
        a, b = first[at], second[at]
        panel, other = blots[owner[a]].panel, blots[owner[b]].panel
        window = enclose(apply(frames[a], inner), 1, panel.grey.shape)
        transform = chain(invert(frames[a]), transforms[at], frames[b])
        inverted = panel.has_light_bands != other.has_light_bands
        yield PanelMatch(panel, other, transform, window, int(sizes[a]), inverted)


def shortlist(
    tiles: np.ndarray, frames: np.ndarray, sizes: np.ndarray, owner: np.ndarray, allowed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs of windows worth aligning: (k,) first, (k,) second and (k,) indices of `FLIPS`.

    They are those that depart from the mean band in the same way. `owner` gives each window's blot.
    """
    small = tiles[:, 3:-3, 3:-3].reshape(len(tiles), 9, 2, 19, 2).mean(axis=(2, 4))
    views = np.stack([small[:, ::y, ::x].reshape(len(tiles), -1) for x, y in FLIPS])
    views /= np.linalg.norm(views, axis=2, keepdims=True) + 1e-6
    for size in np.unique(sizes):
        views[:, sizes == size] -= 0.9 * views[:, sizes == size].mean(axis=(0, 1))
    views /= np.linalg.norm(views, axis=2, keepdims=True) + 1e-6

    steps = np.log(frames[:, (0, 1), (0, 1)]).astype(np.float32)
    centres = frames @ (*(np.array(TILE[2:]) - 1) / 2, 1)
    found = []
    for start in range(0, len(tiles), 128):
        some = np.arange(start, min(start + 128, len(tiles)))
        likeness = views[0, some] @ views.swapaxes(1, 2)
        dx, dy = (step - step[some, None] for step in steps.T)
        apart = np.abs(centres[:, 0] - centres[some, :1]) > 30 * frames[some, :1, 0]
        apart |= np.abs(centres[:, 1] - centres[some, 1:]) > 14 * frames[some, 1:, 1]
        fits = allowed[owner[some]][:, owner] & (sizes == sizes[some, None])
        fits &= apart | (owner != owner[some, None])
        fits &= (np.abs(dx) < np.log(MAX_SCALE)) & (np.abs(dx - dy) < np.log(MAX_STRETCH))
        best = np.where(fits, likeness.max(axis=0), -1)
        for _ in range(PARTNERS):
            rows, partner = some - start, best.argmax(axis=1)
            flip = likeness[:, rows, partner].argmax(axis=0)
            found.append(
                [best[rows, partner], np.minimum(some, partner), np.maximum(some, partner), flip]
            )
            best[rows, partner] = -1
    table = np.hstack(found).T
    table = table[table[:, 0] > 0]
    table = table[np.unique(table[:, 1:], axis=0, return_index=True)[1]]
    first, second, flip = table[
        np.argsort(-table[:, 0], kind="stable")[: max(MAX_ALIGNED, len(tiles) // 2)], 1:
    ].T.astype(int)
    return first, second, flip


def compare_tiles(
    first: np.ndarray, second: np.ndarray, flip: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Align k pairs of tiles, between the (k, 2) corners `low` and `high` of the first.

    Returns (k, 2, 3) transforms, and (k,) misfits: one less the correlation of the aligned detail.
    """
    count, (height, width) = len(first), first.shape[1:]
    grid = low[:, None] + np.mgrid[0:1:19j, 0:1:12j].reshape(2, -1).T * (high - low)[:, None]
    tops = np.arange(count) * height  # the tiles are stacked into one image
    points = grid + np.column_stack([0 * tops, tops])[:, None]
    x, y = np.array(FLIPS)[flip].T
    start = np.array(
        [[x, 0 * x, (x < 0) * (width - 1)], [0 * x, y, (y < 0) * (2 * tops + height - 1)]]
    )
    fixed, moving = first.reshape(-1, width), second.reshape(-1, width)
    transforms = align(fixed, moving, start.transpose(2, 0, 1).astype(float), points, 4).transforms

    here = sample(fixed - blur(fixed, 1.5), points[..., 0], points[..., 1])
    there = sample(moving - blur(moving, 1.5), *transform_points(transforms, points))
    here, there = (np.sign(end) * np.abs(end) ** 0.7 for end in (here, there))
    product = (here * there).sum(axis=1)
    misfit = 1 - product / np.sqrt(squared_lengths(here) * squared_lengths(there) + 1e-6)
    transforms[:, :, 2] += transforms[:, :, 1] * tops[:, None]
    transforms[:, 1, 2] -= tops
    return transforms, misfit
