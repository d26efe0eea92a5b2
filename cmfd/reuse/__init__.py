"""Not in the paper: find one picture, or a part of it, in two files.

1. `fingerprint` keeps up to 8,000 bytes of a picture: a few hundred words with binary codes.
2. `postings`, `split`, `join` and `propose` find the pairs of fingerprints that share rare words.
3. `check` compares two fingerprints, and `compare` judges its guess on the pixels.
"""

from cmfd.reuse.checking import check, match_blots, match_words, miss
from cmfd.reuse.codes import BITS, describe
from cmfd.reuse.comparing import compare, find_reuse, measure
from cmfd.reuse.differences import differences
from cmfd.reuse.fingerprints import FORMAT_VERSION, Fingerprint, fingerprint, of_panel
from cmfd.reuse.homographies import outline, project, to_homography
from cmfd.reuse.joining import POSTING, VOTE, join, postings, split
from cmfd.reuse.judges import Judge
from cmfd.reuse.keypoints import find_patches
from cmfd.reuse.lanes import find_windows
from cmfd.reuse.proposals import Proposal, propose
from cmfd.reuse.result import Reuse

__all__ = [
    "BITS", "FORMAT_VERSION", "POSTING", "VOTE", "Fingerprint", "Proposal", "Reuse", "check",
    "compare", "differences", "find_reuse", "fingerprint", "join", "postings", "propose", "split",
    "to_homography",
]  # fmt: skip
# For `cmfd.training.reuse`.
__all__ += [
    "Judge", "describe", "find_patches", "find_windows", "match_blots", "match_words", "measure",
    "miss", "of_panel", "outline", "project",
]  # fmt: skip
