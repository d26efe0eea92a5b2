"""The findings of a stored row, and their ids.

An id is a digest of the files, and then each end's frame and box:
`f3fa9c2d1-0.120.40.80.60-0.300.200.80.60`. As it says where the finding is, it can be matched
with the findings of a detector that draws the boxes a little differently.
"""

import hashlib
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import NamedTuple

import cmfd
from transforms.results import schema
from transforms.results.rows import Row

COLUMNS = (
    *("uri", "sha256", "forged", "frame", "channel", "regions", "other_frames"),
    *schema.BESIDE_REGIONS,
)
ID = re.compile(r"f[0-9a-f]{8}(-\d{1,9}(\.\d{1,9}){4}){2}", re.ASCII)

MIN_OVERLAP = 0.5  # intersection over union, at each end, for two findings to be the same
BOX_MARGIN = 5  # pixels added around a box first, so that a small one may move too

_Place = tuple[int, ...]  # frame, x, y, width, height


class End(NamedTuple):
    """One of a finding's two places. `frame` counts from 0, and `box` is in that frame's pixels."""

    uri: str
    sha256: str
    frame: int
    box: "cmfd.Box"


@dataclass(frozen=True, slots=True)
class StoredFinding:
    """Two places that show the same thing. `cmfd.Region` describes the fields that it shares."""

    id: str
    number: int
    """From 1 within its file: by page, and on a page by score."""
    source: End
    copy: End
    score: float
    transform: list[list[float]]
    area: int
    matches: int
    kind: str | None
    copy_confidence: float | None
    note: str | None
    frame: int
    """The frame whose mask holds it. Of two, it is the more suspect."""
    channel: str | None

    @property
    def label(self) -> str:
        return f"Finding {self.number}"

    @property
    def ends(self) -> tuple[End, End]:
        return self.source, self.copy


def findings_of(row: Row) -> list[StoredFinding]:
    """Each flagged pair of places once, in the order of their numbers. `row` needs `COLUMNS`."""
    if not row["forged"]:
        return []
    by_id: dict[str, StoredFinding] = {}
    for frame in frames_of(row).values():
        for finding in sorted(_of_frame(row, frame), key=lambda each: (-each.score, -each.area)):
            by_id.setdefault(finding.id, finding)
    ordered = sorted(
        by_id.values(), key=lambda each: (sorted(end.frame for end in each.ends), -each.score)
    )
    return [replace(finding, number=number) for number, finding in enumerate(ordered, start=1)]


def frames_of(row: Row) -> dict[int, Row]:
    """The columns of each flagged frame, most suspect first: `mask`, `width` and so on."""
    return {each["frame"] or 0: each for each in [row, *(row["other_frames"] or ())]}


def make_id(source: End, copy: End) -> str:
    """The id of a new finding. It is the same with the ends swapped."""
    ends = sorted((source, copy))
    files = "\0".join(f"{end.sha256} {end.uri}" for end in ends)
    places = (".".join(str(max(number, 0)) for number in _place(end)) for end in ends)
    return "-".join([f"f{hashlib.sha256(files.encode()).hexdigest()[:8]}", *places])


def match(finding_id: str, findings: Sequence[StoredFinding]) -> StoredFinding | None:
    """Which of one file's findings an id stands for, though it may be from another scan."""
    if same := [finding for finding in findings if finding.id == finding_id]:
        return same[0]
    digest, *parts = finding_id.split("-")
    first, second = (tuple(map(int, part.split("."))) for part in parts)

    def overlap(finding: StoredFinding) -> float:
        if finding.source.uri != finding.copy.uri and not finding.id.startswith(digest):
            return 0  # only the digest tells which the other file is
        a, b = map(_place, finding.ends)
        return max(min(_overlap(first, x), _overlap(second, y)) for x, y in [(a, b), (b, a)])

    best = max(findings, key=overlap, default=None)
    return best if best and overlap(best) >= MIN_OVERLAP else None


def _place(end: End) -> _Place:
    return end.frame, *end.box


def _overlap(a: _Place, b: _Place) -> float:
    if a[0] != b[0]:
        return 0
    margins = 2 * BOX_MARGIN
    sides = (min(a[i] + a[i + 2], b[i] + b[i + 2]) - max(a[i], b[i]) + margins for i in (1, 2))
    shared = math.prod(max(side, 0) for side in sides)
    return shared / (sum((each[3] + margins) * (each[4] + margins) for each in (a, b)) - shared)


def _of_frame(row: Row, frame: Row) -> Iterator[StoredFinding]:
    """The first release wrote nothing beside its regions."""
    own = frame["frame"] or 0
    names = "kinds", "copy_confidence", "notes", "region_frames"
    beside = (frame.get(name) or () for name in names)
    for region, kind, confidence, note, numbers in zip_longest(frame["regions"] or (), *beside):
        source, copy = (
            End(row["uri"], row["sha256"], number, cmfd.Box(**region[box]))
            for box, number in zip(("source_box", "copy_box"), numbers or (own, own), strict=True)
        )
        yield StoredFinding(
            id=make_id(source, copy),
            number=0,
            source=source,
            copy=copy,
            **{name: region[name] for name in ("score", "transform", "area", "matches")},
            kind=kind,
            copy_confidence=confidence,
            note=note,
            frame=own,
            channel=frame["channel"],
        )
