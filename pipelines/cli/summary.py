"""How a scanning command ends: with its summary, which reports the run's flags."""

import sys
from contextlib import suppress
from typing import Any

from transforms.errors import UserError, printable
from transforms.results import summary, unreported


def print_summary(run: dict[str, Any], output: str, too_many_failures: bool) -> None:
    print(summary.summarize(run, output), flush=True)
    for warning in summary.warnings(run, too_many_failures):
        print(f"cmfd: {warning}", file=sys.stderr)
    if run["notify_error"]:
        print(printable(f"cmfd: error: {run['notify_error']}"), file=sys.stderr)


def take_as_reported(run: dict[str, Any], output: str) -> None:
    """Call this last: if the command dies sooner, the next run raises the same flags again."""
    with suppress(UserError):  # the exit status matters more than a repeat
        unreported.clear(output, run["run_id"])
