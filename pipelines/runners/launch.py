"""Check a scan, run it on any runner, and return its row of `runs`."""

import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any

import apache_beam as beam

from pipelines.runners import preflight
from pipelines.runners.jobs import HOW_TO_RESUME, prepared
from pipelines.scan import Scan, build
from transforms import results
from transforms.errors import UserError
from transforms.results import progress
from transforms.storage import File, uris

SAVE_SECONDS = 3.0  # how long a stopped local scan may take to commit its last rows


def launch(
    scan: Scan,
    workers: int | None,
    beam_args: Sequence[str],
    show_progress: Callable[..., AbstractContextManager[None]],
    extend: Callable[[beam.PCollection], object] | None = None,
) -> dict[str, Any] | None:
    """Check the scan, and run it.

    Args:
        scan: What to scan, and on which runner.
        workers: How many images to scan at once; None for the runner's default.
        beam_args: Beam's own options.
        show_progress: Takes a function that reads the progress, and the seconds between readings.
        extend: Adds steps to the graph, after the one-element collection that marks its end.

    Returns:
        The run's row, or None if the job was only translated or submitted.
    """
    try:
        with prepared(scan.runner, scan.locations, workers, beam_args) as job:
            if job.is_submitted:
                preflight.check(scan)
            with job.pipeline(scan.output, spills=scan.is_local) as pipeline:
                alerts = replace(scan.alerts, awaited=job.is_awaited)
                done = build(pipeline, replace(scan, alerts=alerts))
                if extend:
                    extend(done)
                job.run(pipeline, show_progress(*_progress_reader(scan)))
    except (KeyboardInterrupt, UserError):
        _await_commits(scan)
        raise
    return _run_row(scan) if job.is_awaited else None


def _progress_reader(scan: Scan) -> tuple[Callable[[], results.Progress], float]:
    """A function that reads the scan's progress, and the seconds to leave between calls."""
    if scan.runner == "direct":
        return partial(progress.in_memory, scan.run.id), 0.25
    return partial(progress.committed, scan.output, scan.run.id), 5.0


def _await_commits(scan: Scan) -> None:
    """Give a stopped local scan up to `SAVE_SECONDS` to store the rows that it has finished."""
    deadline = time.monotonic() + SAVE_SECONDS
    while progress.in_memory(scan.run.id).uncommitted and time.monotonic() < deadline:
        time.sleep(0.05)


def _run_row(scan: Scan) -> dict[str, Any]:
    """The scan's stored row of `runs`. Raises UserError if there is none."""
    table = results.read_file(File(uris.join(scan.output, results.run_file(scan.run.id)), size=0))
    if table is None:
        raise UserError(f"the job ended before it had finished the scan. {HOW_TO_RESUME}")
    return table.to_pylist()[0]
