"""The `cmfd` command: finds the subcommand, and turns its outcome into an exit status."""

import argparse
import importlib
import io
import logging
import os
import re
import sys
from collections.abc import Sequence

import cmfd
from pipelines.cli.stdout import checked_stdout
from pipelines.runners.local import startup
from transforms.errors import UsageError, UserError, printable

COMMANDS = {
    "scan": "find copy-move forgeries in files, folders or buckets",
    "report": "build a page that shows the evidence of a scan",
    "export": "write chosen findings as a PDF, or as a table",
    "inspect": "show the verdict and every stage for one image",
    "evaluate": "measure the detector on labelled images",
    "fit": "fit a model to your own images",
    "demo": "scan a few samples with known copies",
}
FAILED, WRONG_CALL, INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line `argv`, and return the exit status."""
    logging.basicConfig(handlers=[logging.NullHandler()])  # libraries' logs may hold signed URLs
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file's name must not end a finished scan
        sys.stdout.reconfigure(errors="backslashreplace")
    if argv is None:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin as it loads
        os.environ.pop("NUMBA_DISABLE_JIT", None)  # as plain Python, one image takes many minutes
    try:
        with checked_stdout():
            words = sys.argv[1:] if argv is None else argv
            args = parse(words)
            if argv is None and getattr(args, "runner", None) == "direct":  # the process is ours
                startup.import_beam()
            return _run(args, words)
    except UserError as error:
        print(printable(f"cmfd: error: {error}"), file=sys.stderr)
        return WRONG_CALL if isinstance(error, UsageError) else FAILED
    except KeyboardInterrupt as interrupt:
        print(f"cmfd: {str(interrupt) or 'interrupted'}", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        return FAILED


class _Warning(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(f"cmfd: warning: {record.getMessage()}")


def _run(args: argparse.Namespace, words: Sequence[str]) -> int:
    from transforms import storage  # --help and --version are quicker without it

    warnings = logging.StreamHandler()
    warnings.setFormatter(_Warning())
    warnings.setLevel(logging.WARNING)
    logging.getLogger("cmfd").addHandler(warnings)
    protocols = re.findall(r"(\w+)://", " ".join(words))
    try:
        with storage.using_options(getattr(args, "storage_option", []), protocols):
            return args.run(args)
    finally:
        logging.getLogger("cmfd").removeHandler(warnings)


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Parse a command line. Only the module of the command that it names is imported.

    A command that sets a default for `beam_args` receives there the options it does not know.
    """
    overview = _overview()
    command = overview.parse_args(argv[:1]).command
    module = importlib.import_module(f"pipelines.cli.commands.{command}")
    parser = argparse.ArgumentParser(
        prog=f"cmfd {command}",
        description=module.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    module.add_arguments(parser)
    parser.set_defaults(run=module.run)
    if parser.get_default("beam_args") is None:
        return parser.parse_intermixed_args(argv[1:])
    ours, beam_args = _split_off_unknown(parser, argv[1:])
    args = parser.parse_intermixed_args(ours)
    args.beam_args = beam_args
    return args


def _overview() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cmfd",
        description="Find copy-move forgeries: regions copied and pasted within one image.",
        epilog="Start with `cmfd demo`. `cmfd COMMAND --help` describes each command.",
    )
    parser.add_argument("--version", action="version", version=f"cmfd {cmfd.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


def _split_off_unknown(
    parser: argparse.ArgumentParser, argv: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Separate the options that `parser` does not know, each with the value that follows it.

    `parse_known_args` would take the "p" of `--project p` for an input.
    """
    ours: list[str] = []
    others: list[str] = []
    value_may_follow = False
    for position, word in enumerate(argv):
        if word == "--":
            return [*ours, *argv[position:]], others
        is_other = word.startswith("--") and word.split("=")[0] not in parser._option_string_actions
        (others if is_other or (value_may_follow and word[:1] != "-") else ours).append(word)
        value_may_follow = is_other and "=" not in word
    return ours, others
