"""Keypoints, their moments and their matches (sections III-B and III-C). `index` is ours."""

from cmfd.words.keypoints import Keypoints, find_keypoints
from cmfd.words.matching import Matches, pair_up
from cmfd.words.moments import Words, compare, invariants, measure_patches, mirror

__all__ = [
    "Keypoints",
    "Matches",
    "Words",
    "compare",
    "find_keypoints",
    "index",
    "invariants",
    "matching",
    "measure_patches",
    "mirror",
    "pair_up",
]
