"""Our use of phrases: they rank the words' matches, which needs no second search."""

import math
from dataclasses import replace

import numpy as np

from cmfd.kernels import search_grid, squared_lengths
from cmfd.phrases.pooling import describe_phrases, matched_words
from cmfd.settings import Settings
from cmfd.words import Matches

PHRASE_WEIGHT = 0.12  # of a phrase's distance beside its central word's
SCALE_SPACING = 8  # pixels per pixel of σ: side words of a like size survive the same damage
KEPT_PER_WORD = 1.1  # matches that survive
CELL_SHARE = 1.5  # a cell of the search for side words holds this many times their number


def rank_by_phrases(matches: Matches, settings: Settings) -> Matches:
    """Keep the matches whose words and phrases together are most alike."""
    if len(ids := matched_words(matches)) <= settings.side_words:
        return matches
    words = matches.words
    side = nearby_words(words.xy[ids], words.sigma[ids], settings.side_words)
    phrases = describe_phrases(matches, ids, side, settings)

    place = np.empty(len(words), int)
    place[ids] = np.arange(len(ids))
    first, second = place.take(matches.pairs.T)
    apart = phrases.take(first, axis=0)
    apart -= phrases.take(second + len(ids) * matches.mirrored, axis=0)
    distance = matches.distance + PHRASE_WEIGHT * np.sqrt(squared_lengths(apart))
    kept = min(round(KEPT_PER_WORD * len(words)), len(distance))
    best = np.sort(np.argpartition(distance, kept - 1)[:kept])
    return replace(matches, distance=distance).select(best)


def nearby_words(xy: np.ndarray, sigma: np.ndarray, count: int) -> np.ndarray:
    """(n, count) side words of a like size. A word that has too few stands in for the rest."""
    cell = math.sqrt(CELL_SHARE * count * (xy.max(axis=0) + 1).prod() / len(xy))
    places = np.column_stack([xy, SCALE_SPACING * sigma])
    side = search_grid(places, (xy / cell).astype(int), len(xy), count + 1).indices[:, 1:]
    return np.where(side < 0, np.arange(len(xy))[:, None], side)
