"""One pass over the results: totals, the score distribution, failures and the most suspect rows."""

import heapq
import threading
from collections import Counter, defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from itertools import zip_longest
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cmfd import Box
from pipelines.report.shared_marks import SharedMarks
from transforms import audit, results
from transforms.results import Mark, schema

SCORE_BINS = 20
MAX_PAIRS = 12  # per frame
MAX_FAILURES = 200  # named per cause; all are counted

_COLUMNS = [
    *("uri", "status", "error", "forged", "score", "width", "height", "mask", "regions"),
    *("sha256", "scanned_at", "run_id", "file_size", "file_version"),
    *("frames", "frames_scanned", "frame", "channel", "other_frames", "format"),
    *("repeated_panels", *schema.BESIDE_REGIONS),
]


class Elsewhere(NamedTuple):
    """The `end` of a pair, 0 for its source and 1 for its copy, that lies in another `frame`."""

    end: int
    frame: int


class Pair(NamedTuple):
    """A region and its copy: what the report uses of an entry in `regions`, and those beside it."""

    source_box: Box
    copy_box: Box
    transform: list[list[float]]
    area: int
    matches: int
    kind: str | None = None
    copy_confidence: float | None = None
    note: str | None = None
    elsewhere: Elsewhere | None = None


class Frame(NamedTuple):
    """A flagged picture in a file. `pairs` holds the strongest of `pair_count`."""

    number: int | None
    channel: str | None
    score: float
    width: int
    height: int
    pairs: list[Pair]
    pair_count: int
    mask_at: slice


@dataclass(frozen=True, slots=True)
class Flagged:
    """The current row of a flagged file. `frames` are the flagged ones, most suspect first."""

    uri: str
    earlier_uris: list[str]
    """Where it was before each move."""
    has_gone: bool
    """Whether an audit found that it had left its folder."""
    sha256: str
    scanned_at: datetime
    run_id: str | None
    file_size: int | None
    file_version: str | None
    frames: list[Frame]
    frame_count: int
    frames_scanned: int
    error: str | None
    has_pages: bool
    repeated_panels: int
    mark: Mark | None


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


class Ranking:
    """Counts images, and keeps the `size` most suspect of them. The dismissed give way first."""

    def __init__(self, size: int) -> None:
        self.total, self._size = 0, size
        self._images: list[Flagged] = []

    def add(self, image: Flagged) -> None:
        self.total += 1
        self._images.append(image)
        if len(self._images) > 2 * self._size:
            self._images = self.most_suspect()

    def most_suspect(self) -> list[Flagged]:
        def rank(image: Flagged) -> tuple[float, str]:
            return -image.frames[0].score, image.uri

        def claim(image: Flagged) -> tuple[bool, float, str]:
            return bool(image.mark and image.mark.verdict == "dismissed"), *rank(image)

        return sorted(heapq.nsmallest(self._size, self._images, key=claim), key=rank)


@dataclass
class Survey:
    """What the page says of all current rows, in memory that does not grow with their number.

    Files that have gone count as scanned, but neither as flagged nor as failed.
    """

    flagged: Ranking
    gone: Ranking
    scanned: int = 0
    with_repeated_panels: int = 0
    clear_scores: np.ndarray = field(default_factory=lambda: np.zeros(SCORE_BINS, int))
    flagged_scores: np.ndarray = field(default_factory=lambda: np.zeros(SCORE_BINS, int))
    failed: Counter[str] = field(default_factory=Counter)
    failures: dict[str, list[tuple[str, str]]] = field(default_factory=lambda: defaultdict(list))

    def shown(self) -> list[Flagged]:
        return self.flagged.most_suspect() + self.gone.most_suspect()


def survey_results(output: str, max_images: int, masks: MaskFile, marks: SharedMarks) -> Survey:
    """Read each image's current row, and keep the `max_images` most suspect of the flagged."""
    survey = Survey(Ranking(max_images), Ranking(max_images))
    moves, gone = audit.moves.read(output), audit.gone.read(output)
    for batch in results.current_rows(output, _COLUMNS):
        survey.scanned += len(batch)
        survey.with_repeated_panels += pc.greater(batch["repeated_panels"], 0).true_count
        clear = batch["score"].filter(pc.invert(batch["forged"])).drop_null()
        survey.clear_scores += _histogram(clear.to_numpy())
        _add_failures(survey, batch.filter(pc.not_equal(batch["status"], schema.OK)), gone)
        flagged = batch.filter(batch["forged"])
        for index in range(len(flagged)):  # one at a time, as masks are large
            (row,) = flagged.slice(index, 1).to_pylist()
            earlier_uris = audit.moves.earlier_uris(moves, row["uri"])
            mark = marks.find([row["uri"], *earlier_uris], row["sha256"])
            image = _flagged(row, earlier_uris, row["uri"] in gone, mark, masks)
            if image.has_gone:
                survey.gone.add(image)
            else:
                survey.flagged.add(image)
                survey.flagged_scores += _histogram(np.array([row["score"]]))
    return survey


def _histogram(scores: np.ndarray) -> np.ndarray:
    bins = np.clip(scores * SCORE_BINS, 0, SCORE_BINS - 1).astype(int)
    return np.bincount(bins, minlength=SCORE_BINS)


def _add_failures(survey: Survey, failed: pa.RecordBatch, gone: Container[str]) -> None:
    for row in failed.select(["status", "uri", "error"]).to_pylist():
        if row["uri"] in gone:
            continue
        survey.failed[row["status"]] += 1
        if survey.failed[row["status"]] <= MAX_FAILURES:
            survey.failures[row["status"]].append((row["uri"], row["error"]))


def _flagged(
    row: dict[str, Any], earlier_uris: list[str], has_gone: bool, mark: Mark | None, masks: MaskFile
) -> Flagged:
    return Flagged(
        uri=row["uri"],
        earlier_uris=earlier_uris,
        has_gone=has_gone,
        sha256=row["sha256"],
        scanned_at=row["scanned_at"],
        run_id=row["run_id"],
        file_size=row["file_size"],
        file_version=row["file_version"],
        frames=list(_frames(row, masks)),
        frame_count=row["frames"] or 1,
        frames_scanned=row["frames_scanned"] or 1,
        error=row["error"],
        has_pages=row["format"] == "PDF",
        repeated_panels=row["repeated_panels"] or 0,
        mark=mark,
    )


def _frames(row: dict[str, Any], masks: MaskFile) -> Iterator[Frame]:
    """A pair that lies in two frames is shown once, with the more suspect of them."""
    shown: set[tuple[Any, ...]] = set()
    for each in [row, *(row["other_frames"] or [])]:  # they name their fields alike
        pairs = []
        for pair in _pairs(each):
            if pair.elsewhere:
                identity = (*pair[:2], frozenset((each["frame"], pair.elsewhere.frame)))
                if identity in shown:
                    continue
                shown.add(identity)
            pairs.append(pair)
        if pairs or each is row:
            yield Frame(
                number=each["frame"],
                channel=each["channel"],
                score=each["score"],
                width=each["width"],
                height=each["height"],
                pairs=pairs[:MAX_PAIRS],
                pair_count=len(pairs),
                mask_at=masks.append(each["mask"] or b""),
            )


def _pairs(row: dict[str, Any]) -> Iterator[Pair]:
    """The strongest first. The first release wrote nothing beside its regions."""
    beside = (row.get(name) or () for name in schema.BESIDE_REGIONS)
    entries = zip_longest(row["regions"] or (), *beside)
    for region, kind, confidence, note, frames in sorted(
        entries, key=lambda entry: (-entry[0]["score"], -entry[0]["area"])
    ):
        boxes = Box(**region["source_box"]), Box(**region["copy_box"])
        ends = (Elsewhere(*end) for end in enumerate(frames or ()) if end[1] != row["frame"])
        facts = region["transform"], region["area"], region["matches"]
        yield Pair(*boxes, *facts, kind, confidence, note, next(ends, None))
