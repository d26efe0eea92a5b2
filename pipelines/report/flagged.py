"""A flagged file as the report knows it: its findings, their marks, and what to draw of it."""

import contextlib
import hashlib
import io
import tempfile
import threading
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import IO, Literal, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from pipelines.report import wording
from transforms import audit, results
from transforms.audit.moves import Move
from transforms.results import Row, StoredFinding
from transforms.results.marks import MarkIndex, Review

FINDINGS_PER_DRAWING = 12
COLUMNS = (
    *results.findings.COLUMNS,
    *("score", "width", "height", "mask", "error", "scanned_at", "run_id", "file_size"),
    *("file_version", "frames_scanned", "frame_errors", "repeated_panels", "by_design"),
)

State = Literal["current", "changed", "gone"]


class Drawing(NamedTuple):
    """What one file of pictures shows: a frame, and some of its findings, the strongest first."""

    frame: int | None
    channel: str | None
    width: int
    height: int
    findings: list[StoredFinding]
    mask_at: slice


@dataclass(frozen=True, slots=True)
class FlaggedFile:
    """A row's flagged findings, or else those that it repeats by design.

    Its `drawings` start with the most suspect frame.
    """

    uri: str
    earlier_uris: list[str]
    """Where it was before each move."""
    state: State
    """Whether a later audit found that it held other bytes, or had left its folder."""
    sha256: str
    score: float
    scanned_at: datetime
    run_id: str | None
    file_size: int | None
    file_version: str | None
    findings: list[StoredFinding]
    reviews: list[Review]
    """One for each finding."""
    drawings: list[Drawing]
    frame_count: int
    frame_sizes: dict[int, tuple[int, int]]
    """The width and height of each frame that the row describes."""
    format: str | None
    coverage: str | None
    """What the scan left of the file, in words."""
    repeated_panels: int

    @property
    def id(self) -> str:
        return self.id_at(self.uri)

    @property
    def group(self) -> str:
        return "by_design" if self.findings[0].is_by_design else "within"

    def id_at(self, uri: str) -> str:
        return file_id(uri, self.sha256) + ("d" if self.group == "by_design" else "")

    def reviews_in(self, marks: MarkIndex) -> list[Review]:
        return marks.reviews(self.findings, self.earlier_uris)


def file_id(uri: str, sha256: str) -> str:
    """Browsers keep reviewers' marks under this id: if its recipe changes, they are lost."""
    return hashlib.sha256(f"{sha256} {uri}".encode()).hexdigest()[:16]


class MaskFile:
    """Keeps masks on disk: those of ten thousand large photos would fill the memory."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.Lock()

    def append(self, mask: bytes) -> slice:
        start = self._file.tell()
        return slice(start, start + self._file.write(mask))

    def read(self, place: slice) -> bytes:
        with self._lock:
            self._file.seek(place.start)
            return self._file.read(place.stop - place.start)


@contextlib.contextmanager
def scratch_masks(output: str) -> Iterator[MaskFile]:
    """An empty `MaskFile` in a temporary file, or in memory if there is no folder for one."""
    folder = results.scratch_folder(output)
    with tempfile.TemporaryFile(dir=folder) if folder else io.BytesIO() as file:
        yield MaskFile(file)


@dataclass(frozen=True)
class RowReader:
    """Makes files of an output's rows, which need `COLUMNS`. Their masks are added to `masks`."""

    moves: Sequence[Move]
    gone: Container[str]
    marks: MarkIndex
    masks: MaskFile

    @classmethod
    def of(cls, output: str, marks: MarkIndex, masks: MaskFile) -> "RowReader":
        return cls(audit.moves.read(output), audit.gone.read(output), marks, masks)

    def files(
        self, rows: pa.RecordBatch, were_replaced: bool, is_wanted: Callable[[str], bool] = bool
    ) -> Iterator[tuple[FlaggedFile, Row]]:
        """For each wanted URI, one for its flagged findings and another for those by design."""
        has_repeats = pc.greater(pc.list_value_length(rows["by_design"]), 0)
        rows = rows.filter(pc.or_kleene(rows["forged"], has_repeats))
        for index in (at for at, uri in enumerate(rows["uri"].to_pylist()) if is_wanted(uri)):
            (row,) = rows.slice(index, 1).to_pylist()  # one at a time, as masks are large
            state: State = "gone" if row["uri"] in self.gone else "current"
            state = "changed" if were_replaced else state
            for findings in (results.findings_of(row), results.findings.by_design_of(row)):
                if findings:
                    yield self._file(row, state, findings), row

    def _file(self, row: Row, state: State, findings: list[StoredFinding]) -> FlaggedFile:
        earlier_uris = audit.moves.earlier_uris(self.moves, row["uri"])
        frames = results.findings.frames_of(row)
        as_stored = "uri", "sha256", "scanned_at", "run_id", "file_size", "file_version", "format"
        return FlaggedFile(
            **{name: row[name] for name in as_stored},
            earlier_uris=earlier_uris,
            state=state,
            score=max(f.score for f in findings) if findings[0].is_by_design else row["score"],
            findings=findings,
            reviews=self.marks.reviews(findings, earlier_uris),
            drawings=list(_drawings(row, findings, self.masks)),
            frame_sizes={n: (each["width"], each["height"]) for n, each in frames.items()},
            frame_count=row["frames"] or 1,
            coverage=wording.describe_coverage(row),
            repeated_panels=row["repeated_panels"] or 0,
        )


def with_first_ids(output: str, files: Sequence[FlaggedFile]) -> list[FlaggedFile]:
    """The files, each flagged finding with the id that it was first stored with."""
    stored = [file.findings if file.group == "within" else [] for file in files]
    return [
        replace(file, findings=findings or file.findings)
        for file, findings in zip(files, audit.with_first_ids(output, stored), strict=True)
    ]


def _drawings(row: Row, findings: Sequence[StoredFinding], masks: MaskFile) -> Iterator[Drawing]:
    strongest_first = sorted(findings, key=lambda finding: (-finding.score, -finding.area))
    frames = results.findings.frames_of(row)
    if findings[0].is_by_design:  # these are in no mask, and their frames' sizes are not stored
        unmasked = row | {"mask": None, "channel": None}
        frames = {each.frame: unmasked | {"frame": each.frame} for each in strongest_first}
    for number, frame in frames.items():
        own = [finding for finding in strongest_first if finding.frame == number]
        picture = frame["frame"], frame["channel"], frame["width"], frame["height"]
        mask_at = masks.append(frame["mask"] or b"")
        for start in range(0, len(own), FINDINGS_PER_DRAWING):
            yield Drawing(*picture, own[start : start + FINDINGS_PER_DRAWING], mask_at)
