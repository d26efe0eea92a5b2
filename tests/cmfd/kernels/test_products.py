import numpy as np

from cmfd.kernels import mean_products

IMAGE = np.random.default_rng(0).integers(0, 256, (40, 50), np.uint8)


def in_numpy(x, y, u, v, width, height):
    a, b = (
        IMAGE[top - 1 : top + height + 1, left - 1 : left + width + 1].astype(float)
        for left, top in ((x, y), (u, v))
    )
    both, inner = a + b, np.s_[1:-1, 1:-1]
    slopes = both[1:-1, 2:] - both[1:-1, :-2], both[2:, 1:-1] - both[:-2, 1:-1]
    terms = np.reshape([(a - b)[inner], np.ones((height, width)), both[inner], *slopes], (5, -1))
    return terms @ terms.T / (width * height)


def test_the_products_are_numpys_and_a_box_outside_is_moved_inside():
    boxes = np.array([[3, 4, 9, 12], [0, 35, 7, 10], [-5, -5, 90, 90]])
    offsets = np.array([[20, 7], [99, -99], [1, 1]])
    windows = (3, 4, 23, 11, 9, 12), (1, 29, 42, 1, 7, 10), (1, 1, 1, 1, 48, 38)
    expected = [in_numpy(*window) for window in windows]
    np.testing.assert_allclose(mean_products(IMAGE, boxes, offsets), expected)
