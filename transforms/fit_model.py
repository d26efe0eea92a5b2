"""The transforms of a fit. Each keeps its finished work beside `output`, and so resumes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import apache_beam as beam

from transforms.fitting import folds, outcome, studies
from transforms.fitting.lessons import Lesson
from transforms.ordering import Gather, Group, Spread, items

STEPS_DONE = Counter[str]()  # by output, in this process: two for each lesson


@dataclass(eq=False, repr=False)
class SearchCases(beam.PTransform):
    """Make each lesson's case, and find its candidates. Gives a `Study` of each."""

    output: str

    def expand(self, lessons: beam.PCollection) -> beam.PCollection:
        return lessons | Spread() | beam.FlatMap(_search, self.output)


@dataclass(eq=False, repr=False)
class FitFinders(beam.PTransform):
    """Deal the studies into folds, and fit the gate and the pixel network without each."""

    output: str

    def expand(self, searched: beam.PCollection) -> beam.PCollection:
        return (searched,) | Gather() | beam.FlatMap(_fit_finders, self.output)


@dataclass(eq=False, repr=False)
class CheckPairs(beam.PTransform):
    """Outline and measure each study's pairs, with the finder that never saw it."""

    output: str

    def expand(self, dealt: beam.PCollection) -> beam.PCollection:
        return dealt | Spread() | beam.FlatMap(_check, self.output)


@dataclass(eq=False, repr=False)
class FitJudges(beam.PTransform):
    """Fit and calibrate the rest of the model, and write it to `output`."""

    output: str

    def expand(self, checked: beam.PCollection) -> beam.PCollection:
        return (checked,) | Gather() | beam.Map(_fit_judges, self.output)


def _search(lesson: Lesson, output: str) -> Iterator[studies.Study]:
    study = studies.search(lesson, output)
    STEPS_DONE[output] += 1 if study else 2
    yield from [study] if study else []


def _fit_finders(group: Group, output: str) -> Iterator[studies.Study]:
    yield from folds.fit_finders(list(items(group)), output)


def _check(study: studies.Study, output: str) -> Iterator[studies.Study]:
    checked = studies.check(study, output)
    STEPS_DONE[output] += 1
    yield from [checked] if checked else []


def _fit_judges(group: Group, output: str) -> None:
    checked = sorted(items(group), key=lambda study: study.lesson.key)
    outcome.write(output, checked, *folds.fit_judges(checked))
