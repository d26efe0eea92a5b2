"""Check clusters on pixels, most promising first, and stop as soon as none promises anything."""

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
from cmfd.verification.company import Company, compare
from cmfd.verification.evidence import Evidence, gather, whole_image
from cmfd.verification.layout import Lines, find_lines, layout
from cmfd.verification.model import Model
from cmfd.verification.outline import outline
from cmfd.verification.screening import Candidate, by_name
from cmfd.words import Matches

GATE = -3.0  # log odds below which a cluster is not checked
FURTHER_GATE = -0.5  # the same, once a clone has been found: the others are then mostly its echoes
ACCEPTED = 0.5  # steers the search in place of the user's threshold, which must not change a score
SPREAD = 0.5  # a clone's log odds are scaled by this, so that clear forgeries do not tie near 1
BLANK, TWO_TONES = 0.4, 0.7  # shares of a window and of its region, past which it is ink on paper
INK = 2.0  # log odds that such a pair loses
MAX_COPIES = 16
MANY_MATCHES = 40
TOLERANCE = 3  # pixels within which a cluster is the same as one that has been checked


@dataclass(frozen=True)
class Check:
    """One cluster's full check."""

    copy: Copy
    cluster: Cluster
    evidence: Evidence


def promise(model: Model, signs: Mapping[str, np.ndarray]) -> np.ndarray:
    """The log odds that candidates deserve a check. Many matches earn a look in any case."""
    return model.gate(signs) + np.maximum(signs["matches"] - np.log(MANY_MATCHES), 0)


def weigh(model: Model, evidence: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The log odds that each pair is a clone, and that it is a panel.

    Each needs two answers to hold: that the pixels are the same, and which of the two kinds it is.
    A lone repeated word on a blank page is too rare in a fit to be learnt, so a rule covers it.
    """
    same, apart = model.judge(evidence), model.panel(evidence)
    clone, panel = (-np.logaddexp.reduce([-same, -kind, -same - kind]) for kind in (-apart, apart))
    ink = (evidence["window_flat"] > BLANK) & (evidence["region_two_tones"] > TWO_TONES)
    return clone - INK * ink, panel


def decide(model: Model, evidence: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's score, and whether it is a panel."""
    clone, panel = weigh(model, evidence)
    clone, panel = probability(SPREAD * (clone - model.anchor)), probability(panel)
    is_panel = panel > np.maximum(clone, ACCEPTED)
    return np.where(is_panel, panel, clone), is_panel


def verify(
    matches: Matches, candidates: Sequence[Candidate], settings: Settings, model: Model
) -> Iterator[Check]:
    """The full checks that were made, whether they passed or failed."""
    checked: list[Copy] = []
    families: list[list[Patch]] = []  # the places that are known to hold the same content
    passed, failed, gate = 0, 0, GATE
    signs = by_name(np.array([candidate.signs for candidate in candidates]))
    context = cache(lambda: survey(matches.scene, candidates, signs))  # most images never need it
    odds = promise(model, signs)
    for index in np.argsort(-odds, kind="stable"):
        candidate = candidates[index]
        if odds[index] < gate or failed >= settings.checks or passed >= MAX_COPIES:
            return
        first, second = candidate.cluster.xy.swapaxes(0, 1)
        if any(covers(family, first) and covers(family, second) for family in families):
            continue
        if any(explains(copy, candidate.cluster, TOLERANCE) for copy in checked):
            continue
        result = check(matches, candidate, context, settings, model)
        if result is not None:
            checked.append(result.copy)
            yield result
        if result is None or result.copy.score < ACCEPTED:
            failed += 1
            continue
        passed += 1
        gate = FURTHER_GATE if result.copy.kind == "clone" else gate
        merged, others = [result.copy.source, result.copy.target], []
        for family in families:
            if covers(family, first) or covers(family, second):
                merged += family
            else:
                others.append(family)
        families = [*others, merged]


def covers(patches: Sequence[Patch], points: np.ndarray) -> bool:
    return bool(np.any([patch.holds(points) for patch in patches], axis=0).mean() >= 0.75)


class Context(NamedTuple):
    """What all the checks of one image share."""

    evidence: Evidence
    lines: Lines
    company: Company


def survey(
    scene: Scene, candidates: Sequence[Candidate], signs: Mapping[str, np.ndarray]
) -> Context:
    return Context(whole_image(scene), find_lines(scene), Company.of(candidates, signs))


def check(
    matches: Matches,
    candidate: Candidate,
    context: Callable[[], Context],
    settings: Settings,
    model: Model,
) -> Check | None:
    scene = matches.scene
    found = outline(scene, candidate.cluster, model.pixel, settings)
    if found is None:
        return None
    transform = found.cluster.transform
    source, target = found.ends(scene)
    if not (source.area and target.area):
        return None
    quick = {name: sign for name, (sign,) in by_name(candidate.signs).items()}
    evidence = (
        gather(found, source, target, matches)
        | {f"quick_{name}": sign for name, sign in quick.items()}
        | context().evidence
        | layout(context().lines, source, target)
        | compare(context().company, quick, transform, source, target)
    )
    (score,), (is_panel,) = decide(model, evidence)
    kind: Kind = "panel" if is_panel else "clone"
    inward = found.view.inward
    similarity = Heat(found.chance, inward), Heat(found.chance, chain(invert(transform), inward))
    copy = Copy(source, target, transform, len(found.cluster), float(score), similarity, kind)
    return Check(copy, found.cluster, evidence)
