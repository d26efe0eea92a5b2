"""The options of `cmfd scan` for the search across files."""

import argparse

from pipelines.cli.options import location
from transforms.errors import UsageError
from transforms.matching import BY_FOLDER, AcrossFiles
from transforms.storage import uris


def add_arguments(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--across-files",
        action="store_true",
        help="also find the same picture, or a part of it, in two files; pairs go to pairs/",
    )
    parser.add_argument(
        "--group",
        type=location,
        metavar="COLUMN",
        help="leave out the pairs of files that share a value of this column of the manifest, "
        f"which is kept; or, with `{BY_FOLDER}`, that lie in one folder",
    )
    parser.add_argument(
        "--against",
        action="append",
        default=[],
        type=location,
        metavar="OUTPUT",
        help="also compare with the files of another output, which is only read; "
        "may be given more than once",
    )


def from_arguments(args: argparse.Namespace) -> AcrossFiles | None:
    if not args.across_files:
        if args.group or args.against:
            raise UsageError("--group and --against are options of --across-files")
        return None
    across = AcrossFiles(args.group, tuple(dict.fromkeys(map(uris.normalize, args.against))))
    if across.column and not args.manifest:
        raise UsageError(f"--group takes a column of a --manifest, or `{BY_FOLDER}`")
    if uris.normalize(args.output) in across.against:
        raise UsageError("--against names another output; a scan's own is always compared")
    return across
