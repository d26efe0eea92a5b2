"""Fit the codes of a blot's lanes, and make the examples for their judge."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from benchmarks.reuse.matching import proposals
from cmfd.finders.panels import PanelBox
from cmfd.geometry import Box
from cmfd.reuse import Fingerprint, match_blots, of_panel
from cmfd.scene import prepare
from cmfd.training.reuse.blots import edit_blot, matching_windows
from cmfd.training.reuse.judging import Example
from cmfd.training.reuse.projection import fit_projection

EDITS = 3  # of each blot, for the projections

Papers = Mapping[str, list[np.ndarray]]  # the grey blots of each


def fit_lanes(papers: Papers) -> dict[str, np.ndarray]:
    rng, pairs = np.random.default_rng(0), defaultdict(list)
    for blot in (blot for blots in papers.values() for blot in blots * EDITS):
        for span, found in matching_windows(blot, edit_blot(blot, rng)):
            pairs[f"lanes_{span}"].append(found)
    return {name: fit_projection(np.concatenate(found)) for name, found in pairs.items()}


def of_blot(grey: np.ndarray) -> Fingerprint:
    return of_panel(prepare(grey), PanelBox(Box(0, 0, *grey.shape[::-1]), True))


def blot_examples(papers: Papers) -> Iterator[Example]:
    """The pairs that the join proposes among all the blots and an edit of each."""
    rng, names, fingerprints = np.random.default_rng(1), [], []
    for name, blots in papers.items():
        for blot in blots:
            names += [name, name]
            fingerprints += [of_blot(blot), of_blot(edit_blot(blot, rng).grey)]
    for a, b, _ in proposals(fingerprints):
        is_reuse = a // 2 == b // 2
        # Two blots of one paper may well be the same.
        if (is_reuse or names[a] != names[b]) and (
            found := match_blots(fingerprints[a], fingerprints[b])
        ):
            yield Example(f"blots/{names[a]}", (a, b), is_reuse, {"blots": found.evidence})
