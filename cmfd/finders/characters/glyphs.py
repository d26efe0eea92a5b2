"""The glyphs of a page, which are its connected blots of ink, and those that look alike."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from cmfd.scene import blur

MAX_PIXELS = 4_200_000  # a larger page is reduced before it is segmented
PAPER_WINDOW = np.ones((21, 21), np.uint8)  # wider than a stroke
INK_WINDOW = np.ones(
    (7, 7), np.uint8
)  # so narrow that a glyph's neighbours do not change its outline
MIN_CONTRAST = 24  # grey levels
DARK_LEVEL, FAINT_LEVEL = 0.5, 0.7  # from the darkest in a window, at 0, to the lightest
MIN_SIZE, MAX_SIZE = 7, 120  # of a glyph's longer side, in pixels of the reduced page
MAX_FILL = 0.9  # of its box; a squat blot that fills more is no character
MAX_GLYPHS = 6000
GRID = np.linspace(
    -1.6, 1.6, 8, dtype=np.float32
)  # where a shape is sampled, in standard deviations
SIZE_WEIGHT = 2.0  # of the log of a glyph's width and height, beside its shape of length 1
BLOCK = 256  # glyphs that are compared with the rest at once


@dataclass(frozen=True)
class Glyphs:
    """In the page's pixels, and in order of height."""

    boxes: np.ndarray
    """(n, 4) int: x, y, width, height."""
    centres: np.ndarray
    """(n, 2): the centre of the ink's mass."""
    descriptors: np.ndarray
    """(n, d) float32: shape and size. The last column is the height's."""

    def __len__(self) -> int:
        return len(self.boxes)

    def most_alike(self, which: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The (m, count) glyphs most like each of m, and their squared distances, nearest first.

        Only those of about the same height are searched. Past the last, distances are infinite.
        """
        heights, found, distances = self.descriptors[:, -1], [], []
        lengths = np.square(self.descriptors).sum(axis=1)
        for block in np.split(which, range(BLOCK, len(which), BLOCK)):
            reach = (
                heights[block].min() - 0.1 * SIZE_WEIGHT,
                heights[block].max() + 0.1 * SIZE_WEIGHT,
            )
            start, stop = np.searchsorted(heights, reach)
            table = -2 * self.descriptors[block] @ self.descriptors[start:stop].T
            table += lengths[start:stop]
            rows, nearest = np.arange(len(block)), block - start
            for _ in range(count):
                table[rows, nearest] = np.inf
                nearest = table.argmin(axis=1)
                found.append(nearest + start)
                distances.append(table[rows, nearest] + lengths[block])
        indices, values = (
            np.stack([np.concatenate(each[rank::count]) for rank in range(count)], axis=1)
            for each in (found, distances)
        )
        return indices, values

    def overlap(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Whether two glyphs are too near to be told apart, as a group and its part are."""
        reach = np.maximum(self.boxes[first, 2:], self.boxes[second, 2:]) / 2 + 4
        return (np.abs(self.centres[first] - self.centres[second]) <= reach).all(axis=-1)

    def around(self, which: np.ndarray, count: int) -> np.ndarray:
        """The (m, count) glyphs that lie nearest to each of m, which itself comes first."""
        x, y = (np.square(axis - axis[which, None]) for axis in self.centres.T)
        nearest = np.argpartition(x + y, count - 1)[:, :count]
        order = np.take_along_axis(x + y, nearest, 1).argsort(kind="stable")
        return np.take_along_axis(nearest, order, 1)


def find_glyphs(grey: np.ndarray) -> Glyphs:
    """The glyphs of an (H, W) uint8 page with dark print; the heaviest, if there are too many.

    No one threshold parts touching characters and also holds faded ones together. So each blot of
    dark ink is a glyph, and so is each group of them that fainter ink joins.
    """
    factor = math.ceil((grey.size / MAX_PIXELS) ** 0.5)
    height, width = (edge // factor for edge in grey.shape)
    small = grey[: height * factor, : width * factor]
    small = cv2.resize(small, (width, height), interpolation=cv2.INTER_AREA)
    soft = blur(small, 0.8)
    boxes, sums = measure_blots(*find_ink(small if factor > 1 else blur(small, 0.5), soft))
    longer, shorter = boxes[:, 2:].max(axis=1), boxes[:, 2:].min(axis=1)
    fits = (longer >= MIN_SIZE) & (longer <= MAX_SIZE) & (shorter >= 3) & (longer < 8 * shorter)
    fits &= (sums[:, 5] < MAX_FILL * longer * shorter) | (longer > 2 * shorter)
    kept = np.flatnonzero(fits)[np.argsort(-sums[fits, 0], kind="stable")[:MAX_GLYPHS]]
    centres, squares = (sums[kept, at : at + 2] / sums[kept, :1] for at in (1, 3))
    spreads = np.sqrt(squares - centres**2 + 0.25)
    order = spreads[:, 1].argsort(kind="stable")
    kept, centres, spreads = kept[order], centres[order], spreads[order]
    return Glyphs(
        boxes[kept] * factor, (centres + 0.5) * factor - 0.5, describe(soft, centres, spreads)
    )


def find_ink(sharp: np.ndarray, soft: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By how many levels each pixel is darker than a local threshold (Bernsen's), and a mask that
    also holds the fainter ink."""
    darkest, paper = cv2.erode(sharp, INK_WINDOW), cv2.dilate(soft, PAPER_WINDOW)
    faintest = cv2.addWeighted(paper, 1, paper, 0, -MIN_CONTRAST)
    dark, faint = (
        cv2.min(cv2.addWeighted(paper, level, darkest, 1 - level, 0), faintest)
        for level in (DARK_LEVEL, FAINT_LEVEL)
    )
    depth = cv2.subtract(dark, sharp)
    return depth, cv2.max(depth, cv2.subtract(faint, soft))


def measure_blots(depth: np.ndarray, faint: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (n, 4) boxes of the blots and their groups, and their (n, 6) moments.

    Those are the sums of the depth times 1, x, y, x² and y², and then the number of pixels.
    """
    inked = np.flatnonzero(depth > 0)
    y, x = np.divmod(inked.astype(np.int32), depth.shape[1])
    weight = depth.ravel()[inked].astype(float)
    count, labels = cv2.connectedComponents(depth)
    blot = labels.ravel()[inked].astype(np.intp) - 1
    terms = weight, weight * x, weight * y, weight * x * x, weight * y * y, None
    sums = np.column_stack([np.bincount(blot, term, count - 1) for term in terms])
    edges = lowest(blot, count - 1, [x, y, -1 - x, -1 - y])

    group = np.zeros(count - 1, np.intp)
    group[blot] = cv2.connectedComponents(faint, labels)[1].ravel()[inked]
    several = np.bincount(group) > 1
    group_sums = np.column_stack([np.bincount(group, term) for term in sums.T])
    edges = np.vstack([edges, lowest(group, len(several), edges.T)[several]])
    boxes = np.column_stack([edges[:, :2], -edges[:, 2:] - edges[:, :2]])
    return boxes.astype(np.int64), np.vstack([sums, group_sums[several]])


def lowest(labels: np.ndarray, count: int, columns: Iterable[np.ndarray]) -> np.ndarray:
    """(count, 4): the least value under each label, of each of four int32 columns."""
    least = np.full((4, count), np.iinfo(np.int32).max, np.int32)
    for row, values in zip(least, columns, strict=True):
        np.minimum.at(row, labels, values)
    return least.T


def describe(soft: np.ndarray, centres: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    if not len(centres):
        return np.empty((0, len(GRID) ** 2 + 2), np.float32)
    x, y = (
        (centres[:, [axis]] + spreads[:, [axis]] * steps.ravel()).astype(np.float32)
        for axis, steps in enumerate(np.meshgrid(GRID, GRID))
    )
    shapes = cv2.remap(soft, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE).astype(np.float32)
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-3
    return np.column_stack([shapes, SIZE_WEIGHT * np.log(spreads)]).astype(np.float32)
