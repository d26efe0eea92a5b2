"""From matches to masks: `offsets` and `fusion` are section III-E, `linking` and `blocks` ours."""

from cmfd.localization.blocks import cluster_identical_blocks
from cmfd.localization.clusters import Cluster
from cmfd.localization.fusion import explains, localize, roi_heat, score_by_matches
from cmfd.localization.linking import cluster_by_transform
from cmfd.localization.offsets import cluster_by_offset

__all__ = [
    "Cluster", "cluster_by_offset", "cluster_by_transform", "cluster_identical_blocks",
    "explains", "localize", "roi_heat", "score_by_matches",
]  # fmt: skip
