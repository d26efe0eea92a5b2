"""The fit graph."""

from collections.abc import Sequence

import apache_beam as beam

from transforms.fit_model import CheckPairs, FitJudges, FitProposers, SearchCases
from transforms.fitting.training_cases import Start, TrainingCase


def build(
    pipeline: beam.Pipeline, cases: Sequence[TrainingCase], output: str, start: Start | None
) -> beam.PCollection:
    """Add to `pipeline` the fit of a model to `cases`, which ends with the file `output`."""
    return (
        pipeline
        | beam.Create(cases, reshuffle=False)
        | SearchCases(output, start)
        | FitProposers(output, start)
        | CheckPairs(output)
        | FitJudges(output, start)
    )
