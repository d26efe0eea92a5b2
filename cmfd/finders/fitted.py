"""The finders that propose pairs with named features, for a fitted classifier to judge."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cmfd.finders import characters, grain
from cmfd.geometry import apply, evenly
from cmfd.morphology import pixels_of
from cmfd.regions import Copy
from cmfd.scene import Scene
from cmfd.settings import Settings
from cmfd.verification import PASSING_SCORE, load_model, to_score

Proposal = tuple[Copy, dict[str, float]]

# By the name of their switch in `Settings`, and of their judge in a model. None needs weights.
SEARCHES: dict[str, Callable[[Scene], list[Proposal]]] = {
    "grain": grain.propose,
    "characters": characters.propose,
}


def find_and_judge(name: str, scene: Scene, copies: list[Copy], settings: Settings) -> list[Copy]:
    """`copies`, and the pairs of one of `SEARCHES`, scored, that repeat none of the sound ones."""
    judge, copies = load_model(settings.model).finders[name], list(copies)
    scored = [
        replace(copy, score=float(to_score(judge(features))[0]))
        for copy, features in SEARCHES[name](scene)
    ]
    for copy in sorted(scored, key=lambda copy: -copy.score):
        if not any(other.score >= PASSING_SCORE and lies_on(copy, other) for other in copies):
            copies.append(copy)
    return copies


def lies_on(copy: Copy, other: Copy) -> bool:
    """Whether much of a copy joins the two ends of another."""
    here = evenly(pixels_of(copy.source.mask.view(np.uint8)), 50) + copy.source.box[:2]
    there = apply(copy.transform, here)
    forwards = other.source.holds(here) & other.target.holds(there)
    return bool((forwards | other.source.holds(there) & other.target.holds(here)).mean() > 0.25)
