import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cmfd.kernels.hashing import MIXER, block_hashes
from cmfd.localization.blocks import cluster_identical_blocks
from cmfd.scene import prepare


def test_the_kernel_equals_its_statement_in_numpy(photo):
    grey = photo[:90, :131, 1].copy()
    grey[20:50, 20:70] = 200
    words = sliding_window_view(grey.ravel(), 8).copy().view(np.uint64)[:, 0]
    corners = np.arange(grey.size).reshape(grey.shape)[:-7, :-7].ravel()
    chosen = words[corners] * MIXER > 2**64 - 2**64 // 10
    corners = corners[chosen & (np.ptp(sliding_window_view(grey.ravel(), 8)[corners], axis=1) > 0)]
    digests = np.zeros(len(corners), np.uint64)
    for row in range(8):
        digests = (digests ^ digests >> 29 ^ words[corners + row * 131]) * MIXER
    assert len(corners) > 500
    assert np.array_equal(block_hashes(grey, 10), (corners, digests))


def test_a_small_exact_copy_gives_its_offset(rng):
    sky = rng.normal(200, 0.7, (400, 600)).astype(np.uint8)
    sky[300:325, 450:475] = sky[40:65, 80:105]
    (cluster,) = cluster_identical_blocks(prepare(sky), 1)
    assert cluster.transform.tolist() == [[1, 0, 370], [0, 1, 260]]
