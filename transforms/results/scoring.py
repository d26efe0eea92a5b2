"""Score a scan's row against its image's label and mask."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from cmfd.decoding import UnreadableImage, decode_image
from transforms import storage
from transforms.inputs import labelled
from transforms.results import schema
from transforms.storage import StoreError, uris

SCORES_FILE = "scores/scores.parquet"
NO_MASK, BAD_MASK = "no_mask", "bad_mask"
SOURCE, COPY, BOTH, NEITHER = "source", "copy", "both", "neither"

COPIED_COLUMNS = ("uri", "status", "error", "forged", "score", "settings_id")
NEEDED_COLUMNS = (
    *COPIED_COLUMNS,
    *("width", "height", "mask", "regions", "copy_confidence", "scanned_at"),
)
SCORES = pa.schema(
    [
        *[schema.RESULTS.field(name) for name in COPIED_COLUMNS],
        *[(name, pa.string()) for name in ("set", "label", "mask_uri")],
        *[(name, pa.float64()) for name in ("precision", "recall", "f1")],
        ("marked_end", pa.string()),
        ("copy_confidence", pa.float64()),
    ],
    metadata=schema.METADATA,
)


class PixelScores(NamedTuple):
    """Each from 0 to 1."""

    precision: float = 0.0
    recall: float = 0.0
    f1: float = 0.0


class _UnusableMask(Exception):
    """The message completes the sentence "its mask X ..."."""


def pixel_scores(
    found: NDArray[np.bool_], truth: NDArray[np.bool_], pasted_only: bool = False
) -> PixelScores:
    """Compare two masks.

    The detector marks source and copy. Where `truth` has only the pasted one of the two, each hit
    counts twice towards precision.
    """
    hits = np.count_nonzero(found & truth)
    if not hits:
        return PixelScores()
    precision = min(1.0, float(hits * (2 if pasted_only else 1) / np.count_nonzero(found)))
    recall = float(hits / np.count_nonzero(truth))
    return PixelScores(precision, recall, 2 * precision * recall / (precision + recall))


def marked_end(region: dict[str, Any], found: NDArray[np.bool_], truth: NDArray[np.bool_]) -> str:
    """Which of a stored region's two ends `truth` mostly marks.

    An end is the pixels of `found` in its box that the transform pairs with found pixels, so the
    boxes may overlap.
    """
    x, y, width, height = (region["source_box"][name] for name in ("x", "y", "width", "height"))
    stride = 1 + max(width, height) // 256
    source = np.argwhere(found[y : y + height : stride, x : x + width : stride])
    source = source[:, ::-1] * stride + (x, y)
    transform = np.array(region["transform"])
    copy = np.rint(source @ transform[:, :2].T + transform[:, 2]).astype(int)
    paired = ((copy >= 0) & (copy < found.shape[::-1])).all(axis=1)
    paired[paired] = found[copy[paired, 1], copy[paired, 0]]
    on_source, on_copy = (
        2 * truth[end[paired, 1], end[paired, 0]].sum() > paired.sum() for end in (source, copy)
    )
    return (BOTH if on_copy else SOURCE) if on_source else (COPY if on_copy else NEITHER)


def area_under_roc(forged: ArrayLike, authentic: ArrayLike) -> float:
    """The chance that a forged image scores above an authentic one; a tie counts half."""
    forged, ranked = np.asarray(forged), np.sort(authentic)
    below = np.searchsorted(ranked, forged, "left") + np.searchsorted(ranked, forged, "right")
    return float(below.mean() / (2 * len(ranked)))


def decode_mask(data: bytes, max_pixels: int) -> NDArray[np.bool_]:
    """True where a mask is nearer white than black in any channel, or 1 in a mask of 0 and 1."""
    levels = decode_image(data, max_pixels).pixels
    if levels.ndim == 3:
        levels = np.maximum(np.maximum(levels[..., 0], levels[..., 1]), levels[..., 2])
    return levels > min(127, levels.max() // 2)


def score_image(
    example: labelled.Example, result: dict[str, Any], max_pixels: int
) -> dict[str, Any]:
    """An image's row of SCORES, given the NEEDED_COLUMNS of its current result.

    An image that could not be scanned scores zero. One whose mask is at fault gets no score.
    """
    row = {name: result[name] for name in COPIED_COLUMNS}
    row |= {"set": example.set, "label": example.label}
    if example.label == labelled.AUTHENTIC:
        return row
    if not example.masks:
        return row | {"status": NO_MASK, "error": "no file in masks/ has a name that fits"}
    if len(example.masks) > 1:
        names = ", ".join(map(uris.name, example.masks))
        return row | {"status": BAD_MASK, "error": f"several masks fit its name: {names}"}

    (mask,) = example.masks
    row["mask_uri"] = uris.public(mask)
    if result["status"] != schema.OK:
        return row | PixelScores()._asdict()
    try:
        truth = _read_truth(mask, (result["height"], result["width"]), max_pixels)
    except _UnusableMask as fault:
        return row | {"status": BAD_MASK, "error": f"its mask {uris.name(mask)} {fault}"}
    found = decode_mask(result["mask"], truth.size) if result["mask"] else np.zeros_like(truth)
    if result["regions"]:
        row["marked_end"] = marked_end(result["regions"][0], found, truth)
        row["copy_confidence"] = (result["copy_confidence"] or [None])[0]
    return row | pixel_scores(found, truth, example.pasted_only)._asdict()


def _read_truth(uri: str, shape: tuple[int, int], max_pixels: int) -> NDArray[np.bool_]:
    try:
        truth = decode_mask(storage.read_bytes(uri), max_pixels)
    except UnreadableImage as error:
        raise _UnusableMask(f"cannot be decoded: {error}") from None
    except StoreError as error:
        raise _UnusableMask(f"cannot be read: {error.cause}") from None
    if truth.shape != shape:
        sizes = (f"{width} x {height}" for height, width in (truth.shape, shape))
        raise _UnusableMask("is {}, and the image is {}".format(*sizes))
    if truth.all() or not truth.any():
        raise _UnusableMask(f"marks {'every' if truth.any() else 'no'} pixel")
    return truth
