"""A flagged file as the report knows it: its findings, their marks, and what to draw of it."""

import contextlib
import hashlib
import io
import tempfile
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import IO, Literal, NamedTuple

from pipelines.report import wording
from transforms import results
from transforms.results import Row, StoredFinding
from transforms.results.marks import MarkIndex, Review

FINDINGS_PER_DRAWING = 12
COLUMNS = (
    *results.findings.COLUMNS,
    *("score", "width", "height", "mask", "error", "scanned_at", "run_id", "file_size"),
    *("file_version", "frames", "frames_scanned", "format", "repeated_panels"),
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
    """A flagged row. Its `drawings` start with the most suspect frame."""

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
    frame_noun: str
    coverage: str | None
    """What the scan left of the file, in words."""
    repeated_panels: int

    @property
    def id(self) -> str:
        return file_id(self.uri, self.sha256)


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


def from_row(
    row: Row, state: State, earlier_uris: list[str], marks: MarkIndex, masks: MaskFile
) -> FlaggedFile:
    """`row` needs `COLUMNS`. Its masks are added to `masks`."""
    findings = results.findings_of(row)
    as_stored = "uri", "sha256", "score", "scanned_at", "run_id", "file_size", "file_version"
    return FlaggedFile(
        **{name: row[name] for name in as_stored},
        earlier_uris=earlier_uris,
        state=state,
        findings=findings,
        reviews=marks.reviews(findings, earlier_uris),
        drawings=list(_drawings(row, findings, masks)),
        frame_count=row["frames"] or 1,
        frame_noun=wording.frame_noun(row),
        coverage=wording.describe_coverage(row),
        repeated_panels=row["repeated_panels"] or 0,
    )


def _drawings(row: Row, findings: Sequence[StoredFinding], masks: MaskFile) -> Iterator[Drawing]:
    strongest_first = sorted(findings, key=lambda finding: (-finding.score, -finding.area))
    for number, frame in results.findings.frames_of(row).items():
        own = [finding for finding in strongest_first if finding.frame == number]
        picture = frame["frame"], frame["channel"], frame["width"], frame["height"]
        mask_at = masks.append(frame["mask"] or b"")
        for start in range(0, len(own), FINDINGS_PER_DRAWING):
            yield Drawing(*picture, own[start : start + FINDINGS_PER_DRAWING], mask_at)
