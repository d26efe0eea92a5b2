"""Run any resumable graph on any runner, and say how to go on if it is stopped."""

import argparse
import importlib
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from itertools import pairwise
from tempfile import TemporaryDirectory
from typing import Any
from unittest import mock

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from pipelines.runners import RUNNERS, storage_options
from transforms import results
from transforms.errors import UsageError, UserError
from transforms.results import spill
from transforms.storage import uris

HOW_TO_RESUME = "Run the same command again to resume."


class Job:
    """A job may be only translated, or submitted and left to itself, or awaited."""

    def __init__(self, options: PipelineOptions, beam_args: Sequence[str], is_local: bool) -> None:
        given = _check_beam_args(beam_args, options)
        self._options, self._is_local = options, is_local
        self.is_submitted = not (given.get("dry_run") or given.get("template_location"))
        self.is_awaited = self.is_submitted and not given.get("no_wait_until_finish")
        self.has_started = False

    @contextmanager
    def pipeline(self, output: str, spills: bool = False) -> Iterator[beam.Pipeline]:
        """A new pipeline, with room for temporary files even where only `output` is writable."""
        # Beam would make a folder that only other kinds of graph use, and that outlives a kill.
        with mock.patch("apache_beam.pipeline.tempfile", mkdtemp=lambda **_: "", create=True):
            pipeline = beam.Pipeline(options=self._options)
        scratch = results.scratch_folder(output)
        with ExitStack() as stack:
            if scratch and not self._is_local:  # Beam never removes what it stages for a cluster
                scratch = stack.enter_context(TemporaryDirectory(prefix=".cmfd-", dir=scratch))
            stack.enter_context(mock.patch("tempfile.tempdir", scratch))
            stack.enter_context(spill.spilling(scratch if spills else None))
            yield pipeline

    def run(self, pipeline: beam.Pipeline, showing: AbstractContextManager[None]) -> None:
        """Run the finished graph. An awaited job runs within `showing`."""
        storage_options.send_to_workers(pipeline)
        if not self.is_awaited:
            pipeline.run()
            return
        self.has_started = True
        with showing:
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


def _check_beam_args(beam_args: Sequence[str], options: PipelineOptions) -> dict[str, Any]:
    """The values of Beam's options. Beam would pass over a mistyped name or a stray word."""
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
    """It is raised anywhere, so it must not be an error that a retry would swallow."""


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    """Stop as tidily for a scheduler as for Ctrl-C."""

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
