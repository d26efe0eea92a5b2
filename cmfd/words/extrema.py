"""The maxima and minima of a difference of Gaussians, in place and scale."""

from collections.abc import Sequence

import numpy as np

from cmfd.kernels.jit import helper, kernel
from cmfd.kernels.simd import WIDTH, load, lowest

EDGE_THRESHOLD = 50  # largest ratio of principal curvatures


def find_extrema(blurred: Sequence[np.ndarray], floor: float) -> np.ndarray:
    """Of four levels' differences, the middle one's extrema over their 26 neighbours.

    The levels are at least 6 × 6 pixels. Returns (n, 3): x and y to a part of a pixel, and the
    shift in scale, from -1 to 1 levels.
    """
    height, width = blurred[0].shape
    points = np.empty((height * width // 4, 3), np.float32)
    cube = np.empty(27, np.float32)
    levels = tuple(level.ravel() for level in blurred)
    return points[: scan_level(levels, width, np.float32(floor), cube, points)]


@kernel
def scan_level(
    levels: tuple[np.ndarray, ...],
    width: int,
    floor: np.float32,
    cube: np.ndarray,
    points: np.ndarray,
) -> int:
    """Fill `points` from four flat levels, and count them. The differences are never stored."""
    finest, fine, coarse, coarsest = levels
    count, end = np.int64(0), len(fine) - width - 1
    for start in range(width + 1, end, WIDTH):
        at = min(start, end - WIDTH)
        value = low = high = load(coarse, at) - load(fine, at)
        for step in range(9):
            beside = at + (step // 3 - 1) * width + step % 3 - 1
            other = load(coarse, beside) - load(fine, beside)
            low, high = min(low, other), max(high, other)
        finer, coarser = load(fine, at) - load(finest, at), load(coarsest, at) - load(coarse, at)
        peaks = (high <= value) & (max(max(finer, coarser), floor) < value)
        pits = (value <= low) & (value < min(min(finer, coarser), -floor))

        # Ten neighbours have ruled out nearly every pixel.
        likely = np.int64(peaks | pits) >> start - at
        while likely and count < len(points):
            i, likely = start + lowest(likely), likely & likely - 1
            centre, beaten = coarse[i] - fine[i], False
            for step in range(9):
                j = np.uint64(i + (step // 3 - 1) * width + step % 3 - 1)
                under, over = fine[j] - finest[j], coarsest[j] - coarse[j]
                cube[step], cube[9 + step], cube[18 + step] = under, coarse[j] - fine[j], over
                beaten |= (centre * (under - centre) > 0) | (centre * (over - centre) > 0)
            if not beaten and 0 < i % width < width - 1:
                count += locate(cube, i % width, i // width, points, count)
    return int(count)


@helper
def locate(cube: np.ndarray, x: int, y: int, points: np.ndarray, row: np.int64) -> bool:
    """Write the vertex of a quadric, and say whether it is a keypoint.

    The cube's 27 values go by scale, row and column.
    """
    # Its slopes, its curvatures, and their matrix's adjugate.
    left, right, up, down = cube[12], cube[14], cube[10], cube[16]
    finer, coarser, twice = cube[4], cube[22], 2.0 * cube[13]
    dx, dy, ds = (right - left) / 2, (down - up) / 2, (coarser - finer) / 2
    xx, yy, ss = right - twice + left, down - twice + up, coarser - twice + finer
    xy = (cube[17] - cube[15] - cube[11] + cube[9]) / 4
    xs = (cube[23] - cube[21] - cube[5] + cube[3]) / 4
    ys = (cube[25] - cube[19] - cube[7] + cube[1]) / 4
    a11, a12, a13 = yy * ss - ys * ys, xs * ys - xy * ss, xy * ys - xs * yy
    a22, a23, a33 = xx * ss - xs * xs, xy * xs - xx * ys, xx * yy - xy * xy
    scale = -1 / (xx * a11 + xy * a12 + xs * a13)
    by_x = scale * (a11 * dx + a12 * dy + a13 * ds)
    by_y = scale * (a12 * dx + a22 * dy + a23 * ds)
    by_s = scale * (a13 * dx + a23 * dy + a33 * ds)
    points[row, 0] = x + min(max(by_x, -1.0), 1.0)
    points[row, 1] = y + min(max(by_y, -1.0), 1.0)
    points[row, 2] = min(max(by_s, -1.0), 1.0)
    not_edge = (xx + yy) * (xx + yy) * EDGE_THRESHOLD < (EDGE_THRESHOLD + 1) ** 2 * a33
    return not_edge & (abs(by_x) < 1.5) & (abs(by_y) < 1.5) & (abs(by_s) < 1.5)
