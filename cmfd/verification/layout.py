"""What tells two pictures in one image from one picture: straight seams, gutters and frames."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from cmfd.morphology import border
from cmfd.regions import Patch
from cmfd.scene import Scene, resize

WORKING_EDGE = 512  # pixels; the long edge of the image in which lines are sought
MAX_ASPECT = 4  # long edge over short; a narrower image is reduced as if it had this shape
# A seam's step is this many times its neighbours', and grey levels.
SEAM_RATIO, SEAM_MARGIN = (1.5, 2)
REACH = 0.2  # of an end's size: how far from its side a frame may run


@dataclass(frozen=True)
class Lines:
    """Maps of a reduced image. In each pair, the second is transposed, so both are read alike."""

    zoom: float
    seam: tuple[np.ndarray, np.ndarray]
    """Where the step to the next column stands out."""
    blank: tuple[np.ndarray, np.ndarray]
    """Where the next row is the same."""


def find_lines(scene: Scene) -> Lines:
    """Map the seams and blank runs of a scene, reduced to about `WORKING_EDGE` pixels."""
    length = min(max(scene.shape), MAX_ASPECT * min(scene.shape))
    stride = max(1, length // (2 * WORKING_EDGE))
    zoom = min(1, WORKING_EDGE * stride / length)
    grey = resize(np.ascontiguousarray(scene.grey[::stride, ::stride]), zoom).astype(np.float32)
    steps = [np.abs(np.diff(each, append=each[:, -1:])) for each in (grey, cv2.transpose(grey))]
    across, down = (step > SEAM_RATIO * cv2.blur(step, (15, 1)) + SEAM_MARGIN for step in steps)
    return Lines(zoom / stride, (across, down), (steps[1].T <= 1, steps[0].T <= 1))


def layout_features(lines: Lines, source: Patch, target: Patch) -> dict[str, float]:
    """Whether a line parts the two ends, and whether each is a framed rectangle."""
    size = np.array(lines.seam[0].shape[::-1])
    boxes = np.array([source.box, target.box]) * lines.zoom
    low = np.minimum(boxes[:, :2], size - 1).astype(int)
    high = np.clip(np.ceil(boxes[:, :2] + boxes[:, 2:]), low + 1, size).astype(int)
    middle = (low + high) // 2

    dividers, sides = [], []
    for axis, (seam, blank) in enumerate(zip(lines.seam, lines.blank, strict=True)):
        between = slice(middle[:, axis].min(), middle[:, axis].max())
        beside = slice(low[:, 1 - axis].min(), high[:, 1 - axis].max())
        parts = seam[:, between], seam[beside, between], blank[:, between], blank[beside, between]
        dividers.append([part.mean(axis=0).max(initial=0) for part in parts])
        for first, last in zip(low, high, strict=True):
            strength = np.r_[1, seam[first[1 - axis] : last[1 - axis]].mean(axis=0)[:-1], 1]
            reach = 2 + round(REACH * (last[axis] - first[axis]))
            sides += [
                strength[max(at - reach, 0) : at + reach].max() for at in (first[axis], last[axis])
            ]
    frames = np.sort(np.reshape(sides, (2, 2, 2)).swapaxes(0, 1).reshape(2, 4))
    borders = ((low <= 0.02 * size).sum(axis=1) + (high >= 0.98 * size).sum(axis=1)).tolist()
    extent, apart = np.sort((high - low)[0] / size), np.sort(np.abs(middle[1] - middle[0]) / size)

    hull = cv2.convexHull(border(source.mask.view(np.uint8)))
    width, height = np.add(cv2.minAreaRect(hull)[1], 1)
    names = "divider", "divider_beside", "gutter", "gutter_beside"
    return dict(zip(names, np.max(dividers, axis=0), strict=True)) | {
        "frame_weaker": frames.mean(axis=1).min(),
        "frame_stronger": frames.mean(axis=1).max(),
        "closed_weaker": frames[:, 0].min(),
        "closed_stronger": frames[:, 0].max(),
        "borders_fewer": min(borders),
        "borders_more": max(borders),
        "extent_least": extent[0],
        "extent_most": extent[1],
        "apart_least": math.log(apart[0] + 0.003),
        "apart_most": apart[1],
        "rectangle": cv2.contourArea(hull) / (width * height),
        "solid": source.area / (width * height),
    }
