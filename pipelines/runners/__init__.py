"""Where a graph runs: here, on Flink or on Dataflow, and the checks before it starts."""

# Named and not imported, as they load Beam: a wrong call is refused without waiting for that.
__all__ = ["RUNNERS", "flink", "jobs", "launch", "local"]

# Each module has the context manager `options(beam_args, locations=, workers=)`.
RUNNERS = {
    "direct": "pipelines.runners.local.options",
    "flink": "pipelines.runners.flink.options",
    "dataflow": "pipelines.runners.dataflow.options",
}
