"""Word-level matching (section III-C): nearest-neighbour search, then a nearest-neighbour test."""

from dataclasses import dataclass, replace

import numpy as np

from cmfd.kernels import Neighbours, search_groups, stable_order
from cmfd.scene import Scene
from cmfd.settings import Settings
from cmfd.words.keypoints import Keypoints
from cmfd.words.moments import Words, invariants, measure_patches, mirror

NOISE_DISTANCE = 0.05  # features closer than this are no more alike for it
ROUNDING = 2e-3  # of a feature's length: exact copies lie this far apart by chance, so they tie
MAX_SCALE = 2.5  # between the two ends of a match


@dataclass(frozen=True)
class Matches:
    """Pairs of words that look alike, each pair once."""

    scene: Scene
    zoom: float
    words: Words
    pairs: np.ndarray
    """(m, 2) indices into `words`."""
    mirrored: np.ndarray
    """(m,) bool."""
    distance: np.ndarray
    """(m,) between the two features; under "knn", as a share of the farthest neighbour's."""

    def __len__(self) -> int:
        return len(self.pairs)

    @property
    def xy(self) -> np.ndarray:
        """(m, 2, 2): match, end, coordinate."""
        return self.words.xy[self.pairs]

    def select(self, keep: np.ndarray) -> "Matches":
        """The matches that a bool mask or indices pick."""
        return replace(
            self, pairs=self.pairs[keep], mirrored=self.mirrored[keep], distance=self.distance[keep]
        )


def match(keypoints: Keypoints, settings: Settings) -> Matches:
    """The paper's hierarchical matching: the magnitudes choose a bucket to search."""
    patches = measure_patches(keypoints, settings.patch_radius)
    moments = patches.moments * np.array([1, 2, 2, 2], np.float32)[:, None]
    products = invariants(moments)
    features = np.hstack([products.real, products.imag])
    table = np.vstack([features, mirror(features)]) if settings.mirrors else features
    buckets = split_by_magnitude(np.abs(moments[:, :, 0]))
    found = search_groups(
        features, table, settings.neighbours + 2, np.resize(buckets, len(table)), buckets[:, None]
    )
    words = Words(keypoints.xy, keypoints.sigma, patches.shape, features)
    return matches_from_neighbours(
        keypoints.scene, keypoints.zoom, words, np.arange(len(words)), found, settings
    )


def matches_from_neighbours(
    scene: Scene, zoom: float, words: Words, ids: np.ndarray, found: Neighbours, settings: Settings
) -> Matches:
    """The pairs that pass the neighbour test and are plausible in distance and scale, each once.

    `found` has a row for each of the words `ids`. Its indices count those words, then their
    mirrors.
    """
    distances, indices = without_self(found, settings.neighbours)
    mirrored = indices >= len(ids)
    partners = ids.take(indices, mode="wrap") if len(ids) else indices
    places, sigma = words.xy @ (1, 1j), words.sigma
    apart = np.abs(places.take(partners) - places[ids, None]) * zoom >= settings.min_distance
    scale = sigma.take(partners) / sigma[ids, None]
    keep = (indices >= 0) & apart & (scale < MAX_SCALE) & (scale > 1 / MAX_SCALE)
    if settings.neighbour_test == "knn":
        # A word with many close neighbours, such as a plain edge or a glyph, proves little.
        crowd = np.where(indices >= 0, distances, 0).T.copy().max(axis=0)[:, None]
        distances = (distances + NOISE_DISTANCE) / (crowd + NOISE_DISTANCE)
    else:
        lengths = np.linalg.norm(words.features[ids], axis=1, keepdims=True) + 1e-12
        keep = neighbour_test(np.maximum(distances / lengths, ROUNDING), keep, settings)

    at = np.flatnonzero(keep)
    ends = ids.take(at // settings.neighbours), partners.take(at)
    first, second, flips = np.minimum(*ends), np.maximum(*ends), mirrored.take(at)
    order = stable_order(keys := (first * len(words) + second) * 2 + flips)
    once = order[np.diff(keys.take(order), prepend=-1) > 0]
    pairs = np.column_stack([first.take(once), second.take(once)])
    return Matches(scene, zoom, words, pairs, flips.take(once), distances.take(at.take(once)))


def without_self(found: Neighbours, count: int) -> Neighbours:
    """Each word's first `count` neighbours other than itself and its own mirror image."""
    distances, indices = found
    own = np.arange(len(indices))[:, None]
    keep = (indices != own) & (indices != own + len(indices))
    keep &= keep.cumsum(axis=1, dtype=np.int8) <= count
    return Neighbours(distances[keep].reshape(-1, count), indices[keep].reshape(-1, count))


def neighbour_test(distances: np.ndarray, plausible: np.ndarray, settings: Settings) -> np.ndarray:
    """(n, k) bools: which neighbours pass the settings' test, given sorted (n, k) distances."""
    rank = np.arange(distances.shape[1])
    gap = (distances[:, :-1] < settings.ratio * distances[:, 1:]) & np.isfinite(distances[:, 1:])
    match settings.neighbour_test:
        case "2nn":
            count = gap[:, 0]
        case "i2nn":  # eq. 2 and 3
            twice = (distances[:, 1] <= settings.absolute) & plausible[:, :2].all(axis=1)
            count = np.where(twice, 2, gap[:, 0])
        case "g2nn":  # for as long as each neighbour stands out from the next
            count = np.cumprod(gap, axis=1).sum(axis=1)
        case "rg2nn":  # up to the last neighbour that stands out from the next
            count = (gap * rank[1:]).max(axis=1)
    return plausible & (rank < count[:, None])


def split_by_magnitude(magnitudes: np.ndarray) -> np.ndarray:
    """Halve the words at the mid-range of each magnitude in turn; return 16 bucket numbers."""
    buckets = np.zeros(len(magnitudes), int)
    for column in magnitudes.T:
        upper = np.zeros(len(column), bool)
        for bucket in np.unique(buckets):
            values = column[members := buckets == bucket]
            upper[members] = values > (values.min() + values.max()) / 2
        buckets = 2 * buckets + upper
    return buckets
