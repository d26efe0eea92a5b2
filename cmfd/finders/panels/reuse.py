"""The reused panels of a figure, and of the pages of a file, as the detector reports them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cmfd.finders.panels.content import is_drawn
from cmfd.finders.panels.figure import split_panels
from cmfd.finders.panels.layout import PanelBox
from cmfd.finders.panels.notes import Explanation, explain_clone, explain_pairs
from cmfd.finders.panels.overlap import PanelMatch
from cmfd.finders.panels.pairs import DescribedPanel, Pair, find_pairs
from cmfd.finders.panels.panel import Panel, crop_panel
from cmfd.geometry import apply, chain, corners, enclose, intersect, invert, pull, shift
from cmfd.regions import Copy, Heat, Patch
from cmfd.scene import Scene
from cmfd.settings import Settings

LENGTH_PENALTY = 0.5  # log odds for each unit of the log of a file's number of frames
MIN_NOTED = -1.0  # log odds; a less likely pair is no repeat, by design or otherwise


def find_reused_panels(
    scene: Scene, clones: list[Copy], settings: Settings, frame_count: int = 1
) -> list[Copy]:
    """The `clones` that are no drawings, and then the pairs among a figure's panels and bands."""
    panels = scene.derived(split_panels)
    pairs = find_pairs(panels, np.ones((len(panels), len(panels)), bool))
    copies = as_copies(pairs, {each.panel: 0 for each in panels}, frame_count)
    kept = [
        with_explanation(scene, copy, copies)
        for copy in clones
        if not is_drawn(scene.grey, copy.source.box)
    ]
    return kept + [copy for copy in copies if not any(is_duplicate(copy, clone) for clone in kept)]


def as_copies(pairs: Sequence[Pair], frames: Mapping[Panel, int], frame_count: int) -> list[Copy]:
    """Checked pairs as scored copies in the scene, with their notes. `frames` is by panel.

    Each frame of the file is another chance for two things to look alike, and asks more evidence.
    """
    return [
        as_copy(
            pair._replace(log_odds=pair.log_odds - LENGTH_PENALTY * math.log(frame_count)),
            explanation if pair.log_odds > MIN_NOTED else None,
        )
        for pair, explanation in zip(pairs, explain_pairs(pairs, frames), strict=True)
    ]


def as_copy(pair: Pair, explanation: Explanation | None) -> Copy:
    guess, score = pair.guess, 1 / (1 + math.exp(-pair.log_odds))
    source, target = shared_part(guess), shared_part(guess.reversed())
    heats = [
        Heat(end.mask * np.float32(score), shift(-end.box.x, -end.box.y))
        for end in (source, target)
    ]
    return Copy(
        source, target, guess.in_scene(), guess.matches,
        explanation.lower_score(score) if explanation else score, (heats[0], heats[1]),
        kind="clone" if guess.first is guess.second else "panel",
        note=explanation.note if explanation else None,
    )  # fmt: skip


def shared_part(guess: PanelMatch) -> Patch:
    """The scene's pixels in a match's window that its second panel shows too."""
    first, second = guess.first, guess.second
    outline = apply(first.outward, corners(guess.window))
    box = enclose(outline, 0, (first.box.y + first.box.height, first.box.x + first.box.width))
    box = intersect(box, first.box) or first.box
    present = np.full(second.grey.shape, 255, np.uint8)
    return Patch.tight(box, pull(present, chain(invert(first.outward), guess.transform), box) > 64)


def with_explanation(scene: Scene, copy: Copy, pairs: Sequence[Copy]) -> Copy:
    """The copy with a note and a lower score if it may be innocent, and otherwise as it is."""
    if (explanation := explain_clone(scene, copy, pairs)) is None:
        return copy
    return replace(copy, score=explanation.lower_score(copy.score), note=explanation.note)


def is_duplicate(copy: Copy, other: Copy) -> bool:
    """Whether another copy, at least as sure, has the same two ends."""
    centres = np.array([corners(end.box).mean(axis=0) for end in (copy.source, copy.target)])
    first, second = other.source.holds(centres), other.target.holds(centres)
    return other.score >= copy.score and bool((first & second[::-1]).any())


def compare_panels(
    scene: Scene, place: PanelBox, other_scene: Scene, other_place: PanelBox
) -> Copy | None:
    """What a panel shares with one of another file, as a copy from the first scene to the other."""
    first, second = crop_panel(scene, place), crop_panel(other_scene, other_place)
    pairs = find_pairs(
        [DescribedPanel.of(first), DescribedPanel.of(second)], ~np.eye(2, dtype=bool)
    )
    if not pairs:
        return None
    guess = pairs[0].guess if pairs[0].guess.first is first else pairs[0].guess.reversed()
    return as_copy(pairs[0]._replace(guess=guess), None)
