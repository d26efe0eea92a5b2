"""Findings, their transforms and the extent of a scan, in plain words."""

import math
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from cmfd import Region
from cmfd.geometry import decompose
from transforms.results import Row, StoredFinding

# Less than these is within the error of a fitted transform, and not worth a reviewer's attention.
_LEAST_SCALING = 1.025
_LEAST_STRETCH = 1.05
_LEAST_DEGREES = 1


def describe_pair(region: Region, places: Sequence[str] = ()) -> str:
    """All that is known of a pair, in a line. `places` names its ends' frames, if they differ."""
    names, boxes = end_names(region.copy_confidence), (region.source_box, region.copy_box)
    ends = [
        f"{name} {box.width} x {box.height} at ({box.x}, {box.y}){f' on {place}' if place else ''}"
        for name, box, place in zip_longest(names, boxes, places)
    ]
    sure = region.copy_confidence and f" ({describe_confidence(region.copy_confidence)})"
    change = describe_transform(region.transform, None if places else region.source_box)
    note = region.note and f"; may be innocent: {region.note}"
    return (
        f"{region.kind}: {' and '.join(ends)}{sure or ''}: {change}; "
        f"{region.matches:,} matches, score {region.score:.2f}{note or ''}"
    )


def describe_finding(finding: StoredFinding, noun: str = "page") -> str:
    """A sentence on what was found, for beside a picture whose source is solid and copy dashed."""
    source, copy = finding.ends
    names = ["the solid one", "The dashed region"]
    if finding.copy_confidence is not None:
        names = ["the original (solid)", "The pasted region (dashed)"]
    if is_apart := (source.uri, source.frame) != (copy.uri, copy.frame):
        ends = zip(names, finding.ends, strict=True)
        names = [f"{name} on {noun} {end.frame + 1}" for name, end in ends]
    change = describe_transform(finding.transform, None if is_apart else source.box)
    return f"{names[1]} repeats {names[0]}, {change}."


def describe_coverage(row: Row) -> str | None:
    """What the scan left of a file whose row is `ok`. None if it left nothing."""
    scanned, frames = row["frames_scanned"], row["frames"]
    sentences = []
    if scanned is not None and scanned < (frames or 0):
        kind = "pages with pictures" if frame_noun(row) == "page" else "frames"
        sentences.append(f"The scan covered {scanned:,} of {frames:,} {kind}.")
    if row["error"]:
        sentences.append(f"It could not examine {row['error']}.")
    return " ".join(sentences) or None


def frame_noun(row: Row) -> str:
    return "page" if row["format"] == "PDF" else "frame"


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def describe_transform(
    transform: Sequence[Sequence[float]], source_box: Sequence[float] | None
) -> str:
    """Say what a 2×3 transform does to a box (x, y, width, height).

    For example "mirrored, rotated 31°, 1.2 times larger", or "moved 120 px right and 30 px up".
    A rotation is counter-clockwise unless it says otherwise. Give no box for a copy in another
    frame, where its shift means nothing.
    """
    matrix = np.asarray(transform, float)
    changes = [*_orientation(matrix), *_size(matrix[:, :2])]
    return ", ".join(changes) or (_shift(matrix, source_box) if source_box else "unchanged")


def end_names(copy_confidence: float | None) -> tuple[str, str]:
    """What to call a pair's source and its copy."""
    return ("A", "B") if copy_confidence is None else ("original", "pasted")


def describe_confidence(copy_confidence: float) -> str:
    """It is an estimate, so it is never rounded to certainty."""
    return f"{min(copy_confidence, 0.99):.0%} sure"


def _orientation(transform: np.ndarray) -> list[str]:
    degrees, _, mirrored = decompose(transform)
    turn = round(abs(degrees))
    if mirrored and abs(degrees) > 180 - _LEAST_DEGREES:
        return ["mirrored top to bottom"]
    words = ["mirrored"] if mirrored else []
    if abs(degrees) >= _LEAST_DEGREES:
        words.append(f"rotated {turn}°" + (" clockwise" if degrees < 0 and turn < 180 else ""))
    return words


def _size(linear: np.ndarray) -> list[str]:
    longer, shorter = np.linalg.svd(linear, compute_uv=False)
    scale, words = math.sqrt(longer * shorter), []
    if scale >= _LEAST_SCALING:
        words.append(f"{_factor(scale)} times larger")
    elif scale <= 1 / _LEAST_SCALING:
        words.append(f"{_factor(1 / scale)} times smaller")
    if longer / shorter >= _LEAST_STRETCH:
        words.append(f"stretched {_factor(longer / shorter)} to 1")
    return words


def _factor(value: float) -> str:
    return f"{round(value, 2):g}"


def _shift(matrix: np.ndarray, box: Sequence[float]) -> str:
    x, y, width, height = box
    centre = np.array([x + width / 2, y + height / 2, 1])
    right, down = np.rint(matrix @ centre - centre[:2]).astype(int)
    steps = [(right, "right"), (-right, "left"), (down, "down"), (-down, "up")]
    distances = [f"{pixels} px {direction}" for pixels, direction in steps if pixels > 0]
    return f"moved {' and '.join(distances)}" if distances else "in the same place"
