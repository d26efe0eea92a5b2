"""Complex-valued moment invariants (section III-C): what a keypoint looks like at any angle."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from cmfd.kernels import squared_lengths
from cmfd.scene import sample
from cmfd.words.keypoints import Keypoints

ORDERS = 4  # n and m both run from 0 to 3
BESSEL_ZEROS = np.array([3.831706, 7.015587, 10.173468, 13.323692])  # the first four of J₁
ANGLES = np.linspace(-np.pi, np.pi, 72, endpoint=False)  # the rotations tried between two patches
ORDER_WEIGHTS = np.array([1, 1.3, 1.9, 2.8], np.float32)  # undo the fall of energy with n
CHUNK = 512  # patches that are sampled at a time, so that they stay in the cache


@dataclass(frozen=True)
class Words:
    """Keypoints with their descriptions: the paper's visual words."""

    xy: np.ndarray
    sigma: np.ndarray
    moments: np.ndarray
    """(n, 4, 4) complex, by radial order n and angular order m; of unit length, mean removed."""
    features: np.ndarray
    """(n, d) float32. The last 12 are imaginary parts, which a mirror negates."""

    def __len__(self) -> int:
        return len(self.xy)


@cache
def basis(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The (p, 2) points of a size × size grid in the unit disc, and their (p, 4, 4) basis."""
    axis = (np.arange(size) + 0.5) * 2 / size - 1
    z = (axis + 1j * axis[:, None]).ravel()
    z = z[np.abs(z) <= 1]
    radii = np.outer(np.abs(z), BESSEL_ZEROS)[..., None]
    radial = np.cos(ANGLES - radii * np.sin(ANGLES)).mean(axis=2)  # J₁, by Bessel's integral
    functions = radial[:, :, None] * np.exp(-1j * np.angle(z)[:, None, None] * np.arange(ORDERS))
    functions /= np.linalg.norm(functions[:, 0, 0])
    return np.column_stack([z.real, z.imag]).astype(np.float32), functions.astype(np.complex64)


def patch_moments(patches: np.ndarray, functions: np.ndarray) -> np.ndarray:
    """The (n, 4, 4) Bessel-Fourier moments of (n, p) patches, in one real matrix product."""
    product = patches @ functions.reshape(len(functions), -1).view(np.float32)
    return product.view(np.complex64).reshape(-1, ORDERS, ORDERS)


def invariants(moments: np.ndarray) -> np.ndarray:
    """(n, 12) products M(n, m)·conj(M(n + 1, m)) for m > 0, in which rotation cancels."""
    flat, turning = moments.reshape(-1, ORDERS**2), np.flatnonzero(np.arange(ORDERS**2) % ORDERS)
    return flat.take(turning, axis=1) * flat.take(turning + ORDERS, axis=1, mode="wrap").conj()


class Patches(NamedTuple):
    """What the disc around each keypoint holds."""

    brightness: np.ndarray
    """(n, 1): the mean, of grey from 0 to 1."""
    contrast: np.ndarray
    """(n, 1): the length of the moments, once the mean is removed."""
    shape: np.ndarray
    """(n, 4, 4): those moments at unit length."""
    flat: np.ndarray
    """(4, 4): the moments of a blank disc of brightness 1."""

    @property
    def moments(self) -> np.ndarray:
        """(n, 4, 4), as the paper has them."""
        varying = self.shape * self.contrast[..., None] / ORDER_WEIGHTS[:, None]
        return varying + self.brightness[..., None] * self.flat


def measure_patches(keypoints: Keypoints, radius: float) -> Patches:
    """Sample a disc of `radius` σ around each keypoint, one sample per σ, and take its moments."""
    grid, functions = basis(round(2 * radius))
    spread = np.zeros((2, 3, len(grid)), np.float32)  # from (x, y, σ) to the samples' x, and y
    spread[0, 0], spread[1, 1], spread[:, 2] = 1, 1, radius * grid.T
    varying = (functions - functions.mean(axis=0)) * ORDER_WEIGHTS[:, None] / 255
    average = np.full((len(grid), 1), 1 / len(grid) / 255, np.float32)
    shape = np.empty((len(keypoints), ORDERS, ORDERS), np.complex64)
    brightness, done = np.empty((len(keypoints), 1), np.float32), 0
    for layer in keypoints.layers:
        for start in range(0, len(layer.points), CHUNK):
            points = layer.points[start : start + CHUNK]
            patches = sample(layer.image, *points @ spread)
            rows = slice(done, done := done + len(points))
            shape[rows], brightness[rows] = patch_moments(patches, varying), patches @ average

    numbers = shape.view(np.float32).reshape(-1, 2 * ORDERS**2)
    contrast = np.sqrt(squared_lengths(numbers))[:, None] + 1e-6
    numbers /= contrast
    return Patches(brightness, contrast, shape, functions.sum(axis=0))


def mirror(features: np.ndarray) -> np.ndarray:
    """The features that the same patches would have in a mirror."""
    mirrored = features.copy()
    mirrored[:, -ORDERS * (ORDERS - 1) :] *= -1
    return mirrored


def best_rotation(
    first: np.ndarray, second: np.ndarray, mirrored: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(n,) radians that best turn (n, 4, 4) moments into the second, and the (n,) correlations.

    Turning a patch by θ multiplies its moments by exp(-imθ). With points as complex numbers
    x + iy, the second patch is exp(iθ)·z of the first, or exp(iθ)·conj(z) where `mirrored`.
    """
    products = np.conjugate(first, out=first.copy(), where=mirrored[:, None, None]) * second.conj()
    adding = np.tile(np.eye(2 * ORDERS, dtype=np.float32), (ORDERS, 1))  # over the radial orders
    spectrum = products.reshape(-1, ORDERS**2).view(np.float32) @ adding
    waves = np.exp(1j * np.arange(ORDERS)[:, None] * ANGLES)
    table = np.stack([waves.real, waves.imag], axis=1).reshape(2 * ORDERS, -1).astype(np.float32)
    correlation = spectrum @ table
    best = correlation.argmax(axis=1)
    return ANGLES[best], correlation[np.arange(len(best)), best]
