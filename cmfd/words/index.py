"""Our way of matching words: features that are free of contrast, in an inverted index.

The paper's buckets part two words whose magnitudes lie on either side of a cut, and their sizes
grow with the image. Here a word reads the few lists that are nearest to it.
"""

import math

import numpy as np

from cmfd.kernels import Neighbours, search_exactly, search_groups
from cmfd.settings import Settings
from cmfd.words.keypoints import Keypoints
from cmfd.words.matching import Matches, matches_from_neighbours
from cmfd.words.moments import Words, invariants, measure_patches, mirror

# Weights of a patch's brightness, log contrast and log σ beside its shape, which has unit length.
BRIGHTNESS_WEIGHT = 0.5
CONTRAST_WEIGHT = 0.15
SCALE_WEIGHT = 0.12
EXACT_SEARCH_BELOW = 500  # words; an index does not pay for fewer
PROBES = 3  # lists that a query reads
LISTS = 1.0  # per square root of the number of words, and as many again for their mirrors
TRAINING_PER_LIST = 10  # words per list that place the lists' centres


def match(keypoints: Keypoints, settings: Settings) -> Matches:
    """Describe the keypoints as words, and match them with each other through the index."""
    words = describe(keypoints, settings)
    found = search_index(words.features, settings.mirrors, settings.neighbours + 2)
    return matches_from_neighbours(
        keypoints.scene, keypoints.zoom, words, np.arange(len(words)), found, settings
    )


def describe(keypoints: Keypoints, settings: Settings) -> Words:
    """A word for each keypoint, with features that do not change when its patch is turned."""
    patches = measure_patches(keypoints, settings.patch_radius)
    products = invariants(patches.shape)
    products *= 1 / (np.sqrt(np.abs(products)) + 1e-6)
    parts = [
        patches.shape[:, :, 0].real,
        BRIGHTNESS_WEIGHT * patches.brightness,
        CONTRAST_WEIGHT * np.log(patches.contrast),
        SCALE_WEIGHT * np.log(keypoints.sigma[:, None], dtype=np.float32),
        products.real,
        products.imag,
    ]
    return Words(keypoints.xy, keypoints.sigma, patches.shape, np.hstack(parts))


def search_index(features: np.ndarray, mirrors: bool, count: int) -> Neighbours:
    """The approximate `count` nearest neighbours of each of (n, d) features.

    An index from n up stands for the mirror image of the word n before it.
    """
    table = np.vstack([features, mirror(features)]) if mirrors else features
    if len(features) < EXACT_SEARCH_BELOW:
        return search_exactly(features, table, count)
    centres = train_centres(features, round(LISTS * math.sqrt(len(features))))
    wanted = search_exactly(features, centres, PROBES).indices
    # The second half of the centres mirrors the first, so a word's list gives its mirror's.
    lists = np.append(wanted[:, 0], (wanted[:, 0] + len(centres) // 2) % len(centres))
    most = 8 * len(table) // len(centres)  # identical symbols crowd into one list
    return search_groups(features, table, count, lists[: len(table)], wanted, most=most)


def train_centres(features: np.ndarray, count: int) -> np.ndarray:
    """(2 × count, d) centres, the second half mirrored, by a round of k-means on a sample."""
    some = features[np.linspace(0, len(features) - 1, TRAINING_PER_LIST * count).astype(int)]
    starts = some[::TRAINING_PER_LIST]
    nearest = search_exactly(some, np.vstack([starts, mirror(starts)]), 1).indices
    members = (nearest[:, 0] % count == np.arange(count)[:, None]).astype(np.float32)
    sums = members @ np.where(nearest < count, some, mirror(some)) + starts
    centres = sums / (members.sum(axis=1, keepdims=True) + 1)
    return np.vstack([centres, mirror(centres)])
