"""Run any resumable graph on any runner, and say how to go on if it is stopped."""

import argparse
import importlib
import signal
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from pipelines.runners import RUNNERS, storage_options
from transforms import results
from transforms.errors import UsageError, UserError
from transforms.results import spill
from transforms.storage import uris

HOW_TO_RESUME = "Run the same command again to resume."


class Job:
    """A graph's run. By Beam's options it is only translated, or submitted, or also awaited."""

    def __init__(self, options: PipelineOptions, beam_args: Sequence[str], is_local: bool) -> None:
        given = _check_beam_args(beam_args, options)
        self._options, self._is_local = options, is_local
        self.is_submitted = not (given.get("dry_run") or given.get("template_location"))
        self.is_awaited = self.is_submitted and not given.get("no_wait_until_finish")
        self.has_started = False

    @contextmanager
    def pipeline(self, output: str, spills: bool = False) -> Iterator[beam.Pipeline]:
        """A new pipeline, with room for temporary files even where only `output` is writable."""
        scratch = results.scratch_folder(output)
        with ExitStack() as stack:
            if scratch and not self._is_local:  # Beam never removes what it stages for a cluster
                folder = tempfile.TemporaryDirectory(prefix=".cmfd-", dir=scratch)
                scratch = stack.enter_context(folder)
            stack.callback(setattr, tempfile, "tempdir", tempfile.tempdir)
            tempfile.tempdir = scratch
            stack.enter_context(spill.spilling(scratch if spills else None))
            yield _new_pipeline(self._options, can_write=scratch is not None)

    def run(self, pipeline: beam.Pipeline, progress_display: AbstractContextManager[None]) -> None:
        """Run the finished graph. An awaited job runs within `progress_display`."""
        storage_options.send_to_workers(pipeline)
        if not self.is_awaited:
            pipeline.run()
            return
        self.has_started = True
        with progress_display:
            pipeline.run().wait_until_finish()


@contextmanager
def prepared(
    runner: str, locations: Sequence[str], workers: int | None, beam_args: Sequence[str]
) -> Iterator[Job]:
    """A job that reads and writes `locations`. Build and run its graph inside the context."""
    module, job = importlib.import_module(RUNNERS[runner]), None
    try:
        with (
            _stopping_on_sigterm(),
            module.options(beam_args, locations=locations, workers=workers) as options,
        ):
            yield (job := Job(options, beam_args, is_local=runner == "direct"))
    except UserError as error:
        if job and job.has_started:
            raise UserError(f"{error}. {HOW_TO_RESUME}") from None
        raise
    except KeyboardInterrupt as interrupt:
        kind = UserError if isinstance(interrupt, _Terminated) else KeyboardInterrupt
        raise kind(f"{str(interrupt) or 'interrupted'}. {HOW_TO_RESUME}") from None


def _new_pipeline(options: PipelineOptions, can_write: bool) -> beam.Pipeline:
    """A pipeline without the temporary folder that Beam makes for cross-language transforms.

    That folder would outlive a killed scan. Where nothing is writable, making it would fail.
    """
    if can_write:
        pipeline = beam.Pipeline(options=options)
        if folder := getattr(pipeline, "local_tempdir", None):
            Path(folder).rmdir()
        return pipeline
    with ExitStack() as stack:
        stack.callback(setattr, tempfile, "mkdtemp", tempfile.mkdtemp)
        tempfile.mkdtemp = lambda *_, **__: ""  # type: ignore[assignment]
        return beam.Pipeline(options=options)


def _check_beam_args(beam_args: Sequence[str], options: PipelineOptions) -> dict[str, Any]:
    """The values of Beam's options. Raises UsageError for a word that Beam would ignore."""
    if not beam_args:
        return {}
    parsers: list[argparse.ArgumentParser] = []
    values = options.get_all_options(add_extra_args_fn=parsers.append)
    spellings = parsers[0]._option_string_actions
    for word, following in pairwise([*beam_args, "--"]):
        if not word.startswith("--"):
            continue
        name = word.partition("=")[0]
        if name not in spellings:
            raise UsageError(f"unknown option {name}; see --help")
        if spellings[name].nargs == 0 and not following.startswith("--"):
            raise UsageError(f"{name} takes no value; put {uris.public(following)} before it")
    return values


class _Terminated(KeyboardInterrupt):
    """SIGTERM arrived. It is no `Exception`, so that a retry cannot swallow it."""


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    """Within the context, SIGTERM raises `_Terminated`, which cleans up as Ctrl-C does."""

    def stop(*_: object) -> None:
        raise _Terminated("stopped by SIGTERM")

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
