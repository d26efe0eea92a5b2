"""Compare the panels of a file's frames with each other, such as the pages of a paper."""

from typing import NamedTuple

import numpy as np

from cmfd.finders.panels.figure import split_panels
from cmfd.finders.panels.pairs import DescribedPanel, find_pairs
from cmfd.finders.panels.panel import Panel
from cmfd.finders.panels.reuse import as_copies
from cmfd.findings import Region
from cmfd.regions import Patch, to_region
from cmfd.scene import Scene
from cmfd.settings import DEFAULT, Settings

# What is held at a time. Time grows with the square of these, and memory stays under 250 MB.
MAX_PANELS, MAX_MICROGRAPHS, MAX_WINDOWS = 800, 250, 8000
BLOT_PENALTY = 1.0  # log odds less for a pair of blots, as a paper has far more than a figure


class CrossFramePair(NamedTuple):
    """A pair on two frames."""

    frames: tuple[int, int]
    """Of the region's `source_box` and `copy_box`, the earlier first."""
    region: Region
    ends: tuple[Patch, Patch]


class PanelsAcrossFrames:
    """Holds the panels of the frames so far, but not their pictures.

    When it is full, it compares what it holds and lets the older half go. So in a very long file,
    a frame meets its neighbours and not every other.
    """

    def __init__(self, frame_count: int = 1) -> None:
        self.frame_count = frame_count
        self.shapes: dict[int, tuple[int, int]] = {}
        self._held: list[DescribedPanel] = []
        self._frames: dict[Panel, int] = {}
        self._compared = 0  # how many of those held have already met each other
        self._found: list[CrossFramePair] = []

    def add(self, frame: int, scene: Scene, settings: Settings = DEFAULT) -> None:
        """Hold a frame's panels. Frames come in order; a frame that comes again is ignored."""
        if frame in self.shapes or scene.shape != scene.input_shape:
            return
        self.shapes[frame], panels = scene.shape, scene.derived(split_panels)
        if exceeds_limits([*self._held, *panels]):
            self.compare()
            self._held = self._held[len(self._held) // 2 :]
            self._frames = {each.panel: self._frames[each.panel] for each in self._held}
            self._compared = len(self._held)
        self._held += panels
        self._frames |= {each.panel: frame for each in panels}

    def compare(self) -> list[CrossFramePair]:
        """Compare the panels that have not met. Returns all pairs so far, highest score first."""
        frames = np.array([self._frames[each.panel] for each in self._held])
        is_new = np.arange(len(frames)) >= self._compared
        allowed = (frames != frames[:, None]) & (is_new | is_new[:, None])
        pairs = []
        for pair in find_pairs(self._held, allowed) if allowed.any() else []:
            first, second = pair.guess[:2]
            if self._frames[first] > self._frames[second]:
                pair = pair._replace(guess=pair.guess.reversed())
            pairs.append(pair._replace(log_odds=pair.log_odds - BLOT_PENALTY * first.is_blot))
        for pair, copy in zip(pairs, as_copies(pairs, self._frames, self.frame_count), strict=True):
            where = self._frames[pair.guess.first], self._frames[pair.guess.second]
            height, width = np.max([self.shapes[frame] for frame in where], axis=0).tolist()
            region = to_region(copy, (height, width), (height, width))
            self._found.append(CrossFramePair(where, region, (copy.source, copy.target)))
        self._compared = len(frames)
        return sorted(self._found, key=lambda pair: -pair.region.score)


def exceeds_limits(panels: list[DescribedPanel]) -> bool:
    micrographs = sum(each.words is not None for each in panels)
    windows = sum(len(each.band_windows.sizes) for each in panels if each.band_windows)
    return len(panels) > MAX_PANELS or micrographs > MAX_MICROGRAPHS or windows > MAX_WINDOWS
