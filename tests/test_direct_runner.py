"""DirectRunner, which a user's own `beam.Pipeline()` or `TestPipeline()` gets.

It starts Prism, and falls back to an engine in Python without a word if that fails. So each test
checks which of the two it ran on.
"""

import os

import apache_beam as beam
import pyarrow.parquet as pq
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability import portable_runner
from apache_beam.runners.portability.fn_api_runner import fn_runner
from apache_beam.testing import test_pipeline
from apache_beam.testing.util import assert_that, equal_to

import cmfd
import transforms
from pipelines.scan import Scan, build
from tests.examples import API, examples
from tests.scanning import findings, forged, honest, stored_rows, write
from transforms.inputs import Columns
from transforms.matching import AcrossFiles

ENGINES = {"fallback": fn_runner.RunnerResult, "prism": portable_runner.PipelineResult}
PHOTOS = {"a/forged.png": forged(), "b/honest.png": honest(), "empty.png": b""}
VERDICTS = [("forged.png", "ok", True), ("honest.png", "ok", False), ("empty.png", "empty", None)]


@pytest.fixture(params=["fallback", pytest.param("prism", marks=pytest.mark.prism)])
def prism_location(request, monkeypatch):
    """Each engine's `--prism_location`. Without that flag, Beam would download Prism."""
    engine, results = request.param, []
    if engine == "fallback":
        monkeypatch.setenv("PRISM", "none")
    elif "PRISM" not in os.environ:
        pytest.skip("`make test-prism` runs this")

    def run(pipeline, *args, real=beam.Pipeline.run, **kwargs):
        result = real(pipeline, *args, **kwargs)
        if isinstance(pipeline.runner, beam.runners.DirectRunner):
            results.append(result)
        return result

    monkeypatch.setattr(beam.Pipeline, "run", run)
    # Beam keeps the first pipeline's Prism, or its absence, for the rest of the process.
    monkeypatch.setattr(
        "apache_beam.runners.portability.prism_runner.PrismRunner.shared_handle",
        beam.utils.shared.Shared(),
    )
    yield os.environ["PRISM"]
    assert {type(result) for result in results} == {ENGINES[engine]}


@pytest.fixture
def options(prism_location):
    """Makes options, as Beam changes those that it runs with."""
    return lambda: PipelineOptions(["--runner=DirectRunner", f"--prism_location={prism_location}"])


def verdict(row):
    return row["uri"].rpartition("/")[2], row["status"], row["forged"]


def test_the_public_transforms(options, tmp_path):
    photos, output = write(tmp_path / "in", PHOTOS), tmp_path / "out"
    with test_pipeline.TestPipeline(options=options()) as pipeline:
        rows = (
            pipeline
            | beam.Create([str(photos / name) for name in PHOTOS])
            | transforms.ReadImages()
            | transforms.DetectKeypoints()
            | transforms.MatchWords()
            | beam.Reshuffle()  # the element must survive the runner's coders
            | transforms.MatchPhrases()
            | transforms.LocalizeForgeries()
        )
        assert_that(rows | beam.Map(verdict), equal_to(VERDICTS))
        counts = rows | transforms.WriteResults(output) | beam.Map(lambda run: run["flagged"])
        assert_that(counts, equal_to([1]), label="the run's row")
    assert list(map(verdict, stored_rows(output))) == VERDICTS
    counters = pipeline.result.metrics().query(beam.metrics.MetricsFilter().with_name("forged"))
    assert sum(counter.result for counter in counters["counters"]) == 1


def test_the_scan_graph_gives_the_commands_rows_and_then_resumes(options, tmp_path, scan):
    photos, output = write(tmp_path / "in", PHOTOS), tmp_path / "out"
    assert scan(photos, "-o", tmp_path / "expected").status == 0

    (manifest := tmp_path / "claims.csv").write_text("claim,uri\n007,in/a\n")
    kept = {"manifests": (str(manifest),), "manifest_columns": Columns(keep=("claim",))}
    kept["across"] = AcrossFiles()

    def run():
        with beam.Pipeline(options=options()) as pipeline:
            build(pipeline, Scan((str(photos),), str(output), cmfd.Settings(), **kept))
        latest = max(transforms.read_runs(output).to_pylist(), key=lambda run: run["started_at"])
        return latest["scanned"], latest["unchanged"], latest["flagged"]

    assert run() == (3, 0, 1)
    assert findings(stored_rows(output)) == findings(stored_rows(tmp_path / "expected"))
    write(photos, {"new.png": forged()})
    assert run() == (1, 3, 1)
    assert pq.read_table(output / "pairs")["kind"].to_pylist() == ["identical"]
    assert len(stored_rows(output)) == 4
    assert pq.read_table(output / "entries")["claim"].to_pylist() == ["007"]
    assert not list((output / "pending").iterdir())


def test_the_manuals_test_passes_and_can_fail(prism_location, tmp_path):
    [script] = [script for script in examples(API, "python") if "TestPipeline" in script]
    exec(script, names := {"__name__": "test_my_graph"})
    names["test_only_the_forgery_is_flagged"](tmp_path)

    exec(script.replace('equal_to(["forged.png"])', "equal_to([])"), names)
    with pytest.raises(Exception, match=r"unexpected elements \['forged.png'\]"):
        names["test_only_the_forgery_is_flagged"](tmp_path)
