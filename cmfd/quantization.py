"""How coarsely JPEG has rounded an image, whatever format it is in now."""

from functools import cache

import cv2
import numpy as np

from cmfd.geometry import evenly

SAMPLED_BLOCKS = 400  # blocks from which the steps are estimated

_FREQUENCY = np.add.outer(np.arange(8), np.arange(8)).ravel()
_USED = (_FREQUENCY >= 3) & (_FREQUENCY <= 7)
_COSINES = cv2.dct(np.eye(8, dtype=np.float32), flags=cv2.DCT_ROWS)
DCT = np.kron(_COSINES, _COSINES)[:, _USED]  # from a block's 64 pixels to its telling coefficients
BANDS = _FREQUENCY[_USED] < 5, _FREQUENCY[_USED] >= 5  # the coarser of those, and the finer


def quantization(grey: np.ndarray) -> np.ndarray:
    """The step of each DCT coefficient that we use, read from the pixels; inf where none shows."""
    rows, columns = np.array(grey.shape) // 8
    row, column = np.divmod(evenly(np.arange(rows * columns), SAMPLED_BLOCKS), max(columns, 1))
    blocks = grey[: 8 * rows, : 8 * columns].reshape(rows, 8, columns, 8)[row, :, column]
    steps, support = step_log_odds()
    halves = np.rint(2 * np.abs(blocks.reshape(-1, 64) @ DCT)).astype(int)
    bins = np.minimum(halves, len(support) - 1) + len(support) * np.arange(DCT.shape[1])
    counts = np.bincount(bins.ravel(), minlength=len(support) * DCT.shape[1])
    odds = counts.reshape(-1, len(support)).astype(np.float32) @ support
    return np.where(odds.max(axis=1) > 3, steps[odds.argmax(axis=1)], np.inf)


def quality_of(steps: np.ndarray) -> float:
    """The usual JPEG quality that has about these steps; 100 if none shows."""
    if not (known := np.isfinite(steps)).any():
        return 100.0
    scale = float(np.median(steps[known] / steps_at_quality_50()[known]))
    return 100 - 50 * scale if scale < 1 else 50 / scale


def round_off(image: np.ndarray, quality: int) -> np.ndarray:
    """A grey or RGB image as it looks after saving as JPEG."""
    # OpenCV's codec takes blue first, and JPEG treats the three colours differently.
    channels = slice(None, None, -1 if image.ndim == 3 else 1)
    _, jpeg = cv2.imencode(".jpg", image[..., channels], [cv2.IMWRITE_JPEG_QUALITY, quality])
    return np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_UNCHANGED), np.uint8)[..., channels].copy()


@cache
def steps_at_quality_50() -> np.ndarray:
    """The steps of quality 50, of which those of every other quality are a multiple."""
    noise = np.random.default_rng(0).integers(32, 224, (160, 160), np.uint8)
    return quantization(round_off(noise, 50))


@cache
def step_log_odds() -> tuple[np.ndarray, np.ndarray]:
    """The possible steps, and the log odds that a coefficient of 0, ½, 1, ... gives for each."""
    steps, values = np.arange(3, 100), np.arange(400)[:, None] / 2
    on_tooth = np.abs((values + steps / 2) % steps - steps / 2) <= np.minimum(1, steps / 4.01)
    support = np.where(on_tooth, np.log(np.maximum(steps / 2.5, 1.5)), -1.5)
    support[:4] = support[-1] = 0  # zero fits any step, and the last bin holds all that is larger
    return steps, support.astype(np.float32)
