"""Keypoints, their moments and their matches (sections III-B and III-C). `index` is ours."""

from cmfd.words.keypoints import Keypoints, find_keypoints
from cmfd.words.matching import Matches, matches_from_neighbours
from cmfd.words.moments import Words, best_rotation, invariants, measure_patches, mirror

__all__ = [
    "Keypoints",
    "Matches",
    "Words",
    "best_rotation",
    "find_keypoints",
    "index",
    "invariants",
    "matches_from_neighbours",
    "matching",
    "measure_patches",
    "mirror",
]
