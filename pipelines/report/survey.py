"""One pass over the results: totals, the score distribution, gaps and the most suspect files."""

import heapq
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.report import flagged
from pipelines.report.flagged import FlaggedFile, MaskFile, State
from pipelines.report.unexamined import Unexamined
from transforms import audit, results
from transforms.results.marks import MarkIndex, file_status

SCORE_BINS = 20

_COLUMNS = [*flagged.COLUMNS, "status"]
_FIRST_TO_KEEP = {"disputed": 0, "confirmed": 1, "unmarked": 1, "dismissed": 2}


class Ranking:
    """Counts files, and keeps the `size` most suspect: the disputed first, the dismissed last."""

    def __init__(self, size: int) -> None:
        self.total, self._size = 0, size
        self._files: list[FlaggedFile] = []

    def add(self, file: FlaggedFile) -> None:
        self.total += 1
        self._files.append(file)
        if len(self._files) > 2 * self._size:
            self._files = self.kept()

    def kept(self) -> list[FlaggedFile]:
        def priority(file: FlaggedFile) -> tuple[int, float, str]:
            return _FIRST_TO_KEEP[file_status(file.reviews)], -file.score, file.uri

        return heapq.nsmallest(self._size, self._files, key=priority)


@dataclass
class Survey:
    """What the page says of all current rows, in memory that does not grow with their number.

    Files that have gone count as scanned, but neither as flagged nor as failed.
    """

    flagged: dict[State, Ranking]
    scanned: int = 0
    with_repeated_panels: int = 0
    clear_scores: np.ndarray = field(default_factory=lambda: np.zeros(SCORE_BINS, int))
    flagged_scores: np.ndarray = field(default_factory=lambda: np.zeros(SCORE_BINS, int))
    findings: Counter[str] = field(default_factory=Counter)
    """How many have each status."""
    unexamined: Unexamined = field(default_factory=Unexamined)

    def shown(self) -> list[FlaggedFile]:
        """Most suspect first."""
        kept = (file for ranking in self.flagged.values() for file in ranking.kept())
        return sorted(kept, key=lambda file: (-file.score, file.uri))


def survey_results(output: str, max_files: int, masks: MaskFile, marks: MarkIndex) -> Survey:
    """Read each file's current row, and keep the `max_files` most suspect in each state."""
    survey = Survey({state: Ranking(max_files) for state in ("current", "changed", "gone")})
    moves, gone = audit.moves.read(output), audit.gone.read(output)

    def add_flagged(rows: pa.RecordBatch, were_replaced: bool = False) -> None:
        for index in range(len(rows)):  # one at a time, as masks are large
            (row,) = rows.slice(index, 1).to_pylist()
            state: State = "gone" if row["uri"] in gone else "current"
            state = "changed" if were_replaced else state
            earlier_uris = audit.moves.earlier_uris(moves, row["uri"])
            file = flagged.from_row(row, state, earlier_uris, marks, masks)
            survey.flagged[state].add(file)
            survey.findings.update(review.status for review in file.reviews)
            if state == "current":
                survey.flagged_scores += _histogram(np.array([file.score]))

    for batch in results.current_rows(output, _COLUMNS):
        survey.scanned += len(batch)
        survey.with_repeated_panels += pc.greater(batch["repeated_panels"], 0).true_count
        clear = batch["score"].filter(pc.invert(batch["forged"])).drop_null()
        survey.clear_scores += _histogram(clear.to_numpy())
        survey.unexamined.add_rows(batch, gone)
        add_flagged(batch.filter(batch["forged"]))
    for batch in results.replaced_rows(output, _COLUMNS):
        add_flagged(batch, were_replaced=True)
    return survey


def _histogram(scores: np.ndarray) -> np.ndarray:
    bins = np.clip(scores * SCORE_BINS, 0, SCORE_BINS - 1).astype(int)
    return np.bincount(bins, minlength=SCORE_BINS)
