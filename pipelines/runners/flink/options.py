"""Run a graph on a Flink cluster: the checks, the defaults, and where the workers come from."""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from apache_beam.options.pipeline_options import (
    FlinkRunnerOptions,
    PipelineOptions,
    PortableOptions,
    StandardOptions,
)

from pipelines.runners.flink import worker_pool
from pipelines.runners.flink.api import JobManager
from pipelines.runners.flink.runner import BUILD_THE_JAR, FlinkJarRunner
from pipelines.runners.remote_job import print_note
from transforms.errors import UsageError, UserError
from transforms.storage import uris

DEFAULTS = (
    "--flink_master=localhost:8081",
    "--job_name=cmfd",
    # Without these, one lost TaskManager ends the job. A restart skips what is committed.
    "--number_of_execution_retries=10",
    "--execution_retry_delay=5000",
    # One worker serves all the slots of its TaskManager: detection runs in its child processes.
    "--sdk_worker_parallelism=1",
    # Elements are bytes to Flink and never change, so its defensive copies buy nothing.
    "--faster_copy=true",
    # On a cluster that takes checkpoints, Beam would otherwise keep a finished job alive for ever.
    "--shutdown_sources_after_idle_ms=0",
    "--experiments=disable_logging_submission_environment",
)

_INSTALL_INSTEAD = "install the code where the workers run"
_UNUSABLE = {
    "dry_run": "it is Dataflow's",
    "template_location": "it is Dataflow's",
    "job_endpoint": "name the cluster with --flink_master",
    "requirements_file": _INSTALL_INSTEAD,
    "setup_file": _INSTALL_INSTEAD,
    "extra_packages": _INSTALL_INSTEAD,
}


class _JavaOptions(PipelineOptions):
    """Options of Beam's Java side. Python must know one to pass it on."""

    @classmethod
    def _add_argparse_args(cls, parser: argparse.ArgumentParser) -> None:
        for name in (
            *("number_of_execution_retries", "execution_retry_delay", "checkpointing_interval"),
            *("max_bundle_size", "max_bundle_time_mills", "shutdown_sources_after_idle_ms"),
        ):
            parser.add_argument(f"--{name}", type=int)
        for name in ("state_backend", "state_backend_storage_path", "flink_conf_dir"):
            parser.add_argument(f"--{name}")
        parser.add_argument("--faster_copy", nargs="?", const="true")


@contextmanager
def options(
    beam_args: Sequence[str], *, locations: Sequence[str], workers: int | None
) -> Iterator[PipelineOptions]:
    """Yield the options of a job on Flink. Run the job, and wait for it, inside the context.

    Args:
        beam_args: Beam's own options, which win over every default.
        locations: All that the job reads and writes.
        workers: The job's parallelism; None for every free slot.
    """
    runner = f"{FlinkJarRunner.__module__}.{FlinkJarRunner.__name__}"
    chosen = PipelineOptions([*DEFAULTS, *beam_args], runner=runner)
    _check(chosen)
    flink = chosen.view_as(FlinkRunnerOptions)
    address = flink.flink_master.strip().rstrip("/")
    flink.flink_master = address if "://" in address else f"http://{address}"

    cluster = JobManager(flink.flink_master).cluster()
    if cluster.series not in flink.PUBLISHED_FLINK_VERSIONS:
        supported = ", ".join(flink.PUBLISHED_FLINK_VERSIONS)
        raise UserError(f"the cluster runs Flink {cluster.series}, and Beam needs {supported}")
    flink.flink_version = cluster.series

    if flink.parallelism < 1:
        flink.parallelism = workers or cluster.free_slots
    if not flink.parallelism:
        raise UserError(
            "Flink has no free slot; add TaskManagers or, if it starts them itself, pass --workers"
        )
    if cluster.task_managers and flink.parallelism > cluster.free_slots:
        print_note(
            f"the job needs {flink.parallelism} slots, and Flink has {cluster.free_slots} free"
        )
    if not cluster.on_this_machine and (path := next(filter(uris.is_local, locations), None)):
        print_note(f"{path} is a local path: every worker must have it mounted there")

    with _worker_pool(chosen, cluster.on_this_machine) as pool:
        if pool:
            portable = chosen.view_as(PortableOptions)
            portable.environment_type, portable.environment_config = "EXTERNAL", pool
        yield chosen


def _check(chosen: PipelineOptions) -> None:
    """Refuse a call that cannot work, before anything starts."""
    values = chosen.get_all_options()
    for name, advice in _UNUSABLE.items():
        if values[name]:
            raise UsageError(f"--{name} does not work with --runner flink; {advice}")
    if values["flink_master"] in ("[local]", "[auto]"):
        raise UsageError("--flink_master must be a cluster's HOST:PORT; or use --runner direct")
    jar = values["flink_job_server_jar"]
    if jar and "://" not in jar and not Path(jar).is_file():
        raise UsageError(f"there is no job server at {jar}; {BUILD_THE_JAR}")


def _worker_pool(chosen: PipelineOptions, cluster_is_here: bool) -> AbstractContextManager[str]:
    """The address at which TaskManagers ask for workers; empty if Beam's options settle it."""
    portable = chosen.view_as(PortableOptions)
    kind = portable.environment_type
    named = portable.environment_config or portable.environment_options
    if kind == "LOOPBACK" or (cluster_is_here and not kind and not named):
        if chosen.view_as(StandardOptions).no_wait_until_finish:
            raise UsageError("--no_wait_until_finish would stop the workers; they run in this scan")
        return worker_pool.serving()
    if not kind or (kind == "EXTERNAL" and not named):
        return nullcontext(portable.environment_config or f"127.0.0.1:{worker_pool.DEFAULT_PORT}")
    return nullcontext("")
