"""Windows over neighbouring lanes of a blot, which has too few keypoints to be known by those.

Each is resampled to one size, which undoes any stretch. Stored fingerprints depend on all of this.
"""

import numpy as np

from cmfd.reuse.keypoints import Frames
from cmfd.scene import blur, resize, sample

SPANS = (1, 2, 3)  # lanes in a window
MAX_WINDOWS = 30  # of each span
MAX_WIDTH = 320  # pixels that a blot is reduced to
# The lanes are found in each of these ways, so that one outlasts an edit: the σ of a blur in
# pixels, and the least slope of an edge, as a share of the steepest.
SEARCHES = ((1.2, 0.12), (2.5, 0.3))
MIN_PITCH = 6  # pixels of a lane
OVERHANG = 0.12  # lanes that a window reaches past its first and last edge
HEIGHT = 2.2  # σ of the bands that it reaches up and down
ROWS, COLUMNS = 10, 32  # of a window's tile
FLIPS = ((1, 1), (-1, 1), (1, -1), (-1, -1))  # of x and y; a window is a word in each


def find_windows(grey: np.ndarray) -> dict[int, tuple[Frames, np.ndarray]]:
    """By span, the frames of a grey blot's windows and their (n, ROWS * COLUMNS) descriptors."""
    small = resize(grey, min(1, MAX_WIDTH / grey.shape[1])).astype(np.float32)
    low, middle, high = np.quantile(small, (0.02, 0.5, 0.98))
    is_dark = max(middle, np.median(small[[0, -1]])) < low + 0.3 * (high - low)
    bands = blur(small if is_dark else -small, 0.8)
    searches = [find_lanes(bands, *search) for search in SEARCHES]
    zoom, found = grey.shape[1] / small.shape[1], {}
    flip_x, flip_y = np.array(FLIPS).T[:, :, None]
    for span in SPANS:
        left = np.concatenate([lanes[: max(0, len(lanes) - span + 1), 0] for lanes in searches])
        right = np.concatenate([lanes[span - 1 :, 1] for lanes in searches])
        kept = np.flatnonzero(right - left >= MIN_PITCH * span)[:MAX_WINDOWS]
        x, pitch = (left + right)[kept] / 2, (right - left)[kept] / span
        y, tiles = sample_tiles(bands, x, pitch * (span / 2 + OVERHANG))
        views = np.concatenate([tiles[:, ::down, ::across] for across, down in FLIPS])
        centre = np.tile((x + 0.5 + 1j * (y + 0.5)) * zoom - (0.5 + 0.5j), len(FLIPS))
        axis, mirrored = flip_x * pitch * zoom / 5 + 0j, (flip_x != flip_y).repeat(len(x))
        found[span] = Frames(centre, axis.ravel(), mirrored), views.reshape(-1, ROWS * COLUMNS)
    return found


def find_lanes(bands: np.ndarray, sigma: float, least: float) -> np.ndarray:
    """(n, 2) the x of each lane's left and right edge, in an image where bands are bright."""
    slope = np.diff(blur(bands.mean(axis=0, keepdims=True), sigma)[0])
    steep = np.flatnonzero(np.abs(slope) > least * np.abs(slope).max(initial=0) + 0.1)
    # An edge is the middle of a run of steep slopes of one sign.
    starts = np.flatnonzero(np.diff(np.sign(slope[steep]), prepend=0))
    if len(starts) < 2:
        return np.empty((0, 2))
    weights = slope[steep] ** 4
    edges = np.add.reduceat(weights * (steep + 0.5), starts) / np.add.reduceat(weights, starts)
    edges = edges[int(slope[steep[0]] < 0) :]
    return edges[: len(edges) // 2 * 2].reshape(-1, 2)


def sample_tiles(
    bands: np.ndarray, x: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The y of the bands within `reach` of each of n `x`, and (n, ROWS, COLUMNS) tiles of them."""
    rows, columns = (np.arange(edge) for edge in bands.shape)
    within = np.abs(columns - x[:, None]) <= reach[:, None]
    profiles = within @ bands.T
    profiles -= profiles.min(axis=1, keepdims=True)
    weights = (profiles - 0.4 * profiles.max(axis=1, keepdims=True)).clip(0) + 1e-3
    weights /= weights.sum(axis=1, keepdims=True)
    y = weights @ rows
    sigma = 1.6 * np.sqrt((weights * (rows - y[:, None]) ** 2).sum(axis=1) + 0.25)
    down, across = np.mgrid[-1 : 1 : 2j * ROWS, -1 : 1 : 2j * COLUMNS].reshape(2, 1, -1)
    fine = sample(
        bands, x[:, None] + reach[:, None] * across, y[:, None] + HEIGHT * sigma[:, None] * down
    )
    tiles = fine.reshape(-1, ROWS, 2, COLUMNS, 2).mean(axis=(2, 4))
    tiles -= tiles.mean(axis=(1, 2), keepdims=True)
    return y, tiles / (tiles.std(axis=(1, 2), keepdims=True) + 0.5)
