"""A Beam runner that hands a graph straight to Flink, packed into the job server's jar.

Beam's own has two ways to submit, and neither fits. Its job server needs Java here, and accepts
jobs from the whole network for as long as the scan lasts. Its `--flink_submit_uber_jar` sends
the same jar as this does, but cannot cancel a job, nor read a failure from Flink 2.
"""

import json
import shutil
import tempfile
import time
import uuid
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, BinaryIO

from apache_beam.options.pipeline_options import (
    FlinkRunnerOptions,
    JobServerOptions,
    PipelineOptions,
)
from apache_beam.portability.api import beam_runner_api_pb2 as model
from apache_beam.runners.portability.abstract_job_service import UberJarBeamJob as Layout
from apache_beam.runners.portability.job_server import JavaJarJobServer
from apache_beam.runners.portability.portable_runner import JobServiceHandle, PortableRunner
from apache_beam.runners.runner import PipelineRunner, PipelineState
from google.protobuf.json_format import MessageToJson

from pipelines.runners import versions
from pipelines.runners.flink.api import JobManager, Refused
from pipelines.runners.remote_job import RemoteJob, print_note
from transforms.errors import UserError
from transforms.storage import uris

POLL_SECONDS = 1.0
PATIENCE_SECONDS = 300.0  # with a JobManager that does not answer: another may be taking over
BUILD_THE_JAR = "build it with `mvn -f deploy/flink package` and pass --flink_job_server_jar"

_ENTRY_CLASS = "org.apache.beam.runners.flink.FlinkPipelineRunner"
_ENDED = {
    "FINISHED": PipelineState.DONE,
    "CANCELED": PipelineState.CANCELLED,
    "FAILED": PipelineState.FAILED,
}


class FlinkJarRunner(PipelineRunner):
    """Submits to the URL `--flink_master`. The workers must have the graph's code installed."""

    def run_portable_pipeline(
        self, pipeline: model.Pipeline, options: PipelineOptions
    ) -> "FlinkJob":
        master = options.view_as(FlinkRunnerOptions).flink_master
        job = FlinkJob(JobManager(master), uuid.uuid4().hex)
        with tempfile.TemporaryFile() as jar:
            _pack(_job_server(options), pipeline, options, jar)
            uploaded = job.manager.upload(jar)
        try:
            # On another thread, so that Ctrl-C waits until there is a job to cancel.
            with ThreadPoolExecutor() as thread:
                thread.submit(job.manager.start, uploaded, _ENTRY_CLASS, job.id).result()
        except BaseException as error:
            if not isinstance(error, Refused):
                job.cancel()
            raise
        print_note(f"the job is at {job.page}")
        return job


class FlinkJob(RemoteJob):
    def __init__(self, manager: JobManager, job_id: str) -> None:
        super().__init__("Flink", f"{uris.public(manager.url)}/#/job/running/{job_id}")
        self.manager, self.id = manager, job_id

    def _cancel(self) -> None:
        self.manager.cancel(self.id)

    def _await_end(self) -> tuple[str, str]:
        reported, answered = 0, time.monotonic()
        while True:
            time.sleep(POLL_SECONDS)
            try:
                state = self.manager.state(self.id)
                when, cause = max(self.manager.failures(self.id), default=(0, "no cause given"))
            except UserError:
                if time.monotonic() - answered > PATIENCE_SECONDS:
                    raise
                continue
            answered = time.monotonic()
            if state in _ENDED:
                return _ENDED[state], cause
            if when > reported and state != "FAILING":
                reported = when
                print_note(f"Flink restarts the job after a failure: {cause}")


def _job_server(options: PipelineOptions) -> Path:
    """The jar that was named or else, from Beam's cache or download, the one for the cluster."""
    flink, cache = options.view_as(FlinkRunnerOptions), options.view_as(JobServerOptions)
    source = flink.flink_job_server_jar or JavaJarJobServer.path_to_beam_jar(
        f":runners:flink:{flink.flink_version}:job-server:shadowJar"
    )
    try:
        jar = Path(JavaJarJobServer.local_jar(source, cache.jar_cache_dir))
    except (RuntimeError, OSError):
        raise UserError(f"cannot download {uris.public(source)}; {BUILD_THE_JAR}") from None
    if zipfile.is_zipfile(jar):
        with zipfile.ZipFile(jar) as archive:
            if f"{_ENTRY_CLASS.replace('.', '/')}.class" in archive.namelist():
                versions.check_job_server(archive)
                return jar
    raise UserError(f"{jar} is not Beam's job server for Flink; {BUILD_THE_JAR}")


def _pack(server: Path, pipeline: model.Pipeline, options: PipelineOptions, jar: BinaryIO) -> None:
    """Write to `jar` the job server, with the graph and its options where Beam looks for them."""
    graph = PortableRunner._optimize_pipeline(pipeline, options)  # as Beam's runner does
    for environment in graph.components.environments.values():
        environment.ClearField("dependencies")
    # "[auto]" is the cluster that the jar runs in. Java has no use for Python's runner.
    values: dict[str, Any] = options.get_all_options() | {"flink_master": "[auto]", "runner": None}
    encoded = JobServiceHandle.encode_pipeline_options(values)
    with server.open("rb") as original:
        shutil.copyfileobj(original, jar)
    with zipfile.ZipFile(jar, "a") as archive:
        archive.writestr(Layout.PIPELINE_PATH, MessageToJson(graph))
        archive.writestr(Layout.PIPELINE_OPTIONS_PATH, MessageToJson(encoded))
        manifest = {"defaultJobName": Layout.PIPELINE_NAME}
        archive.writestr(Layout.PIPELINE_MANIFEST, json.dumps(manifest))
    jar.seek(0)
