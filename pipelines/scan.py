"""The scan graph."""

from dataclasses import replace

import apache_beam as beam

from pipelines.job import Scan
from transforms import DetectKeypoints, LocalizeForgeries, MatchPhrases, MatchWords, ReadImages
from transforms.drop_finished import DropFinished
from transforms.list_inputs import ListInputs
from transforms.ordering import Spread
from transforms.write_results import FinishRun, ListStored


def build(pipeline: beam.Pipeline, scan: Scan) -> beam.PCollection:
    """Add the scan to `pipeline`. Gives the run's row, as a dict, once `results/` is complete."""
    run = replace(scan.run, columns=scan.columns())
    listed = pipeline | ListInputs(scan.inputs, scan.manifests, scan.output)
    stored = pipeline | ListStored(scan.output)
    files, finished = (listed, stored) | DropFinished(
        scan.output, run.id, scan.settings, scan.limits, scan.rescan
    )
    rows = (
        files
        | Spread()
        | ReadImages(scan.limits)
        | DetectKeypoints(scan.settings)
        | MatchWords()
        | MatchPhrases()
        | LocalizeForgeries()
    )
    return (rows, stored, finished) | "WriteResults" >> FinishRun(scan.output, run)
