"""Fit on all the cases at once: one model for each fold that is held out, and one on all."""

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from cmfd.kernels import components
from cmfd.training import adaptation, calibration, judging, proposer
from cmfd.training.recipes import AS_IT_IS, RETOUCHING, VARIANTS
from cmfd.verification import Model, load_model
from transforms import storage
from transforms.errors import UserError
from transforms.fitting import work
from transforms.fitting.case_features import CaseFeatures
from transforms.fitting.training_cases import MARKED, Start, digest
from transforms.sandbox import job
from transforms.storage import uris

T = TypeVar("T")

FOLDS = 5
SAME_SCENE = 0.3  # correlation of two thumbnails' detail above which they share a fold
LABELLED_WEIGHT = 4.5  # of an image from a labelled set or a confirmed one, beside any other
MADE_FORGERY_WEIGHT, MADE_HONEST_WEIGHT = 0.3, 0.5  # of a case that the fit made
TIMEOUT = 86_400  # seconds for one model


def assign_folds(records: Sequence[CaseFeatures]) -> list[CaseFeatures]:
    """The records with their folds. Each source or scene, largest first, joins the emptiest."""
    seen = [record for record in records if record.thumbnail is not None]
    thumbnails = np.array([record.thumbnail for record in seen]).reshape(
        len(seen), -1 if seen else 0
    )
    first, second = np.nonzero(thumbnails @ thumbnails.T > SAME_SCENE)
    scenes = components(first, second, len(seen))
    scene_of = {record.case.original: f"scene {n}" for record, n in zip(seen, scenes, strict=True)}
    groups = [r.case.original.source or scene_of.get(r.case.original) for r in records]
    sizes = Counter(
        group for group, record in zip(groups, records, strict=True) if not record.problem
    )
    if len(sizes) < FOLDS:
        raise UserError(
            f"a fit holds out whole sources and needs {FOLDS} that it can read, not {len(sizes)}; "
            "each subfolder is one, and so is each file that lies in none"
        )
    loads, fold_of = np.zeros(FOLDS), {}
    for group, size in sizes.most_common():
        fold_of[group] = int(loads.argmin())
        loads[fold_of[group]] += size
    return [
        replace(record, fold=fold_of.get(group, -1), thumbnail=None)
        for record, group in zip(records, groups, strict=True)
    ]


def fit_proposers(
    records: Sequence[CaseFeatures], output: str, start: Start | None
) -> list[CaseFeatures]:
    """Store a proposer for each fold. Returns the records with their folds and those URIs."""
    records = assign_folds(sorted(records, key=lambda record: record.case.key))

    def fit(fold: int) -> str:
        if start:
            kept = load_model(start.text)
            text = proposer.passing_nothing(kept.gate, kept.pixel).to_text().encode()
            work.cached(output, name := f"proposers/{digest(text)}.json", lambda: text)
        else:
            examples = [r.examples for r in records if r.examples and r.fold != fold]
            work.cached(
                output,
                name := f"proposers/{inputs}-{fold}.json",
                lambda: _fitted(proposer.fit_proposer, examples).to_text().encode(),
            )
        return uris.join(work.folder(output), name)

    inputs = digest([(record.case.key, record.fold) for record in records if record.examples])
    files = tuple(_for_each_fold(fit))
    return [replace(record, examples=None, proposers=files) for record in records]


def fit_judges(
    records: Sequence[CaseFeatures], start: Start | None
) -> tuple[list[Model], list[float]]:
    """The finished models, of which the last saw every fold, and each case's held-out score."""
    adapts = start and not start.new_judges

    def fit(fold: int) -> Model:
        seen = [record for record in records if record.fold != fold]
        pairs = [record.pairs for record in seen]
        if start and adapts:
            is_made = [record.case.recipe not in VARIANTS for record in seen]
            return _fitted(adaptation.adapt, load_model(start.text), pairs, is_made)
        fitted = load_model(storage.read_bytes(records[0].proposers[fold]).decode())
        weights = {name: [_weight(r, name) for r in seen] for name in judging.JUDGES}
        return _fitted(judging.fit_judges, fitted, pairs, weights)

    models = _for_each_fold(fit)
    if not adapts:
        honest = [(r.fold, r.case.preset, r.pairs) for r in records if _is_fair_sample(r)]
        models = calibration.calibrate(models, honest)
    return models, [calibration.image_score(models[r.fold], r.pairs) for r in records]


def _is_fair_sample(record: CaseFeatures) -> bool:
    """Whether it is a real honest image. One that only marks name was chosen for its score."""
    is_real = record.case.recipe == AS_IT_IS and record.case.original.set != MARKED
    return is_real and not (record.has_clone or record.problem)


def _weight(record: CaseFeatures, judge: str) -> float:
    """How much a case counts for one judge, beside a real honest image."""
    original, recipe = record.case.original, record.case.recipe
    if judge == "grain":  # shown whole objects, it would take repeated emoji for clones too
        return float(not record.has_clone or recipe in RETOUCHING or original.is_confirmed)
    if recipe not in VARIANTS:
        return MADE_FORGERY_WEIGHT if record.has_clone else MADE_HONEST_WEIGHT
    return LABELLED_WEIGHT if original.source is None or original.is_confirmed else 1.0


def _for_each_fold(fit: Callable[[int], T]) -> list[T]:
    with ThreadPoolExecutor(FOLDS + 1) as threads:
        return list(threads.map(fit, range(FOLDS + 1)))


def _fitted(function: Callable[..., Model], *args: Any) -> Model:
    """Run a fitting function in a sandbox. Its failure is a `UserError`."""
    try:
        return job.run(function, *args, timeout=TIMEOUT)
    except job.Failed as failure:
        raise UserError(
            f"no model could be fitted: {failure}; give more photos or --cases"
        ) from None
