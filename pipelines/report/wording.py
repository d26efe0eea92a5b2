"""Findings, their transforms and the extent of a scan, in plain words."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

import numpy as np

from cmfd import Box, Region
from cmfd.geometry import decompose
from transforms.results import End, Row, StoredFinding, findings

# Less than these is within the error of a fitted transform, and not worth a reviewer's attention.
_LEAST_SCALING = 1.025
_LEAST_STRETCH = 1.05
_LEAST_DEGREES = 1

_UNCHANGED = "unchanged"
_PLACES_NAMED = 20


def describe_pair(region: Region, places: Sequence[str | None] = (), is_apart: bool = False) -> str:
    """All that is known of a pair, in a line. `places` names its ends' figures or frames."""
    names, boxes = end_names(region.copy_confidence), (region.source_box, region.copy_box)
    ends = [
        f"{name} {describe_box(box)}{whereabouts(place)}"
        for name, box, place in zip_longest(names, boxes, places)
    ]
    sure = region.copy_confidence and f" ({describe_confidence(region.copy_confidence)})"
    change = describe_transform(region.transform, None if is_apart else region.source_box)
    note = region.note and f"; may be innocent: {region.note}"
    return (
        f"{region.kind}: {' and '.join(ends)}{sure or ''}: {change}; "
        f"{region.matches:,} matches, score {region.score:.2f}{note or ''}"
    )


def describe_box(box: Box) -> str:
    return f"{box.width} x {box.height} at ({box.x}, {box.y})"


def describe_finding(finding: StoredFinding) -> str:
    """A sentence on what was found, for beside a picture whose source is solid and copy dashed."""
    if finding.across:
        return _describe_reuse(finding)
    source, copy = finding.ends
    names = ["the solid one", "The dashed region"]
    if finding.copy_confidence is not None:
        names = ["the original (solid)", "The pasted region (dashed)"]
    is_apart = source.frame != copy.frame
    if is_apart or source.figure != copy.figure:
        figures = telling_figures([source.figure, copy.figure], is_apart)
        ends = zip(names, figures, finding.ends, strict=True)
        names = [name + whereabouts(figure or end.place) for name, figure, end in ends]
    elif copy.figure:
        names[1] += _whereabouts(copy)
    change = describe_transform(finding.transform, None if is_apart else source.box)
    return _sentence(f"{names[1]} repeats {names[0]}", change)


def _sentence(start: str, change: str) -> str:
    """Words stand between two numbers, as "on page 1, 2.5 times larger" is hard to read."""
    return f"{start}, {'and is ' * (start[-1] + change[0]).isdigit()}{change}."


def _describe_reuse(finding: StoredFinding) -> str:
    assert finding.across
    source, copy = map(_whereabouts, finding.ends)
    if finding.kind == "identical":
        return f"The later file{copy} has the very same pixels as the earlier file{source}."
    subject = f"The dashed region of the later file{copy} repeats the solid one of the earlier file"
    if finding.kind == "whole":
        subject = f"The later file{copy} shows the same picture as the earlier file"
    change = describe_transform(finding.transform, None)
    subject += source
    sentence = f"{subject}." if change == _UNCHANGED else _sentence(subject, change)
    if changes := finding.across.changes:
        return f"{sentence} They differ in {plural(len(changes), 'place')}."
    return sentence


def telling_figures(figures: Sequence[str | None], is_apart: bool) -> Sequence[str | None]:
    """Both ends' figures, or neither if one figure spans their two pages, which then tell more."""
    return (None, None) if is_apart and figures[0] == figures[1] else figures


def _whereabouts(end: End) -> str:
    return whereabouts(end.figure or end.place)


def whereabouts(name: str | None) -> str:
    """Such as " in Figure 2A" or " on page 3". Empty without a name."""
    if not name:
        return ""
    return f" {'on' if name.startswith(('page', 'slide', 'sheet', 'frame')) else 'in'} {name}"


def describe_figures(finding: StoredFinding) -> str | None:
    """Such as "Figure 2A and Figure 6A", if a document names the figure of either end."""
    if not any(end.figure for end in finding.ends):
        return None
    names = sorted((end.frame, end.figure or end.place or "") for end in finding.ends)
    return " and ".join(dict.fromkeys(name for _, name in names))


def describe_places(finding: StoredFinding, frame_count: int) -> str:
    """A heading for the frames of a finding in one file, such as "Pages 1 and 4", or nothing."""
    places = [place for _, place in sorted({(e.frame, e.place) for e in finding.ends if e.place})]
    text = re.sub(r"^(\w+) (\d+) and \1 (\d+)$", r"\1s \2 and \3", " and ".join(places))
    if text.startswith("frame"):
        text += f" of {frame_count:,}"
    channel = finding.channel and f"{finding.channel} channel"
    return capitalised(", ".join(filter(None, (text, channel))))


def captions_of(ends: Iterable[End]) -> list[str]:
    """Each caption once, in the order of the pages."""
    ordered = sorted(ends, key=lambda end: end.frame)
    return list(dict.fromkeys(end.caption for end in ordered if end.caption))


def describe_coverage(row: Row) -> str | None:
    """What the scan left of a file that it searched, if only in part. None if it left nothing."""
    scanned, frames = row["frames_scanned"], row["frames"]
    sentences = []
    if scanned is not None and scanned < (frames or 0):
        kind = "pages with pictures" if row["format"] == "PDF" else "frames"
        sentences.append(f"The scan covered {scanned:,} of {frames:,} {kind}.")
    if row["frame_errors"]:
        sentences += _describe_frame_errors(row)
    elif row["error"]:
        sentences.append(f"It could not examine {row['error']}.")
    return " ".join(sentences) or None


def _describe_frame_errors(row: Row) -> Iterator[str]:
    """A sentence for each cause."""
    by_cause = defaultdict(list)
    for error in row["frame_errors"]:
        place = error["place"] or findings.place_in(row, error["frame"]) or "its picture"
        by_cause[error["message"].rstrip(".")].append(place)
    for cause, places in by_cause.items():
        others = len(places) - _PLACES_NAMED
        named = "; ".join(places[:_PLACES_NAMED]) + (f" and {others:,} more" if others > 0 else "")
        yield f"It could not examine {named}: {cause}."


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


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
    return ", ".join(changes) or (_shift(matrix, source_box) if source_box else _UNCHANGED)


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
