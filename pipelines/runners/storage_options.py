"""Take the storage options to the workers, on any runner.

They travel inside the graph's pickled steps. Beam's own options would not do, as Dataflow and
Flink show them on the job's page, and workers log them.
"""

from collections.abc import Callable

import apache_beam as beam
from apache_beam.pipeline import AppliedPTransform, PipelineVisitor

from transforms.storage import options


def send_to_workers(pipeline: beam.Pipeline) -> None:
    """Make whatever process loads a step of the finished `pipeline` adopt the options in force."""
    if options.exported():
        pipeline.visit(_AttachOptions())


class _AttachOptions(PipelineVisitor):
    """Gives each DoFn of a graph an `_AdoptedWhenLoaded`."""

    def visit_transform(self, node: AppliedPTransform) -> None:
        if isinstance(node.transform, beam.ParDo):
            node.transform.fn.storage_options = _AdoptedWhenLoaded()


class _AdoptedWhenLoaded:
    """Unpickling this puts in force the storage options of the process that pickled it."""

    def __reduce__(self) -> tuple[Callable[[str], None], tuple[str]]:
        return options.adopt, (options.exported(),)
