"""A quick look at whether a picture holds print, which spares most photos the search."""

from typing import NamedTuple

import cv2
import numpy as np

CELL = 16  # samples along a cell's edge
CELLS = 300  # about this many cover a picture
MIN_DEPTH = 20  # grey levels from paper to ink
MAX_GRAIN, MAX_GLARE = 0.15, 0.22  # how far the paper of a cell may vary, as shares of that depth
MIN_CROSSINGS = 12  # between ink and paper, along a cell's rows and again along its columns
MIN_NEIGHBOURS = 8  # pairs of printed cells that share an edge


class Print(NamedTuple):
    """The part of a picture that looks like thin marks on an even ground."""

    share: float
    light_on_dark: bool


def find_print(grey: np.ndarray) -> Print | None:
    """None if an (H, W) uint8 picture has too little that looks like print.

    It reads a fixed number of single pixels. Unlike a thumbnail's means, they keep the ink's depth.
    """
    step = max((grey.size / CELLS) ** 0.5, CELL)
    rows, columns = (int(edge / step) for edge in grey.shape)
    if rows * columns < MIN_NEIGHBOURS:
        return None
    samples = cv2.resize(grey, (columns * CELL, rows * CELL), interpolation=cv2.INTER_NEAREST)
    cells = samples.reshape(rows, CELL, columns, CELL).swapaxes(1, 2)
    ranked = np.sort(cells.reshape(rows, columns, -1).astype(np.int32))
    dark, light = printed(cells, ranked), printed(255 - cells, 255 - ranked[..., ::-1])
    best = max(dark, light, key=neighbours)
    return Print(best.mean(), best is light) if neighbours(best) >= MIN_NEIGHBOURS else None


def printed(cells: np.ndarray, ranked: np.ndarray) -> np.ndarray:
    """Which cells of a grid hold dark marks on a light ground, given their sorted samples."""
    ink, low, paper, high, glare = (
        ranked[..., int(share * CELL**2)] for share in (0.02, 0.35, 0.55, 0.75, 0.94)
    )
    depth = paper - ink
    found = (depth >= MIN_DEPTH) & (high - low <= MAX_GRAIN * depth)
    found &= glare - paper <= MAX_GLARE * depth
    inked = cells[found] < (paper - depth // 2)[found, None, None]
    across, down = (np.diff(inked, axis=axis).sum(axis=(1, 2)) for axis in (1, 2))
    thin = across + down > inked.sum(axis=(1, 2))
    found[found.copy()] = thin & (np.minimum(across, down) >= MIN_CROSSINGS)
    return found


def neighbours(cells: np.ndarray) -> int:
    return int((cells[1:] & cells[:-1]).sum() + (cells[:, 1:] & cells[:, :-1]).sum())
