"""Fit on all the cases at once: one model for each fold that is held out, and one on all."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from cmfd.kernels import components
from cmfd.training import calibration, judging, proposer
from cmfd.training.recipes import AS_IT_IS, RECIPES
from cmfd.verification import Model, load_model
from transforms import storage
from transforms.errors import UserError
from transforms.fitting import work
from transforms.fitting.case_features import CaseFeatures
from transforms.fitting.training_cases import MARKED, TrainingCase, digest
from transforms.storage import uris

T = TypeVar("T")

FOLDS = 5
SAME_SCENE = 0.3  # correlation of two thumbnails' detail above which they share a fold
LABELLED_WEIGHT = 4.5  # of an image from a labelled set or a confirmed one, beside any other
MADE_WEIGHT = 0.25  # of a case that the fit made, beside a real image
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


def fit_proposers(records: Sequence[CaseFeatures], output: str) -> list[CaseFeatures]:
    """Fit and store a proposer per fold. Returns the records with their folds and those URIs."""
    records = assign_folds(sorted(records, key=lambda record: record.case.key))

    def fit(fold: int) -> None:
        examples = [
            record.examples for record in records if record.examples and record.fold != fold
        ]
        work.cached(
            output, names[fold], lambda: _fitted(proposer.fit_proposer, examples).to_text().encode()
        )

    names = _proposer_names(records)
    _for_each_fold(fit)
    files = tuple(uris.join(work.folder(output), name) for name in names)
    return [replace(record, examples=None, proposers=files) for record in records]


def fit_judges(records: Sequence[CaseFeatures]) -> tuple[list[Model], list[float]]:
    """The finished models, of which the last saw every fold, and each case's held-out score."""

    def fit(fold: int) -> Model:
        seen = [record for record in records if record.fold != fold]
        weights = [_weight(record.case) for record in seen]
        start = load_model(storage.read_bytes(records[0].proposers[fold]).decode())
        return _fitted(judging.fit_judges, start, [record.pairs for record in seen], weights)

    models = _for_each_fold(fit)
    honest = [
        record
        for record in records
        if record.case.recipe == AS_IT_IS
        and not (record.has_clone or record.problem)
        and record.case.original.set != MARKED  # chosen for their scores, so no fair sample
    ]
    odds = calibration.anchor_log_odds(
        [(models[r.fold], r.pairs) for r in honest if r.case.preset == "default"]
    )
    models = [replace(model, anchor=odds) for model in models]
    scores = {
        record.case: calibration.image_score(models[record.fold], record.pairs)
        for record in records
    }
    by_preset = defaultdict(list)
    for record in honest:
        by_preset[record.case.preset].append(scores[record.case])
    return [calibration.with_honest_scores(model, by_preset) for model in models], [
        scores[r.case] for r in records
    ]


def _weight(case: TrainingCase) -> float:
    if case.recipe in RECIPES:
        return MADE_WEIGHT
    labelled = case.original.source is None or case.original.is_confirmed
    return LABELLED_WEIGHT if labelled else 1.0


def _proposer_names(records: Sequence[CaseFeatures]) -> list[str]:
    inputs_digest = digest(
        [(record.case.key, record.fold) for record in records if record.examples]
    )
    return [f"finders/{inputs_digest}-{fold}.json" for fold in range(FOLDS + 1)]


def _for_each_fold(fit: Callable[[int], T]) -> list[T]:
    with ThreadPoolExecutor(FOLDS + 1) as threads:
        return list(threads.map(fit, range(FOLDS + 1)))


def _fitted(job: Callable[..., Model], *args: Any) -> Model:
    """Run a fitting function in a sandbox. Its failure is a `UserError`."""
    try:
        return work.sandboxed(job, *args, timeout=TIMEOUT)
    except work.Failed as failure:
        raise UserError(
            f"no model could be fitted: {failure}; give more photos or --cases"
        ) from None
