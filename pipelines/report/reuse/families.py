"""The pairs of one picture as one line of the page's list, however many files hold it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from pipelines.report.flagged import State
from pipelines.report.reuse.pairs import Pair, load_pairs
from pipelines.report.reuse.table import PairTable
from transforms import audit
from transforms.results import StoredFinding, findings
from transforms.results.marks import MarkIndex, Review

PAIRS_DRAWN = 5  # of a family, beyond those that have marks
PAIRS_NAMED = 100  # of its others

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Family:
    """Pairs that share a picture: some in full and, if it has more, one finding for them all."""

    uri: str
    """Its first file or, if it is just one pair, the later file."""
    file_count: int
    pairs: Sequence[Pair]
    others: Sequence[str]
    """The later files of some of the pairs that are not in `pairs`."""
    whole: StoredFinding | None
    """A mark on this holds for every pair on which its reviewer has none."""
    reviews: list[Review]
    group = "across"

    @property
    def id(self) -> str:
        return self.ids[0]

    @property
    def ids(self) -> Sequence[str]:
        """All that it has gone by, before and after moves."""
        across = self.pairs[0].findings[0].across
        assert across
        return across.families

    @property
    def findings(self) -> list[StoredFinding]:
        own = [finding for pair in self.pairs for finding in pair.findings]
        return [*own, self.whole] if self.whole else own

    @property
    def score(self) -> float:
        return max(pair.score for pair in self.pairs)

    @property
    def state(self) -> State:
        states = {pair.state for pair in self.pairs}
        return "current" if "current" in states else min(states)

    def reviews_in(self, marks: MarkIndex) -> list[Review]:
        own = [r for pair in self.pairs for r in marks.reviews(pair.findings, pair.later_was_at)]
        return [*own, marks.family_review(self.whole)] if self.whole else own


class _Choice(NamedTuple):
    """The facts of all a family's pairs, in the order to show them, and how many to draw."""

    facts: np.ndarray
    drawn: int

    @property
    def named(self) -> list[int]:
        return self.facts["position"][self.drawn :][:PAIRS_NAMED].tolist()


def most_suspect_families(table: PairTable, limit: int, marks: MarkIndex) -> Iterator[Family]:
    """Every family with a marked file, and `limit` of the others."""
    if not len(table):
        return
    choices = list(_choose(table, limit, marks))
    pairs = load_pairs(table, np.concatenate([c.facts[: c.drawn] for c in choices]), marks)
    positions = [at for each in choices for at in (each.facts["family"][0], *each.named)]
    rows = dict(table.rows(positions, ["uri", "other_uri"]))
    for choice in choices:
        facts, drawn = choice
        own = [pairs[position] for position in facts["position"][:drawn].tolist()]
        count = len(np.union1d(facts["later"], facts["earlier"]))
        family = Family(
            uri=own[0].later.uri if len(facts) == 1 else rows[facts["family"][0]]["other_uri"],
            file_count=count,
            pairs=own,
            others=[rows[position]["uri"] for position in choice.named],
            whole=_whole(own[0], count, facts["found_at"].max()) if len(facts) > drawn else None,
            reviews=[],
        )
        yield replace(family, reviews=family.reviews_in(marks))


def _choose(table: PairTable, limit: int, marks: MarkIndex) -> Iterator[_Choice]:
    """In a family, an altered copy comes before an identical one, and a new one before an old."""
    facts = table.facts
    is_marked = np.isin(facts["later_uri"], list(map(hash, marks.uris)))
    is_gone = np.isin(facts["later_uri"], list(map(hash, audit.gone.read(table.output))))
    keys = -facts["found_at"], facts["is_identical"], is_gone, ~is_marked, facts["family"]
    order = np.lexsort(keys)
    _, starts, counts = np.unique(facts["family"][order], return_index=True, return_counts=True)
    marked = np.add.reduceat(is_marked[order].astype(int), starts)
    scores = np.maximum.reduceat(np.where(is_gone, 0, facts["score"])[order], starts)
    for at in np.lexsort((-scores, marked == 0))[: limit + np.count_nonzero(marked)]:
        yield _Choice(facts[order[starts[at] :][: counts[at]]], PAIRS_DRAWN + marked[at])


def _whole(pair: Pair, file_count: int, microseconds: int) -> StoredFinding:
    """The finding that stands for a family, up to its latest pair. Its marks go under a source."""
    example = pair.findings[0]
    assert example.across
    found_at = _EPOCH + timedelta(microseconds=int(microseconds))
    return replace(
        example,
        id=f"{example.across.families[0]}-{findings.microseconds(found_at)}",
        name=f"All {file_count:,} files",
        copy=example.source,
        across=example.across._replace(digests=(), found_at=found_at),
    )
