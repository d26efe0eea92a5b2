"""The maxima and minima of a difference of Gaussians, in place and scale."""

from collections.abc import Sequence

import numpy as np

from cmfd.kernels.jit import helper, kernel

EDGE_THRESHOLD = 50  # largest ratio of principal curvatures


def find_extrema(blurred: Sequence[np.ndarray], floor: float) -> np.ndarray:
    """The extrema over their 26 neighbours in the middle one of four blurred levels' differences.

    The levels are float32, and an extremum must be further from 0 than `floor`. Returns (n, 3):
    x and y to a part of a pixel, and the shift in scale, from -1 to 1 levels.
    """
    height, width = blurred[0].shape
    points = np.empty((height * width // 4, 3), np.float32)
    likely, cube = np.zeros(-(-width // 8) * 8, np.uint8), np.empty(27, np.float32)
    levels = tuple(level.ravel() for level in blurred)
    count = _scan_levels(levels, width, np.float32(floor), likely, likely.view(int), cube, points)
    return points[:count]


@kernel
def _scan_levels(
    levels: tuple[np.ndarray, ...],
    width: int,
    floor: np.float32,
    likely: np.ndarray,
    likely_by_eights: np.ndarray,
    cube: np.ndarray,
    points: np.ndarray,
) -> int:
    """Fill `points` from four flat levels, and count them. The differences are never stored.

    `likely` is room for a flag for each pixel of a row, and `likely_by_eights` a view of it.
    """
    finest, fine, coarse, coarsest = levels
    count, one = np.int64(0), np.uint64(1)  # an unsigned index needs no test for its sign
    for y in range(1, len(fine) // width - 1):
        row, down = np.uint64(y * width), np.uint64(width)
        for x in range(one, down - one):  # ten neighbours rule out nearly every pixel
            i = row + x
            value = low = high = coarse[i] - fine[i]
            for line in (i - down, i, i + down):
                for j in (line - one, line, line + one):
                    low, high = min(low, coarse[j] - fine[j]), max(high, coarse[j] - fine[j])
            finer, coarser = fine[i] - finest[i], coarsest[i] - coarse[i]
            is_peak = (high <= value) & (max(finer, coarser, floor) < value)
            likely[x] = is_peak | ((value <= low) & (value < min(finer, coarser, -floor)))

        for eight in range(len(likely_by_eights)):
            for x in range(8 * eight, 8 * eight + 8 * (likely_by_eights[eight] != 0)):
                if likely[x] and count < len(points) and _fill_cube(levels, width, x, y, cube):
                    count += _locate(cube, x, y, points, count)
    return int(count)


@helper
def _fill_cube(
    levels: tuple[np.ndarray, ...], width: int, x: int, y: int, cube: np.ndarray
) -> bool:
    """Write the 27 differences around a pixel; true if none in the other scales passes its own."""
    finest, fine, coarse, coarsest = levels
    centre, beaten = coarse[y * width + x] - fine[y * width + x], False
    for step in range(9):
        j = np.uint64((y + step // 3 - 1) * width + x + step % 3 - 1)
        under, over = fine[j] - finest[j], coarsest[j] - coarse[j]
        cube[step], cube[9 + step], cube[18 + step] = under, coarse[j] - fine[j], over
        beaten |= (centre * (under - centre) > 0) | (centre * (over - centre) > 0)
    return not beaten


@helper
def _locate(cube: np.ndarray, x: int, y: int, points: np.ndarray, row: np.int64) -> bool:
    """Write the vertex of a quadric fitted to the cube into `points[row]`; true if a keypoint.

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
