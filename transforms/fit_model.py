"""The transforms of a fit. Each keeps its finished work beside `output`, and so resumes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import apache_beam as beam

from transforms.fitting import case_features, folds, outcome
from transforms.fitting.training_cases import Start, TrainingCase
from transforms.ordering import Gather, Group, Spread, items

STEPS_DONE = Counter[str]()  # by output, in this process: two for each case


@dataclass(eq=False, repr=False)
class SearchCases(beam.PTransform):
    """Give the `CaseFeatures` of each `TrainingCase`, with its search if a proposer needs that."""

    output: str
    start: Start | None

    def expand(self, cases: beam.PCollection) -> beam.PCollection:
        return cases | Spread() | beam.FlatMap(_search, self.output, self.start is None)


@dataclass(eq=False, repr=False)
class FitProposers(beam.PTransform):
    """Assign the cases to folds, and fit the gate and the pixel network without each fold.

    Those of a model to start from are kept instead.
    """

    output: str
    start: Start | None

    def expand(self, searched: beam.PCollection) -> beam.PCollection:
        return (searched,) | Gather() | beam.FlatMap(_fit_proposers, self.output, self.start)


@dataclass(eq=False, repr=False)
class CheckPairs(beam.PTransform):
    """Outline and measure each case's pairs, with the proposer that never saw it."""

    output: str

    def expand(self, assigned: beam.PCollection) -> beam.PCollection:
        return assigned | Spread() | beam.FlatMap(_check, self.output)


@dataclass(eq=False, repr=False)
class FitJudges(beam.PTransform):
    """Fit and calibrate the rest of the model, and write it to `output`."""

    output: str
    start: Start | None

    def expand(self, checked: beam.PCollection) -> beam.PCollection:
        return (checked,) | Gather() | beam.Map(_fit_judges, self.output, self.start)


def _search(
    case: TrainingCase, output: str, for_proposer: bool
) -> Iterator[case_features.CaseFeatures]:
    record = case_features.search(case, output, for_proposer)
    STEPS_DONE[output] += 1 if record else 2
    yield from [record] if record else []


def _fit_proposers(
    group: Group, output: str, start: Start | None
) -> Iterator[case_features.CaseFeatures]:
    yield from folds.fit_proposers(list(items(group)), output, start)


def _check(record: case_features.CaseFeatures, output: str) -> Iterator[case_features.CaseFeatures]:
    checked = case_features.check(record, output)
    STEPS_DONE[output] += 1
    yield from [checked] if checked else []


def _fit_judges(group: Group, output: str, start: Start | None) -> None:
    checked = sorted(items(group), key=lambda record: record.case.key)
    outcome.write(output, checked, *folds.fit_judges(checked, start))
