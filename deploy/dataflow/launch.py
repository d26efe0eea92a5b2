"""The Flex Template's entry point: `cmfd scan`, called as Dataflow's launcher calls it.

The launcher passes each parameter of metadata.json as --name=value, among Beam's own options.
"""

import argparse
import sys
from collections.abc import Sequence

from pipelines import cli


def scan_arguments(argv: Sequence[str]) -> list[str]:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--input")
    parser.add_argument("--rescan", choices=["true", "false"])
    parser.add_argument("--max_failures")
    parser.add_argument("--storage_option")
    parser.add_argument("--keep_flagged", choices=["true", "false"])
    parser.add_argument("--uri_columns", default="")
    parser.add_argument("--keep_columns", default="")
    parser.add_argument("--across_files", choices=["true", "false"])
    parser.add_argument("--allow_empty", choices=["true", "false"])
    ours, rest = parser.parse_known_args(argv)
    respelled = [
        ours.input,
        ours.rescan == "true" and "--rescan",
        ours.max_failures and f"--max-failures={ours.max_failures}",
        ours.storage_option and f"--storage-option={ours.storage_option}",
        ours.keep_flagged == "true" and "--keep-flagged",
        ours.across_files == "true" and "--across-files",
        ours.allow_empty == "true" and "--allow-empty",
        *(f"--uri-column={name}" for name in ours.uri_columns.split(",") if name),
        *(f"--keep-column={name}" for name in ours.keep_columns.split(",") if name),
    ]
    return ["scan", *filter(None, respelled), *rest, "--runner=dataflow"]


if __name__ == "__main__":
    sys.exit(cli.main(scan_arguments(sys.argv[1:])))
