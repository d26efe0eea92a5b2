"""Fit a model to your own images, for `cmfd scan --model FILE`.

Each DATA is a folder of honest images, or of labelled sets as `cmfd evaluate` takes them. The fit
makes forgeries of the honest ones, and measures itself on sources that it holds out in turn.
A source is a subfolder, or the files whose names share what precedes "__".

Finished work is kept in FILE.work, so an interrupted fit resumes and a later one is quicker.
There, folds/ has the model that never saw each fold, and held_out.parquet has a row per case:
uri, set, recipe, preset, forged, fold, score, shipped_score and error.

examples:
  cmfd fit uploads --start-from shipped --marks out --output ours.json
  cmfd fit uploads datasets --marks marks.csv --output ours.json
"""

import argparse
import importlib.util
import shlex
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pipelines.cli.fit_table import fit_table
from pipelines.cli.options import (
    add_runner_arguments,
    add_storage_argument,
    location,
    positive_integer,
    read_model,
)
from transforms import results, storage
from transforms.errors import UsageError, UserError, printable
from transforms.storage import uris

FEWEST_CASES, MOST_CASES = 3000, 20_000
ADAPTING_CASES = 600


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data", nargs="+", type=location, metavar="DATA", help="a folder, or a URL such as s3://"
    )
    parser.add_argument(
        "--output", "-o", required=True, type=location, metavar="FILE", help="the model to write"
    )
    parser.add_argument(
        "--marks",
        action="append",
        default=[],
        type=location,
        metavar="SOURCE",
        help="marks exported from a report, or a scan's output that holds marks: dismissed images "
        "are honest, confirmed ones forged; may be given more than once",
    )
    parser.add_argument(
        "--pasted-only",
        nargs="+",
        action="extend",
        default=[],
        metavar="SET",
        help="the masks of these sets mark the pasted region and not its source",
    )
    parser.add_argument(
        "--cases",
        type=positive_integer,
        metavar="N",
        help="how many forgeries, collages and drawings to make (default: one for each "
        f"honest image, from {FEWEST_CASES:,} to {MOST_CASES:,}; {ADAPTING_CASES} to correct "
        "a model)",
    )
    parser.add_argument(
        "--start-from",
        type=location,
        metavar="shipped|FILE",
        help="correct this model where it is wrong about DATA and the marks, which takes minutes "
        "and needs few images (default: start from nothing, which needs thousands)",
    )
    parser.add_argument(
        "--new-judges",
        action="store_true",
        help="keep only the parts of --start-from that choose and outline pairs, and fit the rest "
        "from nothing, in half the time of a whole fit",
    )
    add_storage_argument(parser)
    add_runner_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if not all(map(importlib.util.find_spec, ["sklearn", "matplotlib"])):
        raise UserError("fitting needs the `fit` extra: pip install '.[fit]' in cmfd's folder")

    from pipelines.fit import build
    from pipelines.runners import jobs
    from transforms.fitting import outcome, training_cases, work

    data, output = list(map(uris.normalize, args.data)), uris.normalize(args.output)
    _check_is_model(output)
    start = None
    if args.start_from:
        text = None if args.start_from == "shipped" else read_model(args.start_from)
        start = training_cases.Start(text, args.new_judges)
    elif args.new_judges:
        raise UsageError("--new-judges needs --start-from")
    originals = [
        each for folder in data for each in training_cases.find_originals(folder, args.pasted_only)
    ]
    if unknown := set(args.pasted_only) - {each.set for each in originals}:
        raise UsageError(f"--pasted-only: there is no set {min(unknown)!r}")
    originals = training_cases.with_marks(originals, results.read_marks(*args.marks))
    wanted = sum(not each.forged for each in originals)
    wanted = min(max(wanted, FEWEST_CASES), MOST_CASES)
    if start and not start.new_judges:
        wanted = ADAPTING_CASES
    planned = training_cases.plan_cases(originals, args.cases or wanted)

    print(f"Fitting on {len(planned):,} cases.", file=sys.stderr)
    folder = work.folder(output)
    with (
        jobs.prepared(args.runner, [folder, *data], args.workers, args.beam_args) as job,
        job.pipeline(folder) as pipeline,
    ):
        build(pipeline, planned, output, start)
        job.run(pipeline, _showing(output, len(planned)))
    if job.is_awaited:
        print(fit_table(outcome.read_scores(output)))
        scores = uris.join(folder, work.HELD_OUT)
        print(f"\nScores per case: {printable(uris.public(scores))}")
        model = shlex.quote(uris.public(args.output))
        print(f"To use the model: cmfd scan --model {printable(model)}")
    return 0


def _check_is_model(output: str) -> None:
    if storage.exists(output) and not storage.read_bytes(output, 10).startswith(b'{"format":'):
        raise UserError(f"{uris.public(output)} is not a model of cmfd's, so it is not overwritten")


@contextmanager
def _showing(output: str, cases: int) -> Iterator[None]:
    from tqdm import tqdm

    from transforms.fit_model import STEPS_DONE

    def follow() -> None:
        while not stopped.wait(0.5):
            bar.update(STEPS_DONE[output] - bar.n)

    stopped, look = threading.Event(), "{percentage:3.0f}% {bar} {elapsed}"
    with tqdm(total=2 * cases, disable=None, leave=False, bar_format=look) as bar:
        threading.Thread(target=follow, daemon=True).start()
        try:
            yield
        finally:
            stopped.set()
