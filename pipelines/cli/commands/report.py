"""Build DIR/report/index.html, a page for reviewing what a scan flagged.

The page opens from disk, with no server and no network. It outlines each copied region, lays the
copy over its source, and lets a reviewer confirm or dismiss each image and export the marks.

The flagged images are read again, from where the scan found them. A later report reads only those
that are new.

An exported marks file is CSV in UTF-8, with the columns uri, mark (confirmed, dismissed, or
unmarked to take a mark back), marked_at (ISO 8601), score, sha256 and run_id. Text that a
spreadsheet would run as a formula gets a leading '. --marks also reads it after a spreadsheet has
saved it, and needs only uri and mark; without sha256, a mark holds whatever the file contains.
Of several marks for an image the latest counts; without times, the browser's or the last file's.
A mark also fits the same file name and content at another path.

examples:
  cmfd report out
  cmfd report out --marks monday.csv --marks s3://team/tuesday.csv
"""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Callable

from pipelines.cli.options import add_storage_argument, location
from pipelines.report import build_report
from transforms.errors import UsageError, printable
from transforms.results import read_marks
from transforms.storage import uris

DEFAULT_MAX_IMAGES = 10_000

_PROGRESS_SECONDS = 10
_PROBLEMS = {
    "changed": "Changed since the scan",
    "gone": "Gone since the scan",
    "unreadable": "Could not be read again",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "output", type=location, metavar="DIR", help="a scan's output: a folder or an fsspec URL"
    )
    parser.add_argument(
        "--max-images",
        type=int,
        default=DEFAULT_MAX_IMAGES,
        metavar="N",
        help="show the N most suspect of the flagged images; dismissed ones give way first "
        "(default: %(default)s)",
    )
    parser.add_argument(
        "--marks",
        type=location,
        action="append",
        default=[],
        metavar="FILE",
        help="show the marks in FILE, which a report has exported; may be repeated",
    )
    add_storage_argument(parser)


def run(args: argparse.Namespace) -> int:
    if args.max_images < 1:
        raise UsageError(f"--max-images must be at least 1, not {args.max_images}")
    marks = read_marks(*args.marks)
    report = build_report(args.output, args.max_images, _progress_printer(), marks)

    if args.marks:
        dismissed = sum(mark.verdict == "dismissed" for mark in marks)
        print(f"Marks read: {len(marks) - dismissed:,} confirmed, {dismissed:,} dismissed.")
    if report.unused_marks:
        print(f"Marks that fit no flagged image, as when it has changed: {report.unused_marks:,}.")
    if report.shown < report.flagged:
        print(
            f"The page shows the {report.shown:,} most suspect of {report.flagged:,} flagged "
            "images; --max-images raises that."
        )
    for kind, count in Counter(problem.kind for problem in report.problems).items():
        cause = next(problem.cause for problem in report.problems if problem.kind == kind)
        example = cause and f". The first: {printable(cause)}"
        print(f"{_PROBLEMS[kind]}: {count:,} of the flagged images{example}.")
    if report.set_apart:
        print(f"Set apart, as an audit found them gone: {report.set_apart:,} flagged.")
    if not uris.is_local(report.uri):
        print("Copy the whole report folder to your disk to open it.")
    print(f"Report: {printable(uris.public(report.uri))}")
    return 0


def _progress_printer() -> Callable[[int, int], None]:
    last_printed = time.monotonic()

    def on_progress(done: int, total: int) -> None:
        nonlocal last_printed
        if time.monotonic() - last_printed >= _PROGRESS_SECONDS:
            last_printed = time.monotonic()
            print(f"Drawing the evidence: {done:,} of {total:,} images", file=sys.stderr)

    return on_progress
