"""Build DIR/report/index.html, a page for reviewing what a scan flagged.

The page opens from disk, with no server and no network. It outlines each finding, lays the copy
over its source, and lets a reviewer confirm or dismiss it, add a note, and export the marks.
A pair of files from `scan --across-files` is a finding too, and the copies of one picture are
listed once, with their count.

With --serve, the page saves each mark in DIR/marks as it is made, shows those of colleagues who
serve the same DIR, and can zoom into the original pixels. Every report shows the marks in DIR.

The flagged files are read again, from where the scan found them. A later report reads only those
that are new.

--marks reads the page's CSV export, also after a spreadsheet has saved it. It needs only the
columns uri and mark (confirmed, dismissed, or unmarked to take a mark back). Without finding_id a
mark is for all of a file's findings, and without sha256 for whatever the file contains. Of one
reviewer's marks the latest marked_at counts; without times, the last one read.

examples:
  cmfd report out
  cmfd report s3://team/audit --serve
  cmfd report out --marks monday.csv --marks s3://team/tuesday.csv
"""

import argparse
import contextlib
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator

from pipelines.cli.options import add_storage_argument, location
from pipelines.report import Report, ReportServer, ReviewSession, build_report, plural
from transforms.errors import UsageError, printable
from transforms.results.marks import Review, ReviewerMark
from transforms.storage import uris

DEFAULT_MAX_IMAGES = 10_000

_PROGRESS_SECONDS = 10
_DISPUTES_NAMED = 5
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
        help="show the N most suspect of the flagged files; dismissed ones give way first "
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
    parser.add_argument(
        "--serve",
        action="store_true",
        help="serve the page to this machine alone until Ctrl-C, and save its marks in DIR",
    )
    parser.add_argument(
        "--port", type=int, metavar="N", help="for --serve (default: 8347, or any if that is busy)"
    )
    add_storage_argument(parser)


def run(args: argparse.Namespace) -> int:
    if args.max_images < 1:
        raise UsageError(f"--max-images must be at least 1, not {args.max_images}")
    if args.port is not None and not (args.serve and 0 <= args.port < 1 << 16):
        raise UsageError("--port goes with --serve, and must be from 0 to 65535")
    report = build_report(args.output, args.max_images, progress_printer("files"), args.marks)
    for line in (*_about_marks(report), *_about_files(report)):
        print(printable(line))
    if args.serve:
        _serve(report, args.port)
        return 0
    if not uris.is_local(report.uri):
        print("Copy the whole report folder to your disk to open it, or add --serve.")
    print(f"Report: {printable(uris.public(report.uri))}")
    return 0


def _serve(report: Report, port: int | None) -> None:
    marks = printable(uris.public(uris.join(report.output, "marks")))
    with (
        ReportServer(ReviewSession(report), port) as server,
        contextlib.suppress(KeyboardInterrupt),
    ):
        print(f"Marks are saved in {marks}. Stop with Ctrl-C.\nReport: {server.url}", flush=True)
        server.serve_forever()


def _about_marks(report: Report) -> Iterator[str]:
    marks, findings = report.marks, report.findings
    if marks.imported:
        read = _standing(marks.imported)
        yield f"Marks read: {read['confirmed']:,} confirmed, {read['dismissed']:,} dismissed."
    if unused := _standing(
        m for m in (*marks.imported, *marks.stored) if m in marks.unused
    ).total():
        yield f"Marks that fit no finding, as when a file has changed: {unused:,}."
    if marks.imported or marks.stored:
        statuses = ("confirmed", "dismissed", "disputed", "unmarked")
        yield f"Findings: {', '.join(f'{findings[status]:,} {status}' for status in statuses)}."
    if findings["disputed"]:
        yield f"Reviewers disagree on {plural(findings['disputed'], 'finding')}:"
        disputes = list(_disputes(report))[:_DISPUTES_NAMED]
        yield from disputes
        if others := findings["disputed"] - len(disputes):
            yield f"  and {others:,} more; choose Mark: Disputed on the page."


def _standing(marks: Iterable[ReviewerMark]) -> Counter[str]:
    """How many marks have each verdict, without those that a later one has replaced."""
    by_subject = defaultdict(list)
    for mark in marks:
        by_subject[mark.uri, mark.sha256, mark.finding_id].append(mark)
    return Counter(mark.verdict for same in by_subject.values() for mark in Review.of(same).marks)


def _disputes(report: Report) -> Iterator[str]:
    for file in report.items:
        for finding, review in zip(file.findings, file.reviews, strict=True):
            if review.status == "disputed":
                marks = (mark for mark in review.marks if mark.verdict != "unmarked")
                said = (
                    f"{mark.reviewer or 'an unnamed reviewer'} {mark.verdict}" for mark in marks
                )
                yield f"  {finding.copy.uri}, {finding.label}: {', '.join(said)}"


def _about_files(report: Report) -> Iterator[str]:
    shown = sum((item.group, item.state) == ("within", "current") for item in report.items)
    if shown < (flagged := report.data["flagged"]):
        yield (
            f"The page shows the {shown:,} most suspect of {flagged:,} flagged files; "
            "--max-images raises that."
        )
    if pairs := report.data["pairs"]:
        families = report.data["families"]
        listed = sum(item.group == "across" for item in report.items)
        cap = f" The page shows {listed:,}; --max-images raises that." * (listed < families)
        yield f"Across files: {plural(pairs, 'pair')}, of {plural(families, 'picture')}.{cap}"
    if by_design := report.data["byDesign"]:
        yield f"Set apart, as repeated by design: pairs in {plural(by_design, 'file')}."
    for kind, count in Counter(problem.kind for problem in report.problems).items():
        cause = next(problem.cause for problem in report.problems if problem.kind == kind)
        example = cause and f". The first: {cause}"
        yield f"{_PROBLEMS[kind]}: {count:,} of the flagged files{example}."
    if gone := report.data["gone"]:
        yield f"Set apart, as an audit found them gone: {gone:,} flagged."


def progress_printer(things: str) -> Callable[[int, int], None]:
    last_printed = time.monotonic()

    def on_progress(done: int, total: int) -> None:
        nonlocal last_printed
        if time.monotonic() - last_printed >= _PROGRESS_SECONDS:
            last_printed = time.monotonic()
            print(f"Drawing the evidence: {done:,} of {total:,} {things}", file=sys.stderr)

    return on_progress
