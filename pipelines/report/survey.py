"""One pass over the results: totals, the score distribution, gaps and the most suspect files."""

import heapq
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
import pyarrow.compute as pc

from pipelines.report import flagged
from pipelines.report.flagged import FlaggedFile, MaskFile, State
from pipelines.report.reuse import Family, PairTable, most_suspect_families
from pipelines.report.unexamined import Unexamined
from transforms import results
from transforms.results.marks import MarkIndex, file_status

SCORE_BINS = 20

_COLUMNS = [*flagged.COLUMNS, "status"]
_FIRST_TO_KEEP = {"disputed": 0, "confirmed": 1, "unmarked": 1, "dismissed": 2}


Item = FlaggedFile | Family  # one line of the page's list


class Ranking:
    """Counts items, and keeps the `size` most suspect: the disputed first, the dismissed last."""

    def __init__(self, size: int) -> None:
        self.total, self._size = 0, size
        self._items: list[Item] = []

    def add(self, item: Item) -> None:
        self.total += 1
        self._items.append(item)
        if len(self._items) > 2 * self._size:
            self._items = self.kept()

    def kept(self) -> list[Item]:
        def priority(item: Item) -> tuple[int, float, str]:
            return _FIRST_TO_KEEP[file_status(item.reviews)], -item.score, item.uri

        return heapq.nsmallest(self._size, self._items, key=priority)


@dataclass
class Survey:
    """What the page says of all current rows, in memory that does not grow with their number.

    Files that have gone count as scanned, but neither as flagged nor as failed.
    """

    rankings: dict[tuple[str, State], Ranking]
    """By group and state."""
    scanned: int = 0
    pairs: int = 0
    families: int = 0
    with_repeated_panels: int = 0
    clear_scores: np.ndarray = field(default_factory=lambda: np.zeros(SCORE_BINS, int))
    flagged_scores: np.ndarray = field(default_factory=lambda: np.zeros(SCORE_BINS, int))
    findings: Counter[str] = field(default_factory=Counter)
    """How many have each status, without those by design."""
    unexamined: Unexamined = field(default_factory=Unexamined)

    def add(self, item: Item) -> None:
        self.rankings[item.group, item.state].add(item)
        if item.group != "by_design":
            self.findings.update(review.status for review in item.reviews)
        if (item.group, item.state) == ("within", "current"):
            self.flagged_scores += _histogram(np.array([item.score]))

    def total(self, state: State, *groups: str) -> int:
        return sum(self.rankings[group, state].total for group in groups)

    def shown(self) -> list[Item]:
        """Most suspect first."""
        kept = (item for ranking in self.rankings.values() for item in ranking.kept())
        return sorted(kept, key=lambda item: (-item.score, item.uri))


def survey_results(output: str, max_files: int, masks: MaskFile, marks: MarkIndex) -> Survey:
    """Read the current rows and the pairs. Keep the `max_files` most suspect of each kind."""
    survey = Survey(defaultdict(lambda: Ranking(max_files)))
    reader = flagged.RowReader.of(output, marks, masks)
    for batch in results.current_rows(output, _COLUMNS):
        survey.scanned += len(batch)
        survey.with_repeated_panels += pc.greater(batch["repeated_panels"], 0).true_count
        clear = batch["score"].filter(pc.invert(batch["forged"])).drop_null()
        survey.clear_scores += _histogram(clear.to_numpy())
        survey.unexamined.add_rows(batch, reader.gone)
        for file, _ in reader.files(batch, were_replaced=False):
            survey.add(file)
    for batch in results.replaced_rows(output, _COLUMNS):
        for file, _ in reader.files(batch, were_replaced=True):
            survey.add(file)

    table = PairTable.read(output)
    survey.pairs, survey.families = len(table), table.family_count
    for family in most_suspect_families(table, max_files, marks):
        survey.add(family)
    return survey


def _histogram(scores: np.ndarray) -> np.ndarray:
    bins = np.clip(scores * SCORE_BINS, 0, SCORE_BINS - 1).astype(int)
    return np.bincount(bins, minlength=SCORE_BINS)
