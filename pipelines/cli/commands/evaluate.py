"""Measure the detector on labelled images: pixel scores, recall, false alarms and AUC per set.

DATA holds forged/, masks/ and optionally authentic/, or one such set in each subfolder. A mask is
white on the source and the copy: above half of its brightest value, in any channel.

A mask may have any image extension and letter case, and lie in its image's subfolder of masks/ or
at the top. For a.jpg, the first of these that exists is taken:
  a.png
  a_gt.png, a_mask.png, a_B.png, a_label.png, a_groundtruth.png, gt_a.png or mask_a.png
  a.jpg.png
  the same for the name less an ending such as _F, _F_JC3, _copy or _forged
  12forged.tif, for 12t.tif

Where a set's masks mark the copy alone, it also says for how many of the forgeries found the paste
was named (answered), and how often rightly.

DIR/results is written as by a scan. Running the command again scans only what is new, and scores
everything against the masks as they are then. DIR/scores is Parquet, with a row per image:
  uri, forged, score, settings_id  as in the results; forged is the detector's verdict
  set, label, mask_uri             the set's name, forged or authentic, and the paired mask
  precision, recall, f1            0 to 1; null if authentic, or without a usable mask
  marked_end, copy_confidence      of the most suspect pair; the mask marks its source, copy,
                                   both or neither
  status, error                    as in the results, or no_mask or bad_mask with the cause
One worker holds each set's names in memory, and one all the scores.

examples:
  cmfd evaluate datasets --output out
  cmfd evaluate datasets --output out --preset paper --pasted-only casia1
"""

import argparse
from functools import partial

from pipelines.cli.options import add_scan_arguments, location, scan_from
from pipelines.cli.progress_display import showing
from pipelines.cli.score_table import score_table
from pipelines.cli.summary import take_as_reported
from transforms import results
from transforms.errors import UsageError, UserError, printable
from transforms.inputs import labelled
from transforms.results import scoring
from transforms.storage import listing, uris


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
    from pipelines.runners import launch

    if not _is_dry_run(args):
        results.check_is_ours(scan.output, scoring.SCORES_FILE)
    extend = partial(add_scoring, scan=scan, sets=sets)
    if row := launch.launch(scan, args.workers, args.beam_args, showing, extend):
        take_as_reported(row, scan.output)
        _print_scores(scan.output, args.data)
    return 0


def _is_dry_run(args: argparse.Namespace) -> bool:
    return any(word.startswith("--dry_run") for word in args.beam_args)


def _sets_from(args: argparse.Namespace) -> list[labelled.LabelledSet]:
    data = uris.normalize(args.data)
    if _is_dry_run(args):  # it may touch no store
        return [
            labelled.LabelledSet(
                uris.name(data),
                uris.join(data, labelled.FORGED),
                masks=uris.join(data, labelled.MASKS),
            )
        ]
    sets = labelled.find_sets(data)
    if args.pasted_only is None:
        return sets
    names = [found.name for found in sets]
    if unknown := [name for name in args.pasted_only if name not in names]:
        raise UsageError(f"--pasted-only: there is no set {unknown[0]!r}, only {', '.join(names)}")
    return [found._replace(pasted_only=found.name in (args.pasted_only or names)) for found in sets]


def _print_scores(output: str, data: str) -> None:
    uri = uris.join(output, scoring.SCORES_FILE)
    scores = results.read_file(listing.File(uri))
    if not scores:
        raise UserError(f"{uris.public(data)} has no images in forged/ or authentic/")
    print(score_table(scores.to_pylist()))
    print(f"\nScores per image: {printable(uris.public(uri))}")
