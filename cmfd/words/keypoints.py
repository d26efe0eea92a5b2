"""Dense SIFT keypoints (section III-B): extrema of a difference-of-Gaussians pyramid.

OpenCV's SIFT would double the image again, compute orientations that we never use and throw away
the pyramid that the moments are sampled from, so the detector is built from OpenCV's filters.
"""

import math
from dataclasses import dataclass

import numpy as np

from cmfd.geometry import Box, slices
from cmfd.kernels import find_extrema
from cmfd.scene import MAX_EDGE, Scene, blur, resize
from cmfd.settings import Settings

BASE_SIGMA = 1.6  # blur of the pyramid's first layer, in zoomed pixels
LAYERS = 3  # scales searched per octave
ROUNDING = 1e-3  # grey levels; a weaker extremum is floating-point noise in a blank area
MAX_PIXELS = 16e6  # of the zoomed image, whatever the settings: bounds memory
MIN_OCTAVE_EDGE = 24  # pixels


@dataclass(frozen=True)
class Layer:
    """The pyramid image from which some keypoints' patches are sampled."""

    image: np.ndarray
    points: np.ndarray
    """(n, 3): x, y and σ in the pixels of `image`."""


@dataclass(frozen=True)
class Keypoints:
    scene: Scene
    zoom: float
    """Pixels of the zoomed image per pixel of the scene."""
    xy: np.ndarray
    """(n, 2) in pixels of the scene."""
    sigma: np.ndarray
    """(n,) in pixels of the scene."""
    layers: tuple[Layer, ...]
    """The same keypoints in the same order, grouped by where they were found."""

    def __len__(self) -> int:
        return len(self.xy)


def choose_zoom(shape: tuple[int, int], settings: Settings) -> float:
    """The factor by which an (H, W) image is resized for the search: eq. 1, within limits."""
    pixels = shape[0] * shape[1]
    wanted = min(settings.long_edge / max(shape), math.sqrt(settings.megapixels * 1e6 / pixels))
    zoom = min(max(wanted, settings.min_zoom), settings.max_zoom if settings.enlarge else 1)
    return min(zoom, math.sqrt(MAX_PIXELS / pixels), MAX_EDGE / max(shape))


def find_keypoints(scene: Scene, settings: Settings) -> Keypoints:
    """The keypoints whose patch lies inside the scene, or inside one of its areas if it has any.

    Areas get the zoom that an image of all their pixels would get.
    """
    boxes, shape = [Box(0, 0, *scene.shape[::-1])], scene.shape
    if scene.areas:
        boxes = scene.areas.boxes
        side = max(1, round(sum(box.width * box.height for box in boxes) ** 0.5))
        shape = side, side
    zoom = choose_zoom(shape, settings)
    points, layers = [np.empty((0, 3))], []
    for box in boxes:
        found, more = search_pyramid(scene.grey[slices(box)], zoom, settings)
        points.append(np.add(found, (box.x, box.y, 0)))
        layers += more
    xy, sigma = np.split(np.concatenate(points), [2], axis=1)
    return Keypoints(scene, zoom, xy.copy(), sigma.ravel(), tuple(layers))


def search_pyramid(
    grey: np.ndarray, zoom: float, settings: Settings
) -> tuple[np.ndarray, list[Layer]]:
    """The (n, 3) x, y and σ of a grey image's keypoints, and the layers that they were found in."""
    density = settings.density
    image = resize(grey.astype(np.float32) if zoom > 1 else grey, zoom * density)
    pitch = np.array(grey.shape[::-1]) / image.shape[::-1]
    base = BASE_SIGMA * density
    image = blur(image.astype(np.float32, copy=False), density * math.sqrt(BASE_SIGMA**2 - 1))
    floor = max(ROUNDING, 255 * settings.contrast_threshold / LAYERS)

    layers, found, stride = [], [np.empty((0, 3))], 1
    while min(image.shape) >= MIN_OCTAVE_EDGE * density:
        blurred = build_octave(image, base)
        for level in range(1, LAYERS + 1):
            points = find_extrema(blurred[level - 1 : level + 3], floor)
            points[:, 2] = base * 2 ** ((level + points[:, 2]) / LAYERS)
            x, y, reach = points[:, 0], points[:, 1], settings.patch_radius * points[:, 2]
            inside = (x >= reach) & (x + reach <= image.shape[1])
            inside &= (y >= reach) & (y + reach <= image.shape[0])
            if len(points := points[inside]):
                layers.append(Layer(blurred[level - 1], points))
                found.append(points * stride)
        image, stride = np.ascontiguousarray(blurred[LAYERS][::2, ::2]), stride * 2

    points = np.concatenate(found)
    xy = (points[:, :2] + 0.5) * pitch - 0.5
    return np.column_stack([xy, points[:, 2] / (zoom * density)]), layers


def build_octave(image: np.ndarray, sigma: float) -> list[np.ndarray]:
    """LAYERS + 3 ever more blurred images, of which the first is `image`, of blur `sigma`."""
    blurred = [image]
    for level in range(LAYERS + 2):
        step = sigma * 2 ** (level / LAYERS) * math.sqrt(2 ** (2 / LAYERS) - 1)
        blurred.append(blur(blurred[-1], step))
    return blurred
