"""Run a graph on this machine, touching no network and opening no port.

Beam's portable runner runs in this process, on threads, and hands the images to one sandbox
process per worker. Its `multi_processing` mode would listen on every interface, import Beam once
per worker, and fail the job when a worker crashes; `DirectRunner` would download Prism.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache

from apache_beam.options.pipeline_options import PipelineOptions

from transforms.errors import UserError
from transforms.sandbox import pool, resources

# Beam divides the work among its threads once. Having more threads than workers evens it out, and
# lets one image be downloaded while another is scanned.
THREADS_PER_WORKER = 2


class _CachingOptions(PipelineOptions):
    """Options that build each view once. Beam parses every flag anew, twice per step of a graph."""

    view_as = cache(PipelineOptions.view_as)  # views share their values, so none goes stale


@contextmanager
def options(
    beam_args: Sequence[str], *, locations: Sequence[str], workers: int | None
) -> Iterator[PipelineOptions]:
    """Yield the options of a local job. Run it inside the context, whose end stops the workers."""
    workers = workers or resources.usable_workers()
    chosen = _CachingOptions(
        list(beam_args),
        runner="apache_beam.runners.portability.fn_api_runner.FnApiRunner",
        direct_running_mode="in_memory",
        direct_num_workers=THREADS_PER_WORKER * workers,
        pipeline_type_check=False,  # slow, and the tests on the other runners check the same graph
    )
    with pool.using(pool.Pool(workers)):
        try:
            yield chosen
        except Exception as error:
            raise _original_error(error) from None


def _original_error(error: Exception) -> Exception:
    """The original UserError, if `error` is one that Beam has wrapped or annotated."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, UserError) and "[while running" not in str(cause):
            return cause
        cause = cause.__cause__ or cause.__context__
    return error
