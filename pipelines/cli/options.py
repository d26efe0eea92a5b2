"""The command-line options that every scanning command shares."""

import argparse
import json
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import cmfd
from cmfd.decoding import Limits
from pipelines.runners import RUNNERS
from transforms import storage
from transforms.errors import UsageError, UserError
from transforms.storage import uris

if TYPE_CHECKING:
    from pipelines.scan import Scan

MAX_MODEL_BYTES = 20_000_000
_QUANTITY = re.compile(r"(\d+(?:\.\d+)?(?:e\d{1,2})?) *(?:([kmgt])(i?))?[bp]?", re.IGNORECASE)


def add_detector_arguments(parser: argparse._ActionsContainer) -> None:
    """Add the options that `settings_from` reads."""
    parser.add_argument(
        "--preset",
        choices=list(cmfd.PRESETS),
        default="default",
        help="the detector's settings: `default`, `fast` for less CPU time, `figures` for "
        "scientific papers, or the `paper`'s own",
    )
    parser.add_argument(
        "--model",
        type=location,
        metavar="FILE",
        help="a model that `cmfd fit` wrote, in place of the shipped one",
    )
    strictness = parser.add_mutually_exclusive_group()
    strictness.add_argument(
        "--false-alarms",
        type=_rate,
        metavar="RATE",
        help="use the threshold that this share of the model's held-out honest images reach, "
        "such as 0.001 or 0.1%%",
    )
    strictness.add_argument(
        "--threshold",
        type=_fraction,
        metavar="SCORE",
        help="flag images from this score up, 0 to 1; higher means fewer false alarms "
        "(default: the preset's)",
    )


def add_storage_argument(parser: argparse.ArgumentParser) -> None:
    """`main` puts these in force. They get no `type`, whose errors would show a secret."""
    parser.add_argument(
        "--storage-option",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="an argument for fsspec, such as requester_pays=true or s3.endpoint_url=URL; "
        "a value is JSON if it can be, and dots make a dict; may be given more than once",
    )


def add_scan_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `scan_from` reads, and --workers and Beam's own."""
    parser.add_argument(
        "--output",
        "-o",
        required=True,
        type=location,
        metavar="DIR",
        help="folder or URL for the results; a later run adds only what is new",
    )
    parser.add_argument(
        "--rescan", action="store_true", help="scan images again even if they have a result"
    )
    add_storage_argument(parser)
    add_detector_arguments(parser.add_argument_group("detector"))
    _add_limit_arguments(parser)
    add_runner_arguments(parser)


def add_picture_limits(limits: argparse._ActionsContainer) -> None:
    limits.add_argument(
        "--max-pixels",
        type=quantity,
        default=Limits.max_pixels,
        metavar="N",
        help=f"width times height (default: {Limits.max_pixels // 10**6}M)",
    )
    limits.add_argument(
        "--max-frames",
        type=positive_integer,
        default=Limits.max_frames,
        metavar="N",
        help=f"pages, planes or frames to scan; the rest are left (default: {Limits.max_frames})",
    )


def _add_limit_arguments(parser: argparse.ArgumentParser) -> None:
    limits = parser.add_argument_group("limits per image (one past them gets a row that says so)")
    add_picture_limits(limits)
    limits.add_argument(
        "--max-bytes",
        type=quantity,
        default=Limits.max_bytes,
        metavar="N",
        help=f"size of the file (default: {Limits.max_bytes // 10**6}MB)",
    )
    limits.add_argument(
        "--timeout",
        type=_seconds,
        default=Limits.timeout,
        metavar="SECONDS",
        help="time for its download, and as much again for scanning all its frames "
        f"(default: {Limits.timeout:g})",
    )


def add_runner_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_argument_group(
        "where it runs", "Any other --option goes to Apache Beam, such as --flink_master."
    )
    where.add_argument(
        "--runner",
        type=lambda name: name.lower().removesuffix("runner"),  # Beam says "DataflowRunner"
        choices=list(RUNNERS),
        default="direct",
        help="`direct` is this machine (default)",
    )
    where.add_argument(
        "--workers",
        type=positive_integer,
        metavar="N",
        help="how many images to scan at once (default: one per core; on Flink, per free slot)",
    )
    parser.set_defaults(beam_args=[])


def settings_from(args: argparse.Namespace) -> cmfd.Settings:
    settings = cmfd.PRESETS[args.preset]
    if args.model or args.false_alarms:
        settings = _with_model(settings, args)
    return settings if args.threshold is None else replace(settings, threshold=args.threshold)


def _with_model(settings: cmfd.Settings, args: argparse.Namespace) -> cmfd.Settings:
    from cmfd.verification import load_model, threshold_for  # loads the detector

    if not settings.verify:
        raise UsageError(f"`{args.preset}` has no judge, so it takes no --model or --false-alarms")
    text = args.model and read_model(args.model)
    try:
        rate = args.false_alarms
        threshold = (
            threshold_for(load_model(text), args.preset, rate) if rate else settings.threshold
        )
    except ValueError as error:
        raise UsageError(f"--false-alarms: {error}") from None
    return replace(settings, model=text, threshold=threshold)


def read_model(location: str) -> str:
    """A model file's text, checked. Its line ends are a fit's, whatever Windows made of them."""
    from cmfd.verification import load_model

    data = storage.read_bytes(uris.normalize(location), MAX_MODEL_BYTES)
    try:
        load_model(text := data.decode(json.detect_encoding(data), "replace").replace("\r\n", "\n"))
    except ValueError as error:
        raise UserError(f"{uris.public(location)} is {error}") from None
    return text


def scan_from(
    args: argparse.Namespace, inputs: Sequence[str], manifests: Sequence[str] = ()
) -> "Scan":
    from pipelines.scan import Scan  # loads Beam

    return Scan(
        inputs=tuple(dict.fromkeys(map(uris.normalize, inputs))),
        manifests=tuple(dict.fromkeys(map(uris.normalize, manifests))),
        output=uris.normalize(args.output),
        settings=settings_from(args),
        limits=Limits(args.max_pixels, args.max_bytes, args.timeout, args.max_frames),
        rescan=args.rescan,
        runner=args.runner,
    )


def location(text: str) -> str:
    """A path or URL. An empty one, as from an unset shell variable, must not mean "here"."""
    if not text:
        raise argparse.ArgumentTypeError("must not be empty")
    return text


def _number(
    kind: Callable[[str], Any], is_allowed: Callable[[Any], bool], allowed: str
) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        with suppress(ValueError):
            if is_allowed(value := kind(text)):
                return value
        raise argparse.ArgumentTypeError(f"must be {allowed}, not {text!r}")

    return parse


_fraction = _number(float, lambda value: 0 <= value <= 1, "a number from 0 to 1")
_rate = _number(
    lambda text: float(text[:-1]) / 100 if text.endswith("%") else float(text),
    lambda value: 0 < value < 1,
    "a share between 0 and 1, such as 0.001 or 0.1%",
)
_seconds = _number(float, lambda value: 0 < value <= 1e7, "a number of seconds above 0")
positive_integer = _number(int, lambda value: value >= 1, "a whole number from 1 up")


def quantity(text: str) -> int:
    """A count such as "5000000", "50M", "1.5GB" or "512MiB"."""
    if match := _QUANTITY.fullmatch(text.strip()):
        power = "kmgt".index(match[2].lower()) + 1 if match[2] else 0
        if value := int(Decimal(match[1]) * (1024 if match[3] else 1000) ** power):
            return value
    raise argparse.ArgumentTypeError(f"must be a number above 0, such as 5000 or 50M, not {text!r}")
