"""Check clusters on pixels, most promising first, and stop as soon as none promises anything."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cmfd.clustering import Cluster
from cmfd.evidence import Evidence, gather
from cmfd.geometry import chain, invert, shift
from cmfd.localization import explains
from cmfd.matching import Matches
from cmfd.model import Model, probability
from cmfd.outline import outline
from cmfd.regions import Copy, Heat, Patch
from cmfd.screening import SIGNS, Candidate, screen
from cmfd.settings import Settings

GATE = -4.0  # log odds below which a cluster is not checked
ACCEPTED = 0.5  # steers the search in place of the user's threshold, which must not change a score
MAX_COPIES = 16


@dataclass(frozen=True)
class Check:
    """One cluster's full check."""

    copy: Copy
    cluster: Cluster
    evidence: Evidence


def verify(
    matches: Matches, clusters: Sequence[Cluster], settings: Settings, model: Model
) -> Iterator[Check]:
    candidates = screen(matches.scene, matches.zoom, clusters)
    if not candidates:
        return
    promise = model.gate(np.column_stack([candidate.signs for candidate in candidates]))
    checked: list[Copy] = []
    families: list[list[Patch]] = []  # the places that are known to hold the same content
    failures = 0
    for index in np.argsort(-promise, kind="stable"):
        if (
            promise[index] < GATE
            or failures >= settings.checks
            or len(checked) >= MAX_COPIES + failures
        ):
            return
        cluster = candidates[index].cluster
        joined = [[covers(family, cluster.xy[:, end]) for end in (0, 1)] for family in families]
        if any(map(all, joined)) or any(explains(copy, cluster, 3) for copy in checked):
            continue
        result = check(matches, candidates[index], settings, model)
        if result is None or result.copy.score < ACCEPTED:
            failures += 1
        else:
            related = [family for family, ends in zip(families, joined, strict=True) if any(ends)]
            families = [
                family for family, ends in zip(families, joined, strict=True) if not any(ends)
            ]
            families.append(
                [result.copy.source, result.copy.target, *(p for f in related for p in f)]
            )
        if result is not None:
            checked.append(result.copy)
            yield result


def covers(patches: Sequence[Patch], points: np.ndarray) -> bool:
    return bool(np.any([patch.holds(points) for patch in patches], axis=0).mean() >= 0.75)


def check(matches: Matches, candidate: Candidate, settings: Settings, model: Model) -> Check | None:
    scene = matches.scene
    found = outline(scene, candidate.cluster, model.pixel, settings.mask_threshold)
    if found is None:
        return None
    transform = found.cluster.transform
    source, target = found.patch(scene, shift(0, 0)), found.patch(scene, transform)
    if not (source.area and target.area):
        return None
    evidence = gather(found, source, target, matches)
    evidence |= {f"quick_{name}": sign for name, sign in zip(SIGNS, candidate.signs, strict=True)}
    score = float(
        probability(model.judge(np.array([*evidence.values()])[:, None]).astype(float))[0]
    )
    inward = found.view.inward
    similarity = Heat(found.chance, inward), Heat(found.chance, chain(invert(transform), inward))
    copy = Copy(source, target, transform, len(found.cluster), score, similarity)
    return Check(copy, found.cluster, evidence)
