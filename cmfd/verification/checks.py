"""Check candidates on pixels, likeliest first, until the gate rejects the next one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from cmfd.findings import Kind
from cmfd.geometry import chain, invert
from cmfd.localization import Cluster, explains
from cmfd.regions import Copy, Heat, Patch
from cmfd.scene import Scene
from cmfd.settings import Settings
from cmfd.verification.classifiers import probability, to_score
from cmfd.verification.evidence import Evidence, image_features, match_features, pair_features
from cmfd.verification.layout import find_lines, layout_features
from cmfd.verification.model import Model
from cmfd.verification.other_candidates import OtherCandidates, other_candidate_features
from cmfd.verification.outline import Outline, outline, to_patch
from cmfd.verification.screening import Candidate, features_by_name
from cmfd.words import Matches

MIN_GATE_LOG_ODDS = -2.4  # log odds below which a cluster is not checked
# The same, once a clone has been found: the others are then mostly that clone again.
MIN_GATE_AFTER_CLONE = -0.5
# Steers the search in place of the user's threshold, which must not change a score.
PASSING_SCORE = 0.5
INK_FLAT, INK_TWO_TONES = 0.4, 0.7  # shares of a window and of its region, past which it is ink
INK_PENALTY = 2.0  # log odds that such a pair loses
MAX_COPIES = 16
MANY_MATCHES = 40
SAME_CLUSTER_PIXELS = 3  # pixels within which a cluster is the same as one that has been checked


@dataclass(frozen=True)
class Check:
    """One cluster's full check."""

    copy: Copy
    cluster: Cluster
    evidence: Evidence


def gate_log_odds(model: Model, features: Mapping[str, np.ndarray]) -> np.ndarray:
    """The (n,) log odds that n candidates deserve a check, given their gate features by name.

    A candidate with more than `MANY_MATCHES` matches gets a bonus.
    """
    return model.gate(features) + np.maximum(features["matches"] - np.log(MANY_MATCHES), 0)


def kind_log_odds(model: Model, evidence: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The (n,) log odds that each of n pairs is a clone, and the (n,) that it is a panel.

    Each needs two answers to hold: that the pixels are the same, and which of the two kinds it is.
    Ink on blank paper is left to the finder of characters: the judge has met too few lone words.
    """
    same, apart = model.judge(evidence), model.panel(evidence)
    ink = np.greater(evidence["window_flat"], INK_FLAT)
    ink &= np.greater(evidence["region_two_tones"], INK_TWO_TONES)
    return _both(same, -apart) - INK_PENALTY * ink, _both(same, apart)


def _both(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The log odds that two independent events both occur, given those of each."""
    return -np.logaddexp(np.logaddexp(-first, -second), -first - second)


def score_pairs(model: Model, evidence: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The (n,) scores of n pairs, from 0 to 1, and (n,) bools for those that are panels."""
    clone, panel = kind_log_odds(model, evidence)
    clone, panel = to_score(clone - model.anchor), probability(panel)
    is_panel = panel > np.maximum(clone, PASSING_SCORE)
    return np.where(is_panel, panel, clone), is_panel


def verify(
    matches: Matches, candidates: Sequence[Candidate], settings: Settings, model: Model
) -> Iterator[Check]:
    """Check the candidates that the gate passes. Yields each outlined pair, whatever its score."""
    checked: list[Copy] = []
    families: list[list[Patch]] = []  # the places that are known to hold the same content
    passed, failed, gate = 0, 0, MIN_GATE_LOG_ODDS
    features = features_by_name(np.array([candidate.features for candidate in candidates]))
    others = cache(lambda: OtherCandidates.of(candidates, features))  # most images never need them
    odds = gate_log_odds(model, features)
    for index in np.argsort(-odds, kind="stable"):
        candidate = candidates[index]
        if odds[index] < gate or failed >= settings.checks or passed >= MAX_COPIES:
            return
        first, second = candidate.cluster.xy.swapaxes(0, 1)
        if any(covers(family, first) and covers(family, second) for family in families):
            continue
        if any(explains(copy, candidate.cluster, SAME_CLUSTER_PIXELS) for copy in checked):
            continue
        result = check_candidate(matches, candidate, others, settings, model)
        if result is not None:
            checked.append(result.copy)
            yield result
        if result is None or result.copy.score < PASSING_SCORE:
            failed += 1
            continue
        passed += 1
        gate = MIN_GATE_AFTER_CLONE if result.copy.kind == "clone" else gate
        merged, unrelated = [result.copy.source, result.copy.target], []
        for family in families:
            if covers(family, first) or covers(family, second):
                merged += family
            else:
                unrelated.append(family)
        families = [*unrelated, merged]


def covers(patches: Sequence[Patch], points: np.ndarray) -> bool:
    """Whether at least three quarters of (n, 2) points lie on the patches."""
    return bool(np.any([patch.holds(points) for patch in patches], axis=0).mean() >= 0.75)


def features_of_outline(scene: Scene, found: Outline) -> Evidence:
    """The features of an outlined pair that was found without keypoints."""
    inward, transform = found.view.inward, found.cluster.transform
    source = to_patch(found.mask, invert(inward), scene)
    target = to_patch(found.mask, chain(invert(inward), transform), scene)
    return (
        pair_features(scene, found, source, target, scene.grey.size)
        | scene.derived(image_features)
        | layout_features(scene.derived(find_lines), source, target)
    )


def check_candidate(
    matches: Matches,
    candidate: Candidate,
    others: Callable[[], OtherCandidates],
    settings: Settings,
    model: Model,
) -> Check | None:
    """Outline, measure and score one candidate. None if it has no outline."""
    scene = matches.scene
    found = outline(scene, candidate.cluster, model.pixel, settings)
    if found is None:
        return None
    transform = found.cluster.transform
    source, target = found.patches(scene)
    if not (source.area and target.area):
        return None
    quick = {name: value for name, (value,) in features_by_name(candidate.features).items()}
    evidence = (
        pair_features(scene, found, source, target, len(matches.words))
        | match_features(found, source, target, matches)
        | {f"quick_{name}": value for name, value in quick.items()}
        | scene.derived(image_features)
        | layout_features(scene.derived(find_lines), source, target)
        | other_candidate_features(others(), quick, transform, source, target)
    )
    (score,), (is_panel,) = score_pairs(model, evidence)
    kind: Kind = "panel" if is_panel else "clone"
    inward = found.view.inward
    similarity = (
        Heat(found.copy_probability, inward),
        Heat(found.copy_probability, chain(invert(transform), inward)),
    )
    copy = Copy(source, target, transform, len(found.cluster), float(score), similarity, kind)
    return Check(copy, found.cluster, evidence)
