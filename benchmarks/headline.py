"""Get the research images from their public sources, and print the README's table on them.

python -m benchmarks.headline DATA [--fit MODEL]

It clones the repositories of benchmarks/research.csv, lays out the images that DATA lacks, and
runs `default`, `fast` and the baseline on them, one after the other. The images keep their owners'
terms: see docs/fitting.md.

The shipped model was fitted on these images. The README's counts are cross-validated: to get those,
run the fit of docs/fitting.md on DATA, and give its output as --fit.
"""

import argparse
import sys
import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cmfd
from benchmarks import baseline, cost, held_out, restore
from benchmarks.experiment import CACHE, read_image, table
from benchmarks.held_out import HeldOut
from benchmarks.pipeline import measure
from transforms import read_results
from transforms.fitting import work

LIST = Path(__file__).with_name("research.csv")
PRESETS = ("default", "fast")
BASELINE = "OpenCV SIFT"
SHIPPED_NOTE = """\
With the shipped model. It was fitted on the images of research.csv, so its counts on them flatter
it. The README's counts are cross-validated; --fit MODEL prints those."""
HELD_OUT_NOTE = """\
Cross-validated: each image is scored by the fit's model that saw nothing of its source or scene.
CPU time is that of the scans above."""


class Outcome(NamedTuple):
    """What a detector made of all the images, each at <set>/<forged|authentic>/<name>."""

    flagged: list[Path]
    cpu_seconds: float


def run_baseline(images: Sequence[Path], scratch: Path) -> Outcome:
    folder, masks = cost.linked(images, scratch / "images"), scratch / "masks"
    seconds = measure(cost.BASELINE, folder, masks).cpu_seconds
    flagged = [image for image in images if read_image(baseline.mask_path(image, masks)).any()]
    return Outcome(flagged, seconds)


def run_scan(images: Sequence[Path], preset: str, scratch: Path) -> Outcome:
    cmfd.detect(read_image(images[-1]), preset)  # so that filling numba's cache is not timed
    spent, output = cost.scan_folder(cost.linked(images, scratch), "--preset", preset)
    rows = read_results(output, ["uri", "forged"]).to_pylist()
    return Outcome([Path(row["uri"]) for row in rows if row["forged"]], spent.cpu_seconds)


def with_fold_models(images: Sequence[Path], data: Path, model: str) -> list[HeldOut]:
    """Each of the images, with the model of the fit that held it out."""
    if not Path(work.folder(model), work.HELD_OUT).exists():
        raise SystemExit(
            f"--fit needs the output of `cmfd fit`, with {work.folder(model)} beside it"
        )
    fitted = held_out.images(argparse.Namespace(data=data, model=model))
    by_path = {image.path: image for image in fitted}
    if unknown := [image for image in images if image not in by_path]:
        raise SystemExit(f"the fit has no score for {len(unknown)} images, such as {unknown[0]}")
    return [by_path[image] for image in images]


def is_flagged(image: HeldOut, preset: str) -> bool:
    return image.detect(image.case(), cmfd.PRESETS[preset]).forged


def flagged_when_held_out(images: Sequence[HeldOut]) -> dict[str, list[Path]]:
    """By preset. It detects again, as a fit tries `fast` on only some of its honest images."""
    flagged = {}
    with held_out.workers(None) as pool:
        for preset in PRESETS:
            verdicts = zip(
                images, pool.map(partial(is_flagged, preset=preset), images), strict=True
            )
            flagged[preset] = [image.path for image, verdict in verdicts if verdict]
    return flagged


def headline_table(images: Sequence[Path], outcomes: Mapping[str, Outcome]) -> str:
    def count(paths: Sequence[Path], kind: str) -> int:
        return sum(path.parent.name == kind for path in paths)

    rows = [
        [
            name if name == BASELINE else f"`--preset {name}`",
            *(f"{count(flagged, k)} of {count(images, k)}" for k in ("forged", "authentic")),
            f"{seconds / outcomes[BASELINE].cpu_seconds:.2f}",
        ]
        for name, (flagged, seconds) in outcomes.items()
    ]
    return table(["", "Forgeries found", "Honest images flagged", "CPU time"], rows)


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="where the images are, or will be")
    parser.add_argument("--fit", metavar="MODEL", help="what `cmfd fit` wrote, beside its .work")
    parser.add_argument("--list", type=Path, default=LIST, help="see benchmarks/restore.py")
    parser.add_argument(
        "--clones", type=Path, default=CACHE.with_name("clones"), help="default: %(default)s"
    )
    parser.add_argument(
        "--clone-from", metavar="URL", default="https://github.com", help="default: %(default)s"
    )
    return parser.parse_args(arguments)


def main(arguments: Sequence[str] | None = None) -> None:
    args = parse(arguments)
    rows, data = restore.read_list(args.list), args.data.absolute()
    left_out = restore.restore(rows, args.clones, data, args.clone_from)
    images = [row.image_path(data) for row in rows if row.is_in(data)]
    if not images:
        raise SystemExit("\n".join(["There is no image to measure.", *left_out]))
    held = with_fold_models(images, data, args.fit) if args.fit else None

    print(f"Measuring on {len(images)} images", file=sys.stderr)
    with tempfile.TemporaryDirectory() as scratch:
        outcomes = {preset: run_scan(images, preset, Path(scratch, preset)) for preset in PRESETS}
        outcomes[BASELINE] = run_baseline(images, Path(scratch))
    print(SHIPPED_NOTE, headline_table(images, outcomes), sep="\n\n", flush=True)
    if held:
        for preset, flagged in flagged_when_held_out(held).items():
            outcomes[preset] = outcomes[preset]._replace(flagged=flagged)
        print(f"\n{HELD_OUT_NOTE}", headline_table(images, outcomes), sep="\n\n", flush=True)
    if left_out:
        partly = f"The counts cover only {len(images)} of the {len(rows)} listed images."
        raise SystemExit("\n".join([partly, *left_out]))


if __name__ == "__main__":
    main()
