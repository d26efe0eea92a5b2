"""Wait for a job on a cluster: name the cause if it fails, and cancel it if the wait is stopped."""

import sys
from abc import ABC, abstractmethod

from apache_beam.runners.runner import PipelineResult, PipelineState

from transforms.errors import UserError


class RemoteJob(PipelineResult, ABC):
    """A job that `service` runs, and shows on the web page `page`."""

    def __init__(self, service: str, page: str) -> None:
        super().__init__(PipelineState.RUNNING)
        self.service, self.page = service, page

    def wait_until_finish(self, duration: None = None) -> str:
        """Wait for the end, and raise UserError unless it is a good one. Ctrl-C cancels the job."""
        try:
            self._state, cause = self._await_end()
        except BaseException:
            self.cancel()
            raise
        if self._state == PipelineState.CANCELLED:
            raise UserError(f"the {self.service} job was cancelled")
        if self._state != PipelineState.DONE:
            raise UserError(f"the {self.service} job failed: {cause}")
        return self._state

    def cancel(self) -> None:
        try:
            self._cancel()
        except UserError:
            print_note(f"could not cancel the job, so it may still be running: {self.page}")

    @abstractmethod
    def _await_end(self) -> tuple[str, str]:
        """Wait for the end. Returns the final `PipelineState`, and the cause if it is a failure."""

    @abstractmethod
    def _cancel(self) -> None:
        """Ask the service to stop the job. Raises UserError if it cannot be asked."""


def print_note(message: str) -> None:
    """Print a line about the job to standard error."""
    print(f"cmfd: {message}", file=sys.stderr, flush=True)
