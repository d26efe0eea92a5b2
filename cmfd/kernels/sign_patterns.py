"""Find places in a binary image that look alike, by locality-sensitive hashing.

A pixel's pattern is 8 × 8 bits, two pixels apart, in one 64-bit word. Some of those bits are its
key, and it is compared with the last pixel that had the same key. So the cost is linear, and a
noisy copy of a thousand pixels has a thousand chances to be met.
"""

import numpy as np

from cmfd.kernels.jit import helper, kernel

REACH = 7  # pixels from a pattern's centre to its last bit, where its word is stored
MIN_OFFSET = 18  # pixels
MAX_DIFFERENT = 15  # bits of 64, in two patterns that are worth a wider look
MAX_DIFFERENT_AROUND = 84  # bits of 256, in the four patterns around them
NEAR, FAR = 5, 13  # pixels to the four patterns around a place, and to eight more
MARGIN = FAR + 3  # pixels that a place keeps from the edge
MISALIGNED = np.array([(3, 0), (3, 1), (2, 2), (1, 3), (0, 3), (-1, 3), (-2, 2), (-3, 1)])
MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio
ONES = [np.uint64(byte * 0x0101010101010101) for byte in (0x55, 0x33, 0x0F, 0x01)]
EVERY_2, EVERY_4, EVERY_8, BYTES = ONES


def similar_places(signs: np.ndarray, keys: list[int], min_lead: int, most: int) -> np.ndarray:
    """Pairs of places in an (h, w) bool image: (n, 5) rows of x, y, x, y and their lead.

    The lead is how many fewer bits differ than when one place is moved by 3 pixels, so a line
    that matches all along itself has none. Each of `keys` is a mask of a pattern's bits, and makes
    one pass, which keeps at most `most` pairs.
    """
    width, words = signs.shape[1], np.zeros(signs.size, np.uint64)
    pack_patterns(signs.view(np.uint8).ravel(), width, words)
    found = [np.empty((0, 3), np.int64)]
    for key in keys:
        bits, pairs = (
            min(key.bit_count() + 1, signs.size.bit_length() + 1),
            np.zeros((most, 3), int),
        )
        table = np.zeros(1 << bits, np.int32)
        match_patterns(words, width, np.uint64(key), np.uint64(64 - bits), min_lead, table, pairs)
        found.append(pairs[pairs[:, 2] > 0])
    first, second, lead = np.concatenate(found).T
    places = np.stack([first % width, first // width, second % width, second // width], axis=1)
    return np.column_stack([places - REACH, lead])


@kernel
def pack_patterns(signs: np.ndarray, width: int, words: np.ndarray) -> None:
    for top in range(2 * width, len(signs), width):
        row = other = np.uint64(0)
        for at in range(np.uint64(top), np.uint64(top + width)):
            row, other = (other << np.uint64(1) | signs[at]) & np.uint64(255), row
            words[at] = words[at - np.uint64(2 * width)] << np.uint64(8) | row


@helper
def different(words: np.ndarray, first: int, second: int) -> int:
    """How many bits differ. LLVM knows this idiom, and makes it one instruction."""
    bits = words[np.uint64(first)] ^ words[np.uint64(second)]
    bits -= bits >> np.uint64(1) & EVERY_2
    bits = (bits & EVERY_4) + (bits >> np.uint64(2) & EVERY_4)
    return np.int64(((bits + (bits >> np.uint64(4))) & EVERY_8) * BYTES >> np.uint64(56))  # type: ignore[return-value]


@helper
def different_around(words: np.ndarray, first: int, second: int, a: int, b: int) -> int:
    """The same, summed over the four patterns that are `a` and `b` before and after."""
    before = different(words, first - a, second - a) + different(words, first - b, second - b)
    return (
        before + different(words, first + a, second + a) + different(words, first + b, second + b)
    )


@kernel
def match_patterns(
    words: np.ndarray,
    width: int,
    key: np.uint64,
    shift: np.uint64,
    min_lead: int,
    table: np.ndarray,
    pairs: np.ndarray,
) -> None:
    """Fill rows of `pairs` with two flat indices and their lead. An offset chooses its row."""
    start, near, far = 2 * REACH + MARGIN, NEAR * width, FAR * width
    for top in range(start * width, len(words) - MARGIN * width, width):
        for here in range(top + start, top + width - MARGIN):
            slot = (words[np.uint64(here)] & key) * MIXER >> shift
            there, table[slot] = int(table[slot]), here
            if different(words, here, there) > MAX_DIFFERENT or there == 0:
                continue
            if (
                different_around(words, here, there, near + NEAR, near - NEAR)
                > MAX_DIFFERENT_AROUND
            ):
                continue
            if max(abs(here - top - there % width), top // width - there // width) < MIN_OFFSET:
                continue
            aligned, lead = 0, 1 << 20
            for step in range(-1, len(MISALIGNED)):
                moved = there + (MISALIGNED[step, 0] + MISALIGNED[step, 1] * width) * (step >= 0)
                bits = 2 * different_around(words, here, moved, near + NEAR, near - NEAR)
                bits += different_around(words, here, moved, far + FAR, far - FAR)
                bits += different_around(words, here, moved, far, FAR)
                aligned, lead = (bits, lead) if step < 0 else (aligned, min(lead, bits - aligned))
                if lead < min_lead:
                    break
            row = np.int64(np.uint64(here - there) * MIXER >> np.uint64(40)) % len(pairs)
            if lead >= max(min_lead, pairs[row, 2]):
                pairs[row, 0], pairs[row, 1], pairs[row, 2] = there, here, lead
