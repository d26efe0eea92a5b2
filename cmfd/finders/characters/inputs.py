"""What the classifier is told of a run. Residuals are logs, so a margin is the log of a ratio."""

import cv2
import numpy as np

from cmfd.finders.characters.page import Page
from cmfd.finders.characters.runs import Run
from cmfd.geometry import Box, slices
from cmfd.scene import Scene

RIVAL = 0.35  # another pair whose residuals are within this of a run's is as close as it
NEARBY = 8  # pairs that show how alike the prints around a run are


def page_inputs(scene: Scene, page: Page) -> dict[str, float]:
    """What tells paper from rendered text, whose prints are alike and level with each other."""
    differences = page.differences
    closer = differences.residuals[:, 1] <= page.typical[1]
    samples = cv2.resize(scene.colour, (48, 48), interpolation=cv2.INTER_NEAREST).reshape(48**2, -1)
    heights = np.log(page.glyphs.boxes[:, 3])
    return {
        "page_pairs": np.log(len(page.pairs)),
        "page_paired_share": len(page.pairs) / len(page.glyphs),
        "page_printed_share": page.printed_share,
        "page_residual": page.typical[0],
        "page_aligned_residual": page.typical[1],
        "page_vertical_fraction": page.vertical_fraction,
        "page_level_share": np.mean(
            np.abs(differences.offset + differences.fraction)[closer, 1] < 0.1
        ),
        "page_colour": np.log1p(np.ptp(samples, axis=1).std()),
        "page_tone_change": np.log(np.median(differences.tone_change[closer]) + 0.002),
        "page_size_spread": heights.std(),
        "page_upright_share": np.mean(page.glyphs.boxes[:, 3] > page.glyphs.boxes[:, 2]),
        "jpeg_quality": scene.jpeg_quality,
    }


def run_inputs(page: Page, run: Run, source: Box, target: Box) -> dict[str, float]:
    """How close a run's ends are, beside the character's other prints and the other pairs."""
    differences, own = page.differences, page.differences[run.pair]
    width, height = page.glyphs.boxes[run.glyphs[0], 2:]
    size = max(width, height)
    others = (
        np.abs(differences.offset[:, None] * [[1], [-1]] - own.offset).max(axis=2).min(axis=1) > 1
    )
    others |= ~others.any()
    margins = (differences.residuals[others] - own.residuals).mean(axis=1)
    ends = page.glyphs.centres[page.pairs[run.pair]]
    away = np.abs(page.glyphs.centres[page.pairs[others], None] - ends).max(axis=3)
    closest = away.min(axis=1).argsort(axis=0, kind="stable")[:NEARBY]
    nearby = margins[closest]
    beside = np.sort(np.append((run.outside.residuals - own.residuals).mean(axis=1), [4, 4, 4]))
    grain, correlation = paper_grain(page.grey, source, target)
    return {
        "residual": own.residuals[0],
        "aligned_residual": own.residuals[1],
        "residual_levels": own.residuals[0] + np.log(own.contrast),
        "fraction": np.log(np.hypot(*own.fraction) + 0.005),
        "tone_change": np.log(own.tone_change + 0.002),
        "page_margin": page.usual[0] - own.residuals[0],
        "aligned_page_margin": page.usual[1] - own.residuals[1],
        "sibling_margin": run.siblings.residuals[0, 0] - own.residuals[0],
        "aligned_sibling_margin": run.siblings.residuals[0, 1] - own.residuals[1],
        "fifth_sibling_margin": (run.siblings.residuals[4] - own.residuals).mean(),
        "rivals": np.log1p(np.count_nonzero(margins < RIVAL)),
        "rival_margin": margins.min(),
        "nearby_margin": nearby.min(axis=0).max(),
        "nearby_median_margin": np.median(nearby, axis=0).max(),
        "nearby_vertical_fraction": np.quantile(
            np.abs(differences.fraction[others, 1])[closest], 0.4
        ),
        "sibling_vertical_fraction": run.siblings.vertical_fraction,
        "run_length": np.log(max(source[2:]) / size),
        "run_margin": np.sqrt((page.usual[0] - run.inside.residuals[:, 0] + 0.2).clip(0).sum()),
        "aligned_run_margin": np.sqrt(
            (page.usual[1] - run.inside.residuals[:, 1] + 0.2).clip(0).sum()
        ),
        "run_fraction_spread": np.log(run.inside.fraction.std(axis=0).sum() + 0.005),
        "beside_margin": beside[0],
        "third_beside_margin": beside[2],
        "grain": np.log(grain + 0.1),
        "grain_correlation": correlation,
        "size": np.log(width * height) / 2,
        "narrowness": np.log(size / min(width, height)),
        "relative_size": np.log(size / np.median(page.glyphs.boxes[:, 2:].max(axis=1))),
        "sharpness": own.sharpness,
        "relative_sharpness": np.log(own.sharpness / np.median(differences.sharpness)),
        "relative_contrast": np.log(own.contrast / np.median(differences.contrast)),
        "lines_apart": np.log(abs(own.offset[1]) / size + 0.02),
        "columns_apart": np.log(abs(own.offset[0]) / size + 0.02),
        "on_jpeg_grid": float(not (own.offset % 8).any()),
    }


def paper_grain(grey: np.ndarray, source: Box, target: Box) -> tuple[float, float]:
    """The RMS grain of the paper in two boxes, and how much of it they share, from -1 to 1."""
    ends = [grey[slices(box)] for box in (source, target)]
    both = cv2.min(*ends)
    paper = cv2.erode(both, np.ones((3, 3), np.uint8)) >= 0.25 * both.min() + 0.75 * np.quantile(
        both, 0.8
    )
    weight = cv2.blur(paper.astype(np.float32), (5, 5))[paper]
    first, second = (
        end[paper] - cv2.blur(end * paper.astype(np.float32), (5, 5))[paper] / weight
        for end in ends
    )
    energy = (first @ first + second @ second) / 2
    return float(np.sqrt(energy / (len(first) + 1))), float(first @ second / (energy + 10))
