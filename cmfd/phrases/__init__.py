"""Pooled words, and saliency from edges (section III-D). `ranking` is ours."""

from cmfd.phrases.pooling import match_as_phrases
from cmfd.phrases.ranking import rank_by_phrases
from cmfd.phrases.saliency import CELL, convolve, heat_map, heat_weights

__all__ = ["CELL", "convolve", "heat_map", "heat_weights", "match_as_phrases", "rank_by_phrases"]
