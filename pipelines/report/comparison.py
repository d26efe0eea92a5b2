"""Compare two files as a scan across files does, and say and draw what they share."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image

from cmfd import Settings
from cmfd.across_files import compare_files, fingerprint_file
from cmfd.decoding import ImageFile, Limits
from cmfd.reuse import Fingerprint, Reuse, check
from cmfd.scene import prepare
from pipelines.report.figure_layout import PANEL_AREA, End, Panel, fit, lay_out, with_ends
from pipelines.report.reuse.pictures import RED, align
from pipelines.report.wording import describe_box, describe_transform, plural, whereabouts

MAX_GUESSES = 100  # that are judged on pixels; two long papers give thousands
LEAST_LISTED = 0.1  # the score of a pair that is listed although it is not flagged


class Shared(NamedTuple):
    """A place in a frame of the second file, and its like in a frame of the first."""

    frames: tuple[int, int]
    """Of the first file and of the second."""
    reuse: Reuse
    """From the second file to the first, as in a row of `pairs/`."""


class Comparison(NamedTuple):
    """Two files, and what they may share, with the highest score first."""

    files: Sequence[bytes]
    limits: Limits
    score: float
    shared: list[Shared]
    """Those that are flagged, or else the best if it is worth a look."""

    def lines(self) -> list[str]:
        files = [ImageFile(data, self.limits.max_pixels) for data in self.files]
        return [_line(each, files) for each in self.shared]

    def draw(self, names: Sequence[str], verdict: str, legend: Sequence[str]) -> Image.Image:
        """Both pictures with their boxes, and then the best pair aligned, with what differs."""
        frames = self.shared[0].frames if self.shared else (None, None)
        pictures = [
            prepare(ImageFile(data, self.limits.max_pixels).decode(frame).pixels).colour
            for data, frame in zip(self.files, frames, strict=True)
        ]
        panels = []
        for side, (letter, pixels) in enumerate(zip("AB", pictures, strict=True)):
            ends = [
                End(number, letter, (each.reuse.other_box, each.reuse.box)[side])
                for number, each in enumerate(self.shared)
                if each.frames[side] == frames[side]
            ]
            small = fit(pixels)
            boxed = with_ends(small, ends, np.divide(small.shape[1::-1], pixels.shape[1::-1]))
            panels.append(Panel(letter, f"{pixels.shape[1]} x {pixels.shape[0]} pixels", boxed))
        rest = _aligned(pictures[0], pictures[1], self.shared[0].reuse) if self.shared else []
        grid = [*panels, *rest[2:3], *rest[:2], *rest[3:]]
        return lay_out(grid, (), " and ".join(names), verdict, legend, 3 if rest else 2)


def compare_two(files: Sequence[bytes], limits: Limits, settings: Settings) -> Comparison:
    """The first file counts as the earlier. Raises `UnreadableImage`."""
    earlier, later = (
        [
            (each.frame, Fingerprint.from_bytes(each.fingerprint))
            for each in fingerprint_file(data, limits, settings.split_panels)
        ]
        for data in files
    )
    guesses = [
        (b, a, guess) for a, old in earlier for b, new in later if (guess := check(new, old))
    ]
    guesses = sorted(guesses, key=lambda each: -each[2].score)[:MAX_GUESSES]
    judged = compare_files(files[1], files[0], guesses, limits)
    shared = [Shared((a, b), reuse) for (b, a, _), reuse in zip(guesses, judged, strict=True)]
    shared.sort(key=lambda each: -each.reuse.score)
    score = shared[0].reuse.score if shared else 0.0
    flagged = [each for each in shared if each.reuse.score >= settings.threshold]
    return Comparison(files, limits, score, flagged or shared[: score >= LEAST_LISTED])


def _line(shared: Shared, files: Sequence[ImageFile]) -> str:
    reuse, ends = shared.reuse, []
    boxes = reuse.other_box, reuse.box
    for letter, file, frame, box in zip("AB", files, shared.frames, boxes, strict=True):
        caption = file.caption(frame, box)
        place = file.place(frame) or (f"frame {frame + 1}" if file.frames > 1 else None)
        ends.append(
            f"{letter} {describe_box(box)}{whereabouts(caption.name if caption else place)}"
        )
    changes = f"; they differ in {plural(len(reuse.changes), 'place')}" if reuse.changes else ""
    return (
        f"{reuse.kind}: {' and '.join(ends)}: "
        f"{describe_transform(reuse.reversed().transform, None)}{changes}; "
        f"{reuse.matches:,} matches, score {reuse.score:.2f}"
    )


def _aligned(first: np.ndarray, second: np.ndarray, reuse: Reuse) -> list[Panel]:
    """The first, the second laid over it, their difference, and then one change."""
    aligned = align(first, second, reuse.other_box, reuse.reversed().homography, reuse.changes)
    boxed = [picture.copy() for picture in (aligned.source, aligned.aligned_copy)]
    for picture in boxed:
        for box in aligned.changes:
            cv2.rectangle(picture, box, RED, 2)
    panels = [
        Panel("A", "around pair 1", fit(boxed[0])),
        Panel("B", "aligned with A", fit(boxed[1])),
        Panel("What differs", "in red, apart from tone and blur", fit(aligned.difference)),
    ]
    return panels + [
        Panel(
            "A change",
            "A above B",
            fit(np.vstack([a, np.full_like(a[:2], 255), b]), PANEL_AREA // 3),
        )
        for a, b in aligned.closeups[:1]
    ]
