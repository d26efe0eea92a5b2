"""The findings of a stored row, and their ids.

An id is a letter, a digest of the files, and then each end's frame and box:
`f3fa9c2d1-0.120.40.80.60-0.300.200.80.60`. As it says where the finding is, it can be matched
with the findings of a detector that draws the boxes a little differently.

    f   flagged within one file
    d   repeated by design within one file
    p   a pair of places in two files
    a   all the pairs of a family of files; in place of boxes, the time of the latest of them
"""

import hashlib
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import zip_longest
from typing import NamedTuple

import cmfd
from transforms.results import schema
from transforms.results.rows import Row

COLUMNS = (
    *("uri", "sha256", "forged", "format", "frames", "frame", "channel", "regions"),
    *("other_frames", "labels", *schema.BESIDE_REGIONS),
)
FLAGGED, BY_DESIGN, PAIR, FAMILY = "fdpa"
ID = re.compile(
    r"([fd][0-9a-f]{8}|p[0-9a-f]{16})(-\d{1,9}(\.\d{1,9}){4}){2}|a[0-9a-f]{16}-\d{1,18}", re.ASCII
)

MIN_OVERLAP = 0.5  # intersection over union, at each end, for two findings to be the same
BOX_MARGIN = 5  # pixels added around a box first, so that a small one may move too

_Place = tuple[int, ...]  # frame, x, y, width, height


class End(NamedTuple):
    """One of a finding's two places. `frame` counts from 0, and `box` is in that frame's pixels."""

    uri: str
    sha256: str
    frame: int
    box: "cmfd.Box"
    place: str | None = None
    """Where the frame is, such as "page 3". None in a file that is one picture."""
    figure: str | None = None
    caption: str | None = None


class Across(NamedTuple):
    """What only a finding in two files has. Its source is in the earlier file."""

    digests: Sequence[str]
    """What its id may start with: one for each place that its files had before moves."""
    families: Sequence[str]
    """The same for the id of its family."""
    found_at: datetime
    homography: list[list[float]]
    """3×3, from the source's pixels to the copy's."""
    sizes: Sequence[tuple[int, int]]
    """The width and height of each end's frame."""
    changes: Sequence["cmfd.Box"]
    """Where the copy differs from its source, in the copy's pixels."""
    on_pixels: bool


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
    name: str | None = None
    """What to call it, if not by its number."""
    across: Across | None = None

    @property
    def label(self) -> str:
        return self.name or f"{'Repeat' if self.is_by_design else 'Finding'} {self.number}"

    @property
    def is_by_design(self) -> bool:
        return self.id.startswith(BY_DESIGN)

    @property
    def ends(self) -> tuple[End, End]:
        return self.source, self.copy


def findings_of(row: Row) -> list[StoredFinding]:
    """Each flagged pair of places once, in the order of their numbers. `row` needs `COLUMNS`."""
    if not row["forged"]:
        return []
    frames = frames_of(row).values()
    return _numbered(each for frame in frames for each in _strongest_first(_of_frame(row, frame)))


def by_design_of(row: Row) -> list[StoredFinding]:
    """The same of the pairs that a note explains. `row` needs `by_design` too."""
    found = (_finding(row, each, BY_DESIGN) for each in row["by_design"] or ())
    return _numbered(_strongest_first(found))


def frames_of(row: Row) -> dict[int, Row]:
    """The columns of each flagged frame, most suspect first: `mask`, `width` and so on."""
    return {each["frame"] or 0: each for each in [row, *(row["other_frames"] or ())]}


def frame_noun(file_format: str | None) -> str:
    return "page" if file_format == "PDF" else "frame"


def place_in(row: Row, frame: int) -> str | None:
    """What to call a frame that has no label. `row` needs `format` and `frames`."""
    is_one_picture = row["format"] != "PDF" and (row["frames"] or 1) == 1 and not frame
    return None if is_one_picture else f"{frame_noun(row['format'])} {frame + 1}"


def make_id(source: End, copy: End, letter: str = FLAGGED) -> str:
    """The id of a new finding. It is the same with the ends swapped."""
    ends = sorted((source, copy), key=lambda end: end[:4])
    places = (".".join(str(max(number, 0)) for number in _place(end)) for end in ends)
    return "-".join([digest(letter, *(end[:2] for end in ends)), *places])


def digest(letter: str, *files: tuple[str, str]) -> str:
    """The start of an id, given each file's URI and hash.

    It is longer across files, where a million pairs may have the same boxes.
    """
    text = "\0".join(f"{sha256} {uri}" for uri, sha256 in sorted(files))
    return letter + hashlib.sha256(text.encode()).hexdigest()[: 16 if letter in "pa" else 8]


def microseconds(moment: datetime) -> int:
    """A time as the id of a family has it."""
    return round(moment.timestamp() * 1e6)


def match(finding_id: str, findings: Sequence[StoredFinding]) -> StoredFinding | None:
    """Which of one file's findings an id stands for, though it may be from another scan."""
    if same := [finding for finding in findings if finding.id == finding_id]:
        return same[0]
    start, *parts = finding_id.split("-")
    if start.startswith(FAMILY):
        return None
    first, second = (tuple(map(int, part.split("."))) for part in parts)

    def overlap(finding: StoredFinding) -> float:
        if start not in finding.across.digests if finding.across else start.startswith(PAIR):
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


def _strongest_first(findings: Iterable[StoredFinding]) -> list[StoredFinding]:
    return sorted(findings, key=lambda each: (-each.score, -each.area))


def _numbered(findings: Iterable[StoredFinding]) -> list[StoredFinding]:
    """The first with each id, by page and then by score."""
    by_id: dict[str, StoredFinding] = {}
    for finding in findings:
        by_id.setdefault(finding.id, finding)
    ordered = sorted(
        by_id.values(), key=lambda each: (sorted(end.frame for end in each.ends), -each.score)
    )
    return [replace(finding, number=number) for number, finding in enumerate(ordered, start=1)]


def _of_frame(row: Row, frame: Row) -> Iterator[StoredFinding]:
    """The first release wrote nothing beside its regions."""
    own = frame["frame"] or 0
    names = "kinds", "copy_confidence", "notes", "region_frames"
    beside = (frame.get(name) or () for name in names)
    for region, kind, confidence, note, numbers in zip_longest(frame["regions"] or (), *beside):
        pair = region | {"kind": kind, "note": note, "frames": numbers or (own, own)}
        finding = _finding(row, pair, FLAGGED)
        yield replace(finding, copy_confidence=confidence, frame=own, channel=frame["channel"])


def _finding(row: Row, pair: Row, letter: str) -> StoredFinding:
    """`pair` has the fields of `schema.BY_DESIGN`."""
    source, copy = (
        _end(row, frame, pair[box])
        for box, frame in zip(("source_box", "copy_box"), pair["frames"], strict=True)
    )
    return StoredFinding(
        id=make_id(source, copy, letter),
        number=0,
        source=source,
        copy=copy,
        **{name: pair[name] for name in ("score", "transform", "area", "matches", "kind", "note")},
        copy_confidence=None,
        frame=source.frame,
        channel=None,
    )


def _end(row: Row, frame: int, box: Row) -> End:
    labels = (each for each in row["labels"] or () if (each["frame"], each["box"]) == (frame, box))
    label: Row = next(labels, {})
    place = label.get("place") or place_in(row, frame)
    figure, caption = label.get("figure"), label.get("caption")
    return End(row["uri"], row["sha256"], frame, cmfd.Box(**box), place, figure, caption)
