"""Phrase-level matching (section III-D): words must agree together with their surroundings."""

import numpy as np

from cmfd.kernels import search_exactly
from cmfd.phrases.saliency import saliency_weights
from cmfd.settings import Settings
from cmfd.words import Matches, matches_from_neighbours, mirror


def pool_phrases(features: np.ndarray, side: np.ndarray) -> np.ndarray:
    """Add to each word's feature the element-wise maximum over its (n, k) side words (eq. 6).

    The maximum ignores the side words' order, so the phrase survives rotation.
    """
    return features + features.take(side.T, axis=0).max(axis=0)


def find_side_words(xy: np.ndarray, count: int) -> np.ndarray:
    """(n, count) indices of each word's nearest words in the image (eq. 5)."""
    from scipy.spatial import KDTree  # slow to import, and `default` does without

    return KDTree(xy, balanced_tree=False).query(xy, k=count + 1)[1][:, 1:]


def matched_words(matches: Matches) -> np.ndarray:
    """The sorted indices of the words that are in any match."""
    return np.flatnonzero(np.bincount(matches.pairs.ravel()))


def describe_phrases(
    matches: Matches, ids: np.ndarray, side: np.ndarray, settings: Settings
) -> np.ndarray:
    """The phrases of the words `ids`, weighted by saliency (eq. 12), and then their mirrors'."""
    features = matches.words.features.take(ids, axis=0)
    views = [features, mirror(features)] if settings.mirrors else [features]
    phrases = np.stack([pool_phrases(view, side) for view in views])
    if settings.saliency:
        weights = saliency_weights(matches.scene, matches.zoom, matches.words.xy[ids], settings)
        phrases *= weights[:, None]
    return phrases.reshape(-1, features.shape[1])


def match_as_phrases(matches: Matches, settings: Settings) -> Matches:
    """Match the phrases of the matched words, by the same test as the words."""
    if len(ids := matched_words(matches)) <= settings.side_words:
        return matches
    side = find_side_words(matches.words.xy[ids], settings.side_words)
    phrases = describe_phrases(matches, ids, side, settings)
    found = search_exactly(phrases[: len(ids)], phrases, settings.neighbours + 2)
    return matches_from_neighbours(matches.scene, matches.zoom, matches.words, ids, found, settings)
