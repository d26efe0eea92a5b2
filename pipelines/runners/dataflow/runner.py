"""Beam's Dataflow runner, with errors in one line, and no job left running after Ctrl-C."""

import apache_beam as beam
from apache_beam.options.pipeline_options import (
    GoogleCloudOptions,
    PipelineOptions,
    StandardOptions,
    TestOptions,
)
from apache_beam.runners.dataflow import dataflow_runner
from apache_beam.runners.dataflow.internal.apiclient import DataflowJobAlreadyExistsError
from apache_beam.runners.runner import PipelineResult
from google.api_core.exceptions import GoogleAPIError
from google.auth.exceptions import GoogleAuthError

from pipelines.runners.remote_job import RemoteJob, print_note
from transforms.errors import UserError
from transforms.storage import uris

_REFUSALS = (GoogleAPIError, GoogleAuthError, DataflowJobAlreadyExistsError, OSError)


class DataflowRunner(dataflow_runner.DataflowRunner):
    """Keeps the name of Beam's class, by which Beam decides to validate Dataflow's options."""

    def run_pipeline(self, pipeline: beam.Pipeline, options: PipelineOptions) -> PipelineResult:
        options.view_as(StandardOptions).runner = "DataflowRunner"  # the service knows no other
        cloud = options.view_as(GoogleCloudOptions)
        try:
            result = super().run_pipeline(pipeline, options)
        except _REFUSALS as error:
            raise UserError(f"Dataflow did not take the job: {_one_line(error)}") from None
        if options.view_as(TestOptions).dry_run:
            print_note("the job was translated for Dataflow, and not submitted")
        elif cloud.template_location:
            print_note(f"the job was written to {cloud.template_location}")
        else:
            result = _DataflowJob(result, self, cloud)
            print_note(f"the job is at {result.page}")
        return result


class _DataflowJob(RemoteJob):
    def __init__(
        self,
        job: dataflow_runner.DataflowPipelineResult,
        runner: DataflowRunner,
        cloud: GoogleCloudOptions,
    ) -> None:
        jobs = "https://console.cloud.google.com/dataflow/jobs"
        super().__init__(
            "Dataflow", f"{jobs}/{cloud.region}/{job.job_id()}?project={cloud.project}"
        )
        self._job, self._runner = job, runner

    def _await_end(self) -> tuple[str, str]:
        try:
            return self._job.wait_until_finish(), ""
        except dataflow_runner.DataflowRuntimeException:
            # A worker's error ends with its Python traceback, whose last line is the cause.
            message = getattr(self._runner, "last_error_msg", None) or f"see {self.page}"
            return self._job.state, _one_line(message.strip().splitlines()[-1])
        except (AssertionError, *_REFUSALS):  # Beam asserts when it has given up polling
            raise UserError("Dataflow no longer answers") from None

    def _cancel(self) -> None:
        try:
            self._job.cancel()
        except _REFUSALS as error:
            raise UserError(_one_line(error)) from None


def _one_line(message: object) -> str:
    return uris.redact(" ".join(str(message).split()))
