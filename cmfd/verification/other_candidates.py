"""What else repeats in the image. A clone tends to stand alone, and an innocent repeat does not."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cmfd.geometry import apply
from cmfd.regions import Patch
from cmfd.verification.screening import Candidate

SAMPLED_MATCHES = 9  # matches that stand for a candidate
MIN_SEPARATION = 0.3  # the least `separation` of a candidate whose ends are two places
SLACK, SLACK_SHARE = 4, 0.06  # pixels, and of a region's width, within which transforms agree


class OtherCandidates(NamedTuple):
    """All the candidates of an image, for comparison with one pair."""

    features: Mapping[str, np.ndarray]
    xy: np.ndarray
    """(candidates, SAMPLED_MATCHES, 2, 2): match, end, coordinate."""

    @classmethod
    def of(
        cls, candidates: Sequence[Candidate], features: Mapping[str, np.ndarray]
    ) -> "OtherCandidates":
        clusters = [candidate.cluster for candidate in candidates]
        xy = [c.xy[np.arange(SAMPLED_MATCHES) * len(c) // SAMPLED_MATCHES] for c in clusters]
        return cls(features, np.array(xy))


def other_candidate_features(
    candidates: OtherCandidates,
    own: Mapping[str, float],
    transform: np.ndarray,
    source: Patch,
    target: Patch,
) -> dict[str, float]:
    """Features of how the other candidates relate to a pair, whose gate features are `own`.

    A rival matches one of its ends to a third place, as letters and tiles do. A sibling has its
    transform somewhere else, as in repeated panels. A stranger has nothing to do with it.
    """
    features, xy = candidates
    points = xy.reshape(-1, 2)
    held = (source.holds(points) | target.holds(points)).reshape(xy.shape[:3])
    touches = held.mean(axis=1).max(axis=1) > 0.5
    miss = np.linalg.norm(apply(transform, points).reshape(xy.shape) - xy[:, :, ::-1], axis=3)
    agrees = miss.min(axis=2).mean(axis=1) < SLACK + SLACK_SHARE * math.sqrt(source.area)
    others = ~agrees & (features["separation"] > MIN_SEPARATION)
    rivals, siblings, strangers = others & touches, agrees & ~touches, others & ~touches

    sizes, alike = np.exp(features["matches"]), features["middle"]
    shifts = (features["scale"] < -3) & (features["turn"] < -3) & (features["mirrored"] == 0)
    return {
        "rival_count": math.log1p((alike[rivals] > 0.7 * own["middle"]).sum()),
        "rival_size": math.log1p(sizes[rivals].max(initial=0)) - own["matches"],
        "rival_middle": alike[rivals].max(initial=0) - own["middle"],
        "sibling_size": math.log1p(sizes[siblings].sum()),
        "stranger_size": math.log1p(sizes[strangers].max(initial=0)),
        "stranger_middle": alike[strangers].max(initial=0) - own["middle"],
        "stranger_fine": features["fine"][strangers].max(initial=0),
        "stranger_shifts": math.log1p((strangers & shifts & (alike > 2)).sum()),
    }
