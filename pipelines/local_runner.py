"""Beam's portable runner, less three costs that would make a local scan slow to start.

Together they take seconds with one worker, and about half a second more for each further one.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner import fn_runner
from apache_beam.transforms import userstate

T = TypeVar("T", bound=PipelineOptions)


class LocalOptions(PipelineOptions):
    """Beam asks for a view some 800 times while it builds the graph, and parses anew for each."""

    def view_as(self, cls: type[T]) -> T:
        views = self.__dict__.setdefault("_views", {})
        if cls not in views:
            views[cls] = super().view_as(cls)
        return views[cls]


class LocalRunner(fn_runner.FnApiRunner):
    """Beam sets up every stage on every thread, even on those that it has dealt nothing."""

    def _get_bundle_manager(self, context: Any) -> fn_runner.BundleManager:
        tokens = self.get_cache_token_generator(static=False)
        return _SkipIdleThreads(context, cache_token_generator=tokens)


@contextmanager
def inspecting_each_dofn_once() -> Iterator[None]:
    """Beam reads the signature of every method of every DoFn, often, to look for state."""
    inspect = userstate.get_dofn_specs
    stateless = set()

    def get_dofn_specs(dofn: beam.DoFn) -> tuple[set, set]:
        # It looks at methods only, so one DoFn that wraps a plain function is like any other.
        kind = type(dofn), getattr(dofn.process, "__func__", None)
        if kind in stateless:
            return set(), set()
        specs = inspect(dofn)
        if not any(specs):
            stateless.add(kind)
        return specs

    userstate.get_dofn_specs = get_dofn_specs
    try:
        yield
    finally:
        userstate.get_dofn_specs = inspect


class _SkipIdleThreads(fn_runner.ParallelBundleManager):
    def process_bundle(self, inputs: Any, *args: Any, **kwargs: Any) -> Any:
        threads = self.bundle_context_manager.num_workers
        parts = {name: buffer.partition(threads) for name, buffer in inputs.items()}
        busy = [i for i in range(threads) if any(any(part[i]) for part in parts.values())] or [0]
        self._num_workers = len(busy)
        dealt: Any = {name: _Dealt([part[i] for i in busy]) for name, part in parts.items()}
        return super().process_bundle(dealt, *args, **kwargs)


@dataclass
class _Dealt:
    parts: list[list[bytes]]

    def partition(self, _: int) -> list[list[bytes]]:
        return self.parts
