"""Check candidates on pixels, likeliest first, until the gate rejects the next one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cmfd.findings import Kind
from cmfd.geometry import chain, invert
from cmfd.localization import Cluster, explains
from cmfd.regions import Copy, Heat, Patch
from cmfd.scene import Scene
from cmfd.settings import Settings
from cmfd.verification.classifiers import probability
from cmfd.verification.evidence import Evidence, image_features, pair_features
from cmfd.verification.layout import Lines, find_lines, layout_features
from cmfd.verification.model import Model
from cmfd.verification.other_candidates import OtherCandidates, other_candidate_features
from cmfd.verification.outline import outline
from cmfd.verification.screening import Candidate, features_by_name
from cmfd.words import Matches

MIN_GATE_LOG_ODDS = -3.0  # log odds below which a cluster is not checked
# The same, once a clone has been found: the others are then mostly that clone again.
MIN_GATE_AFTER_CLONE = -0.5
PASSING_SCORE = (
    0.5  # steers the search in place of the user's threshold, which must not change a score
)
LOG_ODDS_SCALE = (
    0.5  # a clone's log odds are scaled by this, so that clear forgeries do not tie near 1
)
# Shares of a window and of its region, past which it is ink on paper.
INK_FLAT, INK_TWO_TONES = (0.4, 0.7)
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
    A lone repeated word on a blank page is too rare in a fit to be learnt, so a rule covers it.
    """
    same, apart = model.judge(evidence), model.panel(evidence)
    clone, panel = (-np.logaddexp.reduce([-same, -kind, -same - kind]) for kind in (-apart, apart))
    ink = (evidence["window_flat"] > INK_FLAT) & (evidence["region_two_tones"] > INK_TWO_TONES)
    return clone - INK_PENALTY * ink, panel


def score_pairs(model: Model, evidence: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The (n,) scores of n pairs, from 0 to 1, and (n,) bools for those that are panels."""
    clone, panel = kind_log_odds(model, evidence)
    clone, panel = probability(LOG_ODDS_SCALE * (clone - model.anchor)), probability(panel)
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
    # Most images never need it.
    context = cache(lambda: image_context(matches.scene, candidates, features))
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
        result = check_candidate(matches, candidate, context, settings, model)
        if result is not None:
            checked.append(result.copy)
            yield result
        if result is None or result.copy.score < PASSING_SCORE:
            failed += 1
            continue
        passed += 1
        gate = MIN_GATE_AFTER_CLONE if result.copy.kind == "clone" else gate
        merged, others = [result.copy.source, result.copy.target], []
        for family in families:
            if covers(family, first) or covers(family, second):
                merged += family
            else:
                others.append(family)
        families = [*others, merged]


def covers(patches: Sequence[Patch], points: np.ndarray) -> bool:
    """Whether at least three quarters of (n, 2) points lie on the patches."""
    return bool(np.any([patch.holds(points) for patch in patches], axis=0).mean() >= 0.75)


class ImageContext(NamedTuple):
    """What all the checks of one image share."""

    evidence: Evidence
    lines: Lines
    other_candidates: OtherCandidates


def image_context(
    scene: Scene, candidates: Sequence[Candidate], features: Mapping[str, np.ndarray]
) -> ImageContext:
    return ImageContext(
        image_features(scene), find_lines(scene), OtherCandidates.of(candidates, features)
    )


def check_candidate(
    matches: Matches,
    candidate: Candidate,
    context: Callable[[], ImageContext],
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
        pair_features(found, source, target, matches)
        | {f"quick_{name}": value for name, value in quick.items()}
        | context().evidence
        | layout_features(context().lines, source, target)
        | other_candidate_features(context().other_candidates, quick, transform, source, target)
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
