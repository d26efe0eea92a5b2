"""Draw a copied character and its source enlarged, beside an honest pair from the same page."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from cmfd.geometry import Box, pull, shift
from cmfd.scene import prepare
from pipelines.report.pictures import DIFFERENCE_GAIN
from transforms.results import StoredFinding

_RIM = 2  # pixels of paper around a character
_MAX_SHARE = 0.02  # of the page; a larger copy is more than a few characters


class Prints(NamedTuple):
    """Two prints of a character, aligned, as square grey pictures."""

    first: np.ndarray
    second: np.ndarray
    difference: np.ndarray
    share: float
    """Their RMS difference over their contrast."""


def compare_prints(
    pixels: np.ndarray, mask: np.ndarray, findings: Sequence[StoredFinding]
) -> dict[int, tuple[Prints, Prints]]:
    """The copied and the honest pair for each finding, by number, that moves a few characters.

    `mask` is H×W and marks all that was flagged.
    """
    moved = [finding for finding in findings if _is_small_shift(finding, mask.size)]
    if not moved:
        return {}
    from cmfd.finders.characters import copied_and_honest, read_page  # it loads the compiler

    grey = prepare(pixels).grey
    if grey.shape != mask.shape or (page := read_page(grey)) is None:
        return {}
    drawn = {}
    for finding in moved:
        source = finding.source.box
        centre = np.add(source[:2], np.divide(source[2:], 2))
        offset = np.array(finding.transform) @ [*centre, 1] - centre
        if examples := copied_and_honest(page, source, offset, mask):
            copied, honest = (_draw(grey, *example) for example in examples)
            drawn[finding.number] = copied, honest
    return drawn


def _is_small_shift(finding: StoredFinding, pixels: int) -> bool:
    return (
        finding.source.frame == finding.copy.frame
        and finding.area < _MAX_SHARE * pixels
        and np.allclose(np.array(finding.transform)[:, :2], np.eye(2), atol=0.01)
    )


def _draw(grey: np.ndarray, box: Box, offset: np.ndarray) -> Prints:
    box = Box(box.x - _RIM, box.y - _RIM, box.width + 2 * _RIM, box.height + 2 * _RIM)
    first, second = (
        pull(grey, shift(*by), box, cv2.INTER_LANCZOS4, cv2.BORDER_REPLICATE)
        for by in ((0, 0), offset)
    )
    difference = first.astype(np.float32) - second
    difference -= difference.mean()  # the light may differ between the two places
    paper, amplified = (
        int(np.median(first[[0, -1]])),
        cv2.convertScaleAbs(difference, alpha=DIFFERENCE_GAIN),
    )
    share = float(difference.std() / max(first.std(), 1))
    return Prints(_square(first, paper), _square(second, paper), _square(amplified, 0), share)


def _square(picture: np.ndarray, outside: int) -> np.ndarray:
    """In the middle of a square. The page enlarges it, without smoothing."""
    side = max(picture.shape)
    rims = [((side - edge) // 2, (side - edge + 1) // 2) for edge in picture.shape]
    return np.pad(picture, rims, constant_values=outside)
