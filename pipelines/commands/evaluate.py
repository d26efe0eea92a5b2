"""Measure the detector on labelled images: pixel scores, recall, false alarms and AUC per set.

DATA holds forged/, masks/ and optionally authentic/, or one such set in each subfolder. A mask is
white on the source and the copy, and is named as its image, with or without _gt, _mask or _B.

DIR/results is written as by a scan, and DIR/scores has a row per image. Running the command again
scans only what is new, and scores everything against the masks as they are then.

examples:
  cmfd evaluate datasets --output out
  cmfd evaluate datasets --output out --preset paper --pasted-only casia1
"""

from __future__ import annotations

import argparse
from functools import partial
from typing import TYPE_CHECKING

from pipelines.arguments import add_scan_arguments, location, scan_from
from transforms import uris
from transforms.errors import UsageError, UserError

if TYPE_CHECKING:
    from transforms.labelled import LabelledSet


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data", type=location, metavar="DATA", help="a folder, or a URL such as s3://"
    )
    parser.add_argument(
        "--pasted-only",
        nargs="*",
        action="extend",
        metavar="SET",
        help="the masks of these sets (of all, if none is named) mark the pasted region and not "
        "its source, so hits count twice towards precision",
    )
    add_scan_arguments(parser)


def run(args: argparse.Namespace) -> int:
    sets = _sets_from(args)
    scan = scan_from(args, [folder for found in sets for folder in found.image_folders])

    from pipelines.evaluate import add_scoring
    from pipelines.launch import launch

    extend = partial(add_scoring, scan=scan, sets=sets)
    if launch(scan, args.workers, args.beam_args, extend) is not None:
        _print_scores(scan.output, args.data)
    return 0


def _sets_from(args: argparse.Namespace) -> list[LabelledSet]:
    from transforms.labelled import FORGED, MASKS, LabelledSet, find_sets

    data = uris.normalize(args.data)
    if any(word.startswith("--dry_run") for word in args.beam_args):  # it may touch no store
        return [LabelledSet(uris.name(data), uris.join(data, FORGED), masks=uris.join(data, MASKS))]
    sets = find_sets(data)
    if args.pasted_only is None:
        return sets
    names = [found.name for found in sets]
    if unknown := [name for name in args.pasted_only if name not in names]:
        raise UsageError(f"--pasted-only: there is no set {unknown[0]!r}, only {', '.join(names)}")
    return [found._replace(pasted_only=found.name in (args.pasted_only or names)) for found in sets]


def _print_scores(output: str, data: str) -> None:
    from pipelines.score_table import score_table
    from pipelines.summary import printable
    from transforms import listing, results, scoring

    uri = uris.join(output, scoring.SCORES_FILE)
    scores = results.read_file(listing.File(uri))
    if not scores:
        raise UserError(f"{uris.public(data)} has no images in forged/ or authentic/")
    print(score_table(scores.to_pylist()))
    print(f"\nScores per image: {printable(uris.public(uri))}")
