"""Find copy-move forgeries in files, folders or buckets, and write the results as Parquet.

An interrupted scan resumes, and a later one scans only what is new or changed.

examples:
  cmfd scan photos --output out
  cmfd scan 's3://archive/2025/**/*.jpg' --output s3://audits/archive --fail-on-forgery
  cmfd scan --manifest uploads.csv --keep-column claim --output out --preset fast
  cmfd scan claims --output out --across-files --group folder

exit status:
  0    the scan finished, flagged and unreadable images included
  1    it did not finish, as when no file can be read; or --notify was refused,
       and neither 3 nor 4 applies
  2    the call was wrong
  3    it finished and flagged something, with --fail-on-forgery
  4    it finished with more failures than --max-failures allows, or with that
       option and an input that has become empty, and 3 does not apply
  130  it was stopped by Ctrl-C
"""

import argparse
import os
import re
from dataclasses import replace
from fractions import Fraction

from pipelines.cli import across_files
from pipelines.cli.options import add_scan_arguments, location, scan_from
from pipelines.cli.progress_display import showing
from pipelines.cli.summary import print_summary, take_as_reported
from transforms.audit import Alerts, Allowance, alerts
from transforms.errors import UsageError, UserError
from transforms.inputs import Columns, Filter
from transforms.results import schema, summary
from transforms.storage import uris

NOT_NOTIFIED, FORGERY_FOUND, TOO_MANY_FAILURES = 1, 3, 4
NOTIFY_VARIABLE = "CMFD_NOTIFY_URL"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="*",
        type=location,
        metavar="INPUT",
        help="a file, a folder or a quoted glob: a local path, or a URL such as s3:// or gs://",
    )
    parser.add_argument(
        "--manifest",
        action="append",
        default=[],
        type=location,
        metavar="FILE",
        help="a list of images as text, CSV or Parquet; may be given more than once",
    )
    for flag, meaning in (
        ("--uri-column", "a manifest's column of images, or of lists of them (default: guess one)"),
        ("--keep-column", "a manifest's column to carry into entries/, the report and exports"),
    ):
        parser.add_argument(
            flag,
            action="append",
            default=[],
            type=location,
            metavar="NAME",
            help=f"{meaning}; may be given more than once",
        )
    for flag, meaning in (
        ("--include", "scan only the files that match, such as '*.tif' or '2025/**/raw'"),
        ("--exclude", "leave out the files and folders that match"),
    ):
        parser.add_argument(
            flag,
            action="append",
            default=[],
            type=location,
            metavar="GLOB",
            help=f"{meaning}; may be given more than once",
        )
    across_files.add_arguments(parser.add_argument_group("one picture in two files"))
    _add_audit_arguments(parser.add_argument_group("audits"))
    add_scan_arguments(parser)


def _add_audit_arguments(audits: argparse._ActionsContainer) -> None:
    audits.add_argument(
        "--fail-on-forgery",
        action="store_true",
        help=f"exit with status {FORGERY_FOUND} if this run flags an image or a pair",
    )
    audits.add_argument(
        "--keep-flagged",
        action="store_true",
        help="store a copy of each flagged file in the output, for the report and exports",
    )
    audits.add_argument(
        "--max-failures",
        type=_allowance,
        metavar="LIMIT",
        help=f"exit with status {TOO_MANY_FAILURES} if more images fail in this run than this "
        "count, as in 20, or this share of the input's images, as in 1%% (default: no limit)",
    )
    audits.add_argument(
        "--allow-empty",
        action="store_true",
        help="raise no alert when an input has lost all its images, as an inbox that is drained",
    )
    audits.add_argument(
        "--notify",
        type=location,
        metavar="URL",
        help="post the finished run's summary there, as JSON or as a message of Slack, Teams, "
        "Google Chat or Discord; @FILE names a file, on any store, "
        f"that holds the URL (default: ${NOTIFY_VARIABLE})",
    )
    audits.add_argument(
        "--moved",
        nargs=2,
        action="append",
        default=[],
        type=location,
        metavar=("OLD", "NEW"),
        help="first rewrite the stored URIs of a folder that was renamed or mounted elsewhere; "
        "no other scan may be running on the output",
    )


def run(args: argparse.Namespace) -> int:
    if not args.inputs and not args.manifest:
        raise UsageError("nothing to scan; name an INPUT or a --manifest")
    told, moved, across = _alerts_from(args), _moves_from(args), across_files.from_arguments(args)
    scan = replace(
        scan_from(args, args.inputs, args.manifest),
        chosen=Filter(tuple(args.include), tuple(args.exclude)),
        moved=moved,
        alerts=told,
        manifest_columns=_columns_from(args, across.column if across else None),
        across=across,
        keep_flagged=args.keep_flagged,
        allow_empty=args.allow_empty,
    )

    from pipelines.runners import launch

    row = launch.launch(scan, args.workers, args.beam_args, showing)
    if row is None:
        return 0
    print_summary(row, scan.output, told.has_too_many_failures(row))
    if not row["notify_error"]:  # or else the next run posts these flags again
        take_as_reported(row, scan.output)
    if args.fail_on_forgery and summary.has_findings(row):
        return FORGERY_FOUND
    if told.is_incomplete(row):
        return TOO_MANY_FAILURES
    return NOT_NOTIFIED if row["notify_error"] else 0


def _alerts_from(args: argparse.Namespace) -> Alerts:
    notify = args.notify or os.environ.get(NOTIFY_VARIABLE) or None
    if "--no_wait_until_finish" in args.beam_args:
        if args.fail_on_forgery:
            raise UsageError("--fail-on-forgery needs the outcome; drop --no_wait_until_finish")
        if args.max_failures and not notify:
            raise UsageError("with --no_wait_until_finish, --max-failures needs --notify")
    if notify and notify.startswith(alerts.FROM_FILE):
        notify = alerts.FROM_FILE + uris.normalize(notify.removeprefix(alerts.FROM_FILE))
    elif notify:
        try:
            alerts.url_of(notify)
        except UserError as error:
            raise UsageError(*error.args) from None
    return Alerts(args.max_failures, notify)


def _columns_from(args: argparse.Namespace, group: str | None) -> Columns:
    kept = filter(None, [*args.keep_column, group])
    columns = Columns(tuple(dict.fromkeys(args.uri_column)), tuple(dict.fromkeys(kept)))
    if any(columns) and not args.manifest:
        raise UsageError("--keep-column and --uri-column name the columns of a --manifest")
    for name in columns.keep:
        if name.lower() in schema.OWN_ENTRY_COLUMNS:  # SQL takes no account of case
            raise UsageError(
                f"cannot keep {name!r}, as entries/ has its own column of that name. The images' "
                "column is always kept, as `entry`; rename any other in the manifest"
            )
    return columns


def _moves_from(args: argparse.Namespace) -> tuple[tuple[str, str], ...]:
    moves = {_as_stored(old): _as_stored(new) for old, new in args.moved}
    if len(moves) < len(args.moved) or any(old == new for old, new in moves.items()):
        raise UsageError("--moved takes two different places, and each OLD once")
    return tuple(moves.items())


def _as_stored(place: str) -> str:
    return uris.public(uris.normalize(place))


def _allowance(text: str) -> Allowance:
    if re.fullmatch(r"\d+", text):
        return Allowance(Fraction(text))
    if re.fullmatch(r"(\d*\.)?\d+%", text) and (percent := Fraction(text[:-1])) <= 100:
        return Allowance(percent / 100, is_share=True)
    raise argparse.ArgumentTypeError(f"must be a count or a share, as in 20 or 0.5%, not {text!r}")
