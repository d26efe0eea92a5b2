"""`WriteResults` in a user's graph."""

from datetime import UTC, datetime

import apache_beam as beam
import pyarrow.parquet as pq
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.transforms.environments import EmbeddedPythonEnvironment

from tests.scanning import stored_rows
from transforms import WriteResults, read_results, read_runs
from transforms.results import schema


def row_of(settings_id):
    known = {"uri": "a.png", "status": "ok", "settings_id": settings_id}
    known |= {"claim": "007"} if settings_id == "fast" else {}
    return dict.fromkeys(schema.RESULTS.names) | known | {"scanned_at": datetime.now(UTC)}


def test_each_execution_of_a_graph_stores_a_row_for_each_of_its_settings(tmp_path):
    pipeline = beam.Pipeline(runner := FnApiRunner())
    rows = pipeline | beam.Create(["fast", "paper", "paper"]) | beam.Map(row_of)
    _ = rows | WriteResults(tmp_path)
    graph = pipeline.to_runner_api(default_environment=EmbeddedPythonEnvironment.default())
    for _ in range(2):  # as a template is
        runner.run_via_runner_api(graph, pipeline.options)

    stored, run_ids = stored_rows(tmp_path), read_runs(tmp_path)["run_id"].to_pylist()
    assert len(set(run_ids)) == 2
    assert sorted((row["run_id"], row["settings_id"]) for row in stored) == [
        (run_id, settings) for run_id in sorted(run_ids) for settings in ("fast", "paper")
    ]
    assert read_results(tmp_path).to_pylist() == stored[-1:]
    assert not list((tmp_path / "pending").iterdir())
    entries = pq.read_table(tmp_path / "entries", columns=["uri", "entry", "claim"]).to_pylist()
    assert entries == [{"uri": "a.png", "entry": "a.png", "claim": "007"}]
