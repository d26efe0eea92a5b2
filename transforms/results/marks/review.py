"""A reviewer's mark, and what the marks of several reviewers add up to."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, get_args

Verdict = Literal["confirmed", "dismissed", "unmarked"]
Status = Literal["confirmed", "dismissed", "unmarked", "disputed"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)


@dataclass(frozen=True, slots=True)
class ReviewerMark:
    """What one reviewer said at one time. `unmarked` takes back their earlier verdict."""

    uri: str
    verdict: Verdict
    sha256: str | None = None
    """Without it, the mark is for whatever is at `uri`."""
    finding_id: str | None = None
    """Without it, the mark is for all the findings of the file."""
    reviewer: str = ""
    note: str = ""
    marked_at: datetime | None = None
    findings: int | None = None
    """How many the file had."""
    uri_is_garbled: bool = field(default=False, compare=False)
    """Whether a spreadsheet's code page may have changed the letters that are not ASCII."""


@dataclass(frozen=True, slots=True)
class Review:
    """The state of one finding. `latest` has each reviewer's last word, even if it is empty."""

    latest: tuple[ReviewerMark, ...] = ()

    @classmethod
    def of(cls, marks: Iterable[ReviewerMark]) -> "Review":
        """Of one reviewer's marks the latest counts, or the last one if times do not tell."""
        latest: dict[str, ReviewerMark] = {}
        for mark in marks:
            reviewer = _reviewer_key(mark)
            known = latest.get(reviewer, mark).marked_at
            if not (known and mark.marked_at and mark.marked_at < known):
                latest[reviewer] = mark
        return cls(tuple(latest.values()))

    def over(self, other: "Review") -> "Review":
        """With the `other` one's marks for the reviewers who have none here, whenever made."""
        latest = {_reviewer_key(mark): mark for mark in (*other.latest, *self.latest)}
        return Review(tuple(latest.values()))

    @property
    def marks(self) -> list[ReviewerMark]:
        """Those with a verdict or a note."""
        return [mark for mark in self.latest if mark.verdict != "unmarked" or mark.note]

    @property
    def status(self) -> Status:
        """`disputed` if one reviewer has confirmed it and another has dismissed it."""
        verdicts = {mark.verdict for mark in self.latest} - {"unmarked"}
        return "disputed" if len(verdicts) > 1 else next(iter(verdicts), "unmarked")


def _reviewer_key(mark: ReviewerMark) -> str:
    return unicodedata.normalize("NFKC", mark.reviewer).lower()


def file_status(reviews: Iterable[Review]) -> Status:
    """Disputed if any finding is, or else confirmed if any is. Dismissed only if all are."""
    statuses = {review.status for review in reviews}
    order: tuple[Status, ...] = ("disputed", "confirmed", "unmarked", "dismissed")
    return next((status for status in order if status in statuses), "unmarked")
