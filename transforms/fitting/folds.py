"""Fit on all the studies at once: one model for each fold that is held out, and one on all."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from cmfd.localization import components
from cmfd.training import calibration, finder, judging
from cmfd.training.recipes import AS_IT_IS, RECIPES
from cmfd.verification import Model, load_model
from transforms import storage
from transforms.errors import UserError
from transforms.fitting import work
from transforms.fitting.lessons import MARKED, Lesson, digest
from transforms.fitting.studies import Study
from transforms.storage import uris

T = TypeVar("T")

FOLDS = 5
SAME_SCENE = 0.3  # correlation of two thumbnails' detail above which they share a fold
LABELLED_WEIGHT = 4.5  # of an image from a labelled set or a confirmed one, beside any other
MADE_WEIGHT = 0.25  # of a case that the fit made, beside a real image
TIMEOUT = 86_400  # seconds for one model


def deal(studies: Sequence[Study]) -> list[Study]:
    """Give each source or scene to one fold: the largest first, each to the emptiest."""
    seen = [study for study in studies if study.thumbnail is not None]
    thumbnails = np.array([study.thumbnail for study in seen]).reshape(len(seen), -1 if seen else 0)
    first, second = np.nonzero(thumbnails @ thumbnails.T > SAME_SCENE)
    scenes = components(first, second, len(seen))
    scene_of = {study.lesson.original: f"scene {n}" for study, n in zip(seen, scenes, strict=True)}
    groups = [s.lesson.original.source or scene_of.get(s.lesson.original) for s in studies]
    sizes = Counter(
        group for group, study in zip(groups, studies, strict=True) if not study.problem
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
        replace(study, fold=fold_of.get(group, -1), thumbnail=None)
        for study, group in zip(studies, groups, strict=True)
    ]


def fit_finders(studies: Sequence[Study], output: str) -> list[Study]:
    """The studies, each with its fold and the finders."""
    studies = deal(sorted(studies, key=lambda study: study.lesson.key))

    def fit(fold: int) -> None:
        clues = [study.clues for study in studies if study.clues and study.fold != fold]
        work.kept(output, names[fold], lambda: _fitted(finder.fit_finder, clues).to_text().encode())

    names = _finder_names(studies)
    _for_each_fold(fit)
    files = tuple(uris.join(work.folder(output), name) for name in names)
    return [replace(study, clues=None, finders=files) for study in studies]


def fit_judges(studies: Sequence[Study]) -> tuple[list[Model], list[float]]:
    """The finished models, of which the last saw every fold, and each study's held-out score."""

    def fit(fold: int) -> Model:
        seen = [study for study in studies if study.fold != fold]
        weights = [_weight(study.lesson) for study in seen]
        start = load_model(storage.read_bytes(studies[0].finders[fold]).decode())
        return _fitted(judging.fit_judges, start, [study.pairs for study in seen], weights)

    models = _for_each_fold(fit)
    honest = [
        study
        for study in studies
        if study.lesson.recipe == AS_IT_IS
        and not (study.has_clone or study.problem)
        and study.lesson.original.set != MARKED  # chosen for their scores, so no fair sample
    ]
    odds = calibration.anchor(
        [(models[s.fold], s.pairs) for s in honest if s.lesson.preset == "default"]
    )
    models = [replace(model, anchor=odds) for model in models]
    scores = {study.lesson: calibration.score(models[study.fold], study.pairs) for study in studies}
    by_preset = defaultdict(list)
    for study in honest:
        by_preset[study.lesson.preset].append(scores[study.lesson])
    return [calibration.tabled(model, by_preset) for model in models], [
        scores[s.lesson] for s in studies
    ]


def _weight(lesson: Lesson) -> float:
    if lesson.recipe in RECIPES:
        return MADE_WEIGHT
    labelled = lesson.original.source is None or lesson.original.is_confirmed
    return LABELLED_WEIGHT if labelled else 1.0


def _finder_names(studies: Sequence[Study]) -> list[str]:
    taught = digest([(study.lesson.key, study.fold) for study in studies if study.clues])
    return [f"finders/{taught}-{fold}.json" for fold in range(FOLDS + 1)]


def _for_each_fold(fit: Callable[[int], T]) -> list[T]:
    with ThreadPoolExecutor(FOLDS + 1) as threads:
        return list(threads.map(fit, range(FOLDS + 1)))


def _fitted(job: Callable[..., Model], *args: Any) -> Model:
    try:
        return work.sandboxed(job, *args, timeout=TIMEOUT)
    except work.Failed as failure:
        raise UserError(
            f"no model could be fitted: {failure}; give more photos or --cases"
        ) from None
