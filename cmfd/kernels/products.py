"""The normal equations for fitting the difference between two boxes of an image."""

import numpy as np

from cmfd.kernels.jit import kernel


def mean_products(image: np.ndarray, boxes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """(n, 5, 5): for each box, the mean product of each two of five terms.

    With a the box's pixels and b those at its offset, the terms are a - b, 1, a + b, and the
    central differences of a + b along x and along y. A box that touches the image's edge, at
    either end, is first moved inside.

    Args:
        image: Contiguous uint8, of at least 3 × 3.
        boxes: (n, 4) int: x, y, width, height.
        offsets: (n, 2) int.
    """
    limit = np.array(image.shape[::-1])
    sizes = np.minimum(boxes[:, 2:], limit - 2)
    first, second = ((boxes[:, :2] + by).clip(1, limit - sizes - 1) for by in (0, offsets))
    sums = np.zeros((len(boxes), 5, 5))
    _sum_products(image, np.column_stack([first, second, sizes]), sums)
    sums += np.triu(sums, 1).swapaxes(1, 2)
    return sums / sizes.prod(axis=1)[:, None, None]


@kernel
def _sum_products(image: np.ndarray, windows: np.ndarray, sums: np.ndarray) -> None:
    """Fill the upper triangles of `sums`. A window is x and y of both its ends, and their size."""
    for n in range(len(windows)):
        x, y, u, v, width, height = windows[n]
        d1 = s1 = x1 = y1 = dd = ds = dx = dy = ss = sx = sy = xx = xy = yy = 0
        for row in range(height):
            a, b = image[y + row, x - 1 :], image[v + row, u - 1 :]
            a_up, a_down = image[y + row - 1, x:], image[y + row + 1, x:]
            b_up, b_down = image[v + row - 1, u:], image[v + row + 1, u:]
            for i in range(width):
                d, s = np.int64(a[i + 1]) - b[i + 1], np.int64(a[i + 1]) + b[i + 1]
                gx = np.int64(a[i + 2]) + b[i + 2] - a[i] - b[i]
                gy = np.int64(a_down[i]) + b_down[i] - a_up[i] - b_up[i]
                d1, s1, x1, y1 = d1 + d, s1 + s, x1 + gx, y1 + gy
                dd, ds, dx, dy = dd + d * d, ds + d * s, dx + d * gx, dy + d * gy
                ss, sx, sy = ss + s * s, sx + s * gx, sy + s * gy
                xx, xy, yy = xx + gx * gx, xy + gx * gy, yy + gy * gy
        out = sums[n]
        out[0, 0], out[0, 1], out[0, 2], out[0, 3], out[0, 4] = dd, d1, ds, dx, dy
        out[1, 1], out[1, 2], out[1, 3], out[1, 4] = width * height, s1, x1, y1
        out[2, 2], out[2, 3], out[2, 4] = ss, sx, sy
        out[3, 3], out[3, 4], out[4, 4] = xx, xy, yy
