"""The transforms that turn a finished scan of labelled images into `scores/`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
import pyarrow as pa

from transforms import results
from transforms.inputs import labelled
from transforms.results import scoring
from transforms.storage import File, uris


@dataclass(eq=False, repr=False)
class ListExamples(beam.PTransform):
    """Give an `Example` for each file of `sets`, with its label and mask."""

    sets: Sequence[labelled.LabelledSet]

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        return begin | beam.Create(self.sets) | beam.FlatMap(_examples)


@dataclass(eq=False, repr=False)
class ReadResults(beam.PTransform):
    """Given the one element that ends a scan, give the rows of `output`, superseded ones too."""

    output: str

    def expand(self, done: beam.PCollection) -> beam.PCollection:
        files = done | beam.FlatMap(_result_files, self.output)
        return files | beam.Reshuffle() | beam.FlatMap(_rows)


@dataclass(eq=False, repr=False)
class ScoreImages(beam.PTransform):
    """Given (examples, result rows), give a row of scores for each image that is in both."""

    max_pixels: int

    def expand(self, inputs: tuple[beam.PCollection, beam.PCollection]) -> beam.PCollection:
        examples, rows = inputs
        return (
            (examples | beam.Map(_example_by_uri), rows | beam.Map(_row_by_uri))
            | beam.CoGroupByKey()
            | beam.FlatMap(_score, self.max_pixels)
        )


@dataclass(eq=False, repr=False)
class WriteScores(beam.PTransform):
    """Replace the scores in `output`. They are one small file, so that happens in one step."""

    output: str

    def expand(self, rows: beam.PCollection) -> beam.PCollection:
        # Without this element, an evaluation of no images would leave the last one's scores.
        nothing = (
            rows.pipeline | beam.Impulse() | "Nothing" >> beam.Map(lambda _: _with_one_key(None))
        )
        return (
            (rows | beam.Map(_with_one_key), nothing)
            | beam.Flatten()
            | beam.GroupByKey()
            | beam.Map(_write, self.output)
        )


def _examples(labelled_set: Any) -> Iterator[Any]:
    return labelled.examples(labelled_set)


def _result_files(_: Any, output: str) -> Iterator[File]:
    return results.parquet_files(uris.join(output, results.RESULTS))


def _rows(file: File) -> Iterator[dict[str, Any]]:
    table = results.read_file(file, list(scoring.NEEDED_COLUMNS))
    for batch in table.to_batches(4096) if table else ():
        yield from batch.to_pylist()


def _example_by_uri(example: Any) -> tuple[str, Any]:
    return uris.public(example.uri), example


def _row_by_uri(row: dict[str, Any]) -> tuple[str, Any]:
    return row["uri"], row


def _score(
    joined: tuple[str, tuple[Iterable[Any], Iterable[Any]]], max_pixels: int
) -> Iterator[Any]:
    _, (examples, rows) = joined
    if current := max(rows, key=lambda row: row["scanned_at"], default=None):
        yield from (scoring.score_image(example, current, max_pixels) for example in examples)


def _with_one_key(row: Any) -> tuple[int, Any]:
    return 0, row


def _write(grouped: tuple[int, Iterable[Any]], output: str) -> None:
    rows = sorted(filter(None, grouped[1]), key=lambda row: row["uri"])
    results.check_is_ours(output, scoring.SCORES_FILE)
    results.write_file(output, scoring.SCORES_FILE, pa.Table.from_pylist(rows, scoring.SCORES))
