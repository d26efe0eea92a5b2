"""The paper's robustness experiment: pixel scores under scaling, rotation, noise and JPEG.

python -m benchmarks.robustness DATA

Each photo gets one polygonal copy. Scaling, rotation and noise change the copy alone, and JPEG the
whole image.
"""

import sys
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cmfd
from benchmarks import experiment
from cmfd.training.synthesis import compress, forge
from transforms.results.scoring import PixelScores, pixel_scores

# The paper's table IV.
ATTACKS = {
    "scale": [80, *range(91, 110, 2), 120],
    "rotation": [2, 4, 6, 8, 10, 20, 60, 180],
    "noise": [0.02, 0.04, 0.06, 0.08, 0.1],
    "jpeg": list(range(100, 10, -10)),
}
AXES = {"scale": "Scale, %", "rotation": "Rotation, °", "noise": "Noise, σ", "jpeg": "JPEG quality"}
IN_TABLE = {"scale": [80, 120], "rotation": [10, 60, 180], "noise": [0.04, 0.1], "jpeg": [50, 20]}
REGION_SHARE = 0.35  # of the photo's shorter side
STYLES = {"paper": ("#d55e00", "s"), "default": ("#0072b2", "o"), "fast": ("#009e73", "^")}

Curves = dict[str, list[list[float]]]
"""By attack and then strength, the mean precision, recall and F1."""


def attacked(photo: np.ndarray, seed: int, attack: str, value: float) -> tuple[np.ndarray, ...]:
    """A forgery and its mask. A photo's source region is the same under every attack."""
    height, width = photo.shape[:2]
    forgery = forge(
        photo,
        np.random.default_rng(seed),
        size=round(REGION_SHARE * min(height, width)),
        centre=(0.3 * width, 0.65 * height),
        scale=value / 100 if attack == "scale" else 1,
        rotation=value if attack == "rotation" else 0,
        noise=value if attack == "noise" else 0,
    )
    return compress(forgery.image, int(value)) if attack == "jpeg" else forgery.image, forgery.mask


def measure(photos: list[np.ndarray], settings: cmfd.Settings) -> Curves:
    cases = [("none", 0), *((name, value) for name in ATTACKS for value in ATTACKS[name])]
    curves: Curves = {}
    for attack, value in experiment.with_progress("attack", cases):
        forgeries = (attacked(photo, seed, attack, value) for seed, photo in enumerate(photos))
        scores = [
            pixel_scores(cmfd.detect(image, settings).mask, mask) for image, mask in forgeries
        ]
        curves.setdefault(attack, []).append(np.mean(scores, axis=0).tolist())
    return curves


def summary(by_preset: dict[str, Curves]) -> str:
    """F1 without an attack, and at the ends of each range."""
    chosen = [("No attack", "none", 0)] + [
        (f"{AXES[attack]}: {value:g}", attack, ATTACKS[attack].index(value))
        for attack, values in IN_TABLE.items()
        for value in values
    ]
    rows = [
        [label, *(f"{100 * curves[attack][index][2]:.1f}" for curves in by_preset.values())]
        for label, attack, index in chosen
    ]
    return experiment.table(["Pixel F1", *(f"`{preset}`" for preset in by_preset)], rows)


def plot(by_preset: dict[str, Curves], path: Path) -> None:
    figure, grid = plt.subplots(
        3,
        4,
        figsize=(13, 7),
        width_ratios=[12, 8, 6, 9],
        sharex="col",
        sharey=True,
        layout="constrained",
    )
    for metric, (name, row) in enumerate(zip(PixelScores._fields, grid, strict=True)):
        row[0].set(ylabel=f"{name.capitalize()}, %", ylim=(-3, 103))
        for axes, (attack, values) in zip(row, ATTACKS.items(), strict=True):
            for preset, curves in by_preset.items():
                colour, marker = STYLES[preset]
                scores = 100 * np.array(curves[attack])[:, metric]
                axes.plot(scores, color=colour, marker=marker, markersize=4, label=preset)
            axes.set_xticks(range(len(values)), [f"{value:g}" for value in values], fontsize=8)
            axes.grid(alpha=0.25)
            axes.spines[["top", "right"]].set_visible(False)
    for axes, label in zip(grid[-1], AXES.values(), strict=True):
        axes.set_xlabel(label)
    grid[0, 0].legend(title="Preset", loc="lower left", frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = experiment.parser(__doc__, images=8)
    parser.add_argument("--set", default="micc_f220", help="whose authentic/ photos are forged")
    parser.add_argument("--plot", type=Path, default=Path("robustness.png"), help="the curves")
    args = parser.parse_args()
    folder = args.data / args.set / "authentic"
    paths = experiment.evenly_spaced(sorted(folder.glob("*")), args.images)
    if not paths:
        sys.exit(f"{folder} holds no photos")

    photos = [experiment.read_image(path) for path in paths]
    sample = [f"{args.set}/{path.name}" for path in paths]
    by_preset = experiment.measurements("robustness", args, sample, partial(measure, photos))
    print(summary(by_preset))
    plot(by_preset, args.plot)
    print(f"\nCurves: {args.plot}")


if __name__ == "__main__":
    main()
