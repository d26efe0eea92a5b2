"""Hashes of an image's 8 × 8 blocks."""

import numpy as np

from cmfd.kernels.jit import kernel

BLOCK_SIDE = 8  # pixels, so that a row of a block is one 64-bit word
MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio
BYTE, BLANK = np.uint64(255), np.uint64(0x0101010101010101)  # a row of one grey is a multiple


def block_hashes(grey: np.ndarray, one_in: int) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices and the hashes of about one in `one_in` blocks of a contiguous uint8 image.

    Blocks are chosen by their first row's content, so a copy and its source yield the same ones.
    """
    words = np.ndarray(grey.size - BLOCK_SIDE + 1, np.uint64, grey.data, strides=(1,))
    at, digests = np.empty((2, 2 * grey.size // one_in), np.uint64)
    count = _hash_blocks(words, grey.shape[1], np.uint64(2**64 - 2**64 // one_in), at, digests)
    return at[:count].view(int), digests[:count]


@kernel
def _hash_blocks(
    words: np.ndarray, width: int, rare: np.uint64, at: np.ndarray, digests: np.ndarray
) -> int:
    """Fill `at` and `digests`, and count them. `words` has the 8 bytes that start at each pixel."""
    count, down = 0, np.uint64(width)
    for top in range(0, len(words) - (BLOCK_SIDE - 1) * width, width):
        for corner in range(np.uint64(top), np.uint64(top + width - BLOCK_SIDE + 1)):
            first = words[corner]
            if first * MIXER > rare and first != (first & BYTE) * BLANK and count < len(at):
                digest = np.uint64(0)
                for row in range(BLOCK_SIDE):
                    word = words[corner + np.uint64(row) * down]
                    digest = (digest ^ digest >> np.uint64(29) ^ word) * MIXER
                at[count], digests[count] = corner, digest
                count += 1
    return count
