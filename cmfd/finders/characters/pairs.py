"""The steps from a picture to its likeliest copied characters."""

import numpy as np

from cmfd.finders.characters.inputs import page_inputs, run_inputs
from cmfd.finders.characters.page import Page, read_page
from cmfd.finders.characters.runs import Run, grow_runs
from cmfd.geometry import Box, intersect, shift
from cmfd.regions import Copy, Heat, Patch
from cmfd.scene import Scene

MAX_PAIRS = 4
RIM = 2  # pixels of paper around a run's ink


def propose(scene: Scene) -> list[tuple[Copy, dict[str, float]]]:
    """The few runs of characters that are most alike, unscored, each with a classifier's inputs."""
    if (page := read_page(scene.grey)) is None:
        return []
    shared = page_inputs(scene, page)
    proposed: list[tuple[Copy, dict[str, float]]] = []
    for run in grow_runs(page):
        copy = as_copy(page, run)
        if copy and not any(same_ends(copy, other) for other, _ in proposed):
            inputs = shared | run_inputs(page, run, copy.source.box, copy.target.box)
            proposed.append((copy, {name: float(value) for name, value in inputs.items()}))
        if len(proposed) == MAX_PAIRS:
            break
    return proposed


def as_copy(page: Page, run: Run) -> Copy | None:
    """None if the ends overlap, as those of a dashed line do."""
    boxes, offset = page.glyphs.boxes[run.glyphs], run.inside.offset[0]
    limit = np.array(page.grey.shape[::-1])
    low = np.maximum(boxes[:, :2].min(axis=0) - RIM, (-offset).clip(0))
    high = np.minimum((boxes[:, :2] + boxes[:, 2:]).max(axis=0) + RIM, limit - offset.clip(0))
    source, target = (Box(*(low + by).tolist(), *(high - low).tolist()) for by in (0, offset))
    if (high <= low).any() or (np.abs(offset) < high - low - 2 * RIM).all():
        return None
    mask = np.ones((source.height, source.width), bool)
    values = mask * np.float32(1 - np.exp(run.inside.residuals[:, 0].mean())).clip(0)
    first, second = (Heat(values, shift(-box.x, -box.y)) for box in (source, target))
    transform = shift(*(offset + run.inside.fraction[0].clip(-0.5, 0.5)))
    return Copy(
        Patch(source, mask), Patch(target, mask), transform, len(boxes), 0.0, (first, second)
    )


def same_ends(copy: Copy, other: Copy) -> bool:
    ends = other.source.box, other.target.box
    return any(
        intersect(copy.source.box, first) and intersect(copy.target.box, second)
        for first, second in (ends, ends[::-1])
    )
