"""Visual saliency (section III-D2): how much edge lies near each place."""

import math

import cv2
import numpy as np

from cmfd.phrases.edges import forest_edges, gradient_edges, shipped_forest
from cmfd.scene import Scene, resize, sample
from cmfd.settings import Settings

SMOOTHING = 0.001  # the paper's T_σ, per zoomed pixel
REACH = math.ceil(3 / math.sqrt(2 * SMOOTHING))  # the paper's L (eq. 9), in zoomed pixels
CELL = 8  # zoomed pixels per pixel of a heat map; heat varies far more slowly than that


def heat_weights(cell: float = CELL) -> np.ndarray:
    """The weights of eq. 10 on a grid of `cell` zoomed pixels, summing to 1."""
    steps = np.arange(-round(REACH / cell), round(REACH / cell) + 1) * cell
    weights = np.exp(-SMOOTHING * np.hypot(steps, steps[:, None]))
    return weights / weights.sum()


def convolve(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Eq. 11: a convolution with symmetric weights, and zeros beyond the border."""
    return cv2.filter2D(values.astype(float), -1, weights, borderType=cv2.BORDER_CONSTANT)


def heat_map(scene: Scene, zoom: float, settings: Settings) -> np.ndarray:
    """The saliency of the whole scene: float32, with a pixel for every `CELL` zoomed pixels."""
    shrink = min(1.0, zoom / 2)
    if settings.edges == "forest":
        edges = forest_edges(resize(scene.colour, shrink), shipped_forest())
    else:
        edges = gradient_edges(resize(scene.grey, shrink))
    return convolve(resize(edges, zoom / CELL / shrink), heat_weights()).astype(np.float32)


def saliency_weights(scene: Scene, zoom: float, xy: np.ndarray, settings: Settings) -> np.ndarray:
    """The heat at (n, 2) points, scaled to range from 1 to 2 (eq. 12)."""
    heat = heat_map(scene, zoom, settings)
    cells = (xy + 0.5) * heat.shape[::-1] / scene.shape[::-1] - 0.5
    values = sample(heat, cells[:, :1], cells[:, 1:])[:, 0]
    return 1 + (values - values.min()) / max(np.ptp(values), 1e-6)
