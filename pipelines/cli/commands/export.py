"""Write findings to FILE, with nothing about any other file.

A .pdf has a page for each finding, for an author, a customer or a case file. A .csv or .parquet
has a row for each, for a spreadsheet or a warehouse.

With no option, every finding is written. A finding must meet all the options. One that is given
more than once is met by any of its values, though --where must be met in each column that it names.
A finding across files is chosen by either of its two files, and shows both.

examples:
  cmfd export out claim-007.pdf --where claim=007 --mark confirmed
  cmfd export out smith.pdf --uri papers/smith.pdf
  cmfd export s3://audits/uploads findings.csv
"""

import argparse
import sys
from collections import Counter, defaultdict
from typing import get_args

from pipelines.cli.commands.report import progress_printer
from pipelines.cli.options import add_storage_argument, location
from pipelines.report import export, plural
from transforms.errors import UsageError, printable
from transforms.inputs import kinds
from transforms.results import marks
from transforms.storage import uris


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "output", type=location, metavar="OUTPUT", help="a scan's output: a folder or an fsspec URL"
    )
    parser.add_argument(
        "file", type=location, metavar="FILE", help="the .pdf, .csv or .parquet to write"
    )
    choice = parser.add_argument_group("which findings")
    for flag, kind, metavar, meaning in (
        ("--uri", location, "GLOB", "those of the files that match, as a path, URL or quoted glob"),
        ("--where", _condition, "COLUMN=VALUE", "those of files with this value in a kept column"),
        ("--finding", location, "ID", "the one with this id, which the report and tables show"),
    ):
        choice.add_argument(
            flag, action="append", default=[], type=kind, metavar=metavar, help=meaning
        )
    choice.add_argument(
        "--mark",
        action="append",
        default=[],
        choices=get_args(marks.Status),
        help="those with this mark",
    )
    choice.add_argument(
        "--by-design",
        action="store_true",
        help="also the pairs that were not flagged, as they are probably repeated by design",
    )
    parser.add_argument(
        "--marks",
        type=location,
        action="append",
        default=[],
        metavar="CSV",
        help="also use the marks that a report has exported to CSV; may be repeated",
    )
    add_storage_argument(parser)


def run(args: argparse.Namespace) -> int:
    output, target = uris.normalize(args.output), uris.normalize(args.file)
    if (suffix := kinds.suffix(uris.name(target))) not in export.SUFFIXES:
        raise UsageError(
            f"FILE must end in .pdf, .csv or .parquet, and {uris.name(target)} does not"
        )
    where = defaultdict(list)
    for column, value in args.where:
        where[column].append(value)
    selection = export.Selection(args.uri, where, args.finding, args.mark, args.by_design)
    exported = export.export_findings(
        output, target, selection, args.marks, progress_printer("findings")
    )

    if suffix == ".pdf":
        _print_warnings(exported)
    findings = plural(len(exported.selected), "finding")
    files = plural(len({e[:2] for each in exported.selected for e in each.finding.ends}), "file")
    statuses = Counter(each.review.status for each in exported.selected).most_common()
    by_mark = ", ".join(f"{count:,} {status}" for status, count in statuses)
    print(f"Exported {findings} in {files}{by_mark and f' ({by_mark})'}.")
    print(f"Export: {printable(uris.public(target))}")
    return 0


def _print_warnings(exported: export.Exported) -> None:
    """What to know of a document before sending it."""
    warnings = []
    shared = [
        end.uri
        for each in exported.selected
        for end, entries in zip(each.finding.ends, (each.other_entries, each.entries), strict=True)
        if len(export.kept_values(entries)) > 1
    ]
    if shared:
        warnings.append(
            f"{shared[0]} is in several entries, and the document shows the columns of each; "
            "--where leaves out another customer's"
        )
    if pairs := sum(bool(each.finding.across) for each in exported.selected):
        warnings.append(
            f"the document shows both files of {plural(pairs, 'finding')} across files, with their "
            "kept columns; one may be another customer's"
        )
    if problems := exported.without_pictures:
        cause = problems[0].cause or f"it has {problems[0].kind} since the scan"
        warnings.append(
            f"no pictures for {plural(len(problems), 'finding')}, as a file cannot be had "
            f"(the first: {cause}); scan with --keep-flagged to keep copies"
        )
    if characters := exported.missing_characters:
        warnings.append(
            f"no font has {' '.join(sorted(characters)[:5])}, so such characters are printed as "
            f"[U+{ord(min(characters)):04X}]; install a font that has them, such as Noto"
        )
    for warning in warnings:
        print(printable(f"cmfd: warning: {warning}"), file=sys.stderr)


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not (column and equals):
        raise argparse.ArgumentTypeError(f"must be COLUMN=VALUE, as in claim=007, not {text!r}")
    return column, value
