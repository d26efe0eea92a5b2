"""Fit the projections and the judges of `cmfd.reuse`, and write them into the package."""

import zlib
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from benchmarks.experiment import table, with_progress
from benchmarks.reuse import sources
from benchmarks.reuse.blots import blot_examples, fit_lanes
from benchmarks.reuse.matching import proposals
from benchmarks.reuse.sources import REUSED, SOURCES, Source
from cmfd.reuse import codes, judges
from cmfd.training.reuse.cases import Version, make_splices, make_versions, within
from cmfd.training.reuse.edits import edit
from cmfd.training.reuse.judging import Example, Fitted, example, fit_judge
from cmfd.training.reuse.projection import fit_projection, matching_descriptors
from cmfd.verification import PASSING_SCORE

PROJECTION_PHOTOS, PER_PHOTO = 10, 100  # of a source, and descriptors of each
MAX_HONEST = 110  # pairs of a source
# By judge: the share of hard honest pairs that it flags, and of reuses that it passes on.
LIMITS = {"words": (0.02, 0.985), "blots": (0.002, 0.98), "pixels": (0.08, 1.0)}


def seeded(source: Source) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(f"{source.folder}/{source.name}".encode()))


def patch_pairs(data: Path, source: Source) -> np.ndarray:
    """(n, 2, d) descriptors of a few of a source's pictures, before and after an edit."""
    rng, pairs = seeded(source), []
    photos = sources.originals(data, source._replace(count=PROJECTION_PHOTOS))
    photos = [within(photo, rng.choice([400, 640, 1000])) for photo in photos]
    for photo, other in zip(photos, [*photos[1:], photos[0]], strict=True):
        pixels, homography = edit(photo, other, rng)
        greys = (cv2.cvtColor(each, cv2.COLOR_RGB2GRAY) for each in (photo, pixels))
        pairs.append(rng.permutation(matching_descriptors(*greys, homography))[:PER_PHOTO])
    return np.concatenate(pairs)


def fit_patches(data: Path) -> np.ndarray:
    chosen = [s for s in SOURCES if s.kind == "photos" or s.name in ("funsd", "chuckjia", "lucian")]
    return fit_projection(np.concatenate([patch_pairs(data, source) for source in chosen]))


def versions(data: Path, source: Source) -> list[Version]:
    pictures = sources.originals(data, source)
    if source.kind in ("splices", "objects"):
        return list(make_splices(pictures, source.kind == "objects", seeded(source)))
    logos = sources.logos(data)
    return list(make_versions(pictures, source.kind == "photos", logos, seeded(source)))


def examples(source: Source, made: list[Version]) -> list[Example]:
    """The pairs of a source's versions that the join proposes, and each original with its edit."""
    rng = seeded(source)
    proposed = [(a, b) for a, b, _ in proposals([each.fingerprint for each in made])]
    honest = [(a, b) for a, b in proposed if made[a].original != made[b].original]
    # An edit follows its original, and the two of one decoration each other.
    edits = [(at, at - 1) for at, each in enumerate(made) if each.host >= 0]
    decorated = [at for at, each in enumerate(made) if each.homography is None]
    pairs = {*edits, *zip(decorated[1::2], decorated[::2], strict=True)}
    pairs |= {honest[at] for at in rng.permutation(len(honest))[:MAX_HONEST]}
    name = f"{source.kind}/{source.name}"
    found = (example(name, made, pair[:: rng.choice([1, -1])]) for pair in sorted(pairs))
    return [each for each in found if each and not is_mislabelled(each, source, made)]


def is_mislabelled(found: Example, source: Source, made: list[Version]) -> bool:
    originals = {made[at].original for at in found.pair}
    return len(originals & REUSED.get(source.name, set())) == 2


def fit_judges(found: Sequence[Example]) -> dict[str, Fitted]:
    """Fit and save the judges, and print how they do on sources that they have not seen."""
    # An object's outline shows only in the pixels.
    others = [each for each in found if not each.source.startswith("objects/")]
    fitted = {
        name: fit_judge(name, found if name == "pixels" else others, *limits)
        for name, limits in LIMITS.items()
    }
    judges.save_judges({name: each.judge for name, each in fitted.items()})
    rows = []
    for name, (judge, judged, scores) in fitted.items():
        groups = [(each.source.split("/")[0], each.is_reuse) for each in judged]
        for kind, is_reuse in sorted(set(groups)):
            own = scores[[group == (kind, is_reuse) for group in groups]]
            counts = len(own), sum(own >= judge.least_score), sum(own >= PASSING_SCORE)
            rows.append((name, kind, "reused" if is_reuse else "honest", *map(str, counts)))
    print(table(("Judge", "Sources", "Pairs", "All", "Passed on", "Flagged"), rows))
    return fitted


def fit(data: Path, projections: bool) -> None:
    blots = {paper.stem: sources.blots(paper) for paper in sources.blot_papers(data)}
    if projections:
        np.savez_compressed(codes.PROJECTIONS, patches=fit_patches(data), **fit_lanes(blots))
    found = list(blot_examples(blots))
    for source in with_progress("sources", SOURCES):
        found += examples(source, versions(data, source))
    fit_judges(found)
