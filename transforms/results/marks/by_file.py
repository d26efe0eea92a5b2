"""One verdict for each file, which is what a fit learns from."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Literal, NamedTuple

from transforms.errors import UserError
from transforms.results import findings, folder
from transforms.results.current import current_rows
from transforms.results.marks.csv_files import read_csv
from transforms.results.marks.index import MarkIndex
from transforms.results.marks.review import Review, ReviewerMark, file_status
from transforms.results.marks.store import MarkStore
from transforms.storage import Folder, listing, uris

_File = tuple[str, str | None]  # uri, sha256


class Mark(NamedTuple):
    """The reviewers' verdict on a file. Without `sha256`, it is for whatever is at `uri`."""

    uri: str
    sha256: str | None
    verdict: Literal["confirmed", "dismissed"]
    marked_at: datetime | None


def read_marks(*sources: str) -> list[Mark]:
    """One mark for each file in `sources`: CSV files, or scans' outputs. Raises `UserError`.

    A file is confirmed if any of its findings is, and dismissed only if all are. One on which
    reviewers disagree is left out. Only the findings that were flagged within it count.
    """
    imported: list[ReviewerMark] = []
    stored: list[ReviewerMark] = []
    outputs = []
    for source in map(uris.normalize, sources):
        if not isinstance(listing.describe_or_guess(source), Folder):
            imported += read_csv(source)
        elif folder.files_of_rows(source):
            stored += MarkStore(source).read()
            outputs.append(source)
        else:
            raise UserError(f"{uris.public(source)} is neither a marks file nor a scan's output")

    imported, stored = (list(filter(_is_on_a_flag, marks)) for marks in (imported, stored))
    reviews = dict(_by_marks_alone([*imported, *stored]))
    index = MarkIndex(imported, stored)
    for output in outputs:  # it knows of findings that a rescan has added
        for batch in current_rows(output, findings.COLUMNS):
            for row in batch.filter(batch["forged"]).to_pylist():
                if (file := (row["uri"], row["sha256"])) in reviews:
                    reviews[file] = index.reviews(findings.findings_of(row))

    marks = []
    for file, of_findings in reviews.items():
        times = (mark.marked_at for review in of_findings for mark in review.marks)
        status = file_status(of_findings)
        if status == "confirmed" or status == "dismissed":
            marks.append(Mark(*file, status, max(filter(None, times), default=None)))
    return marks


def _is_on_a_flag(mark: ReviewerMark) -> bool:
    return not mark.finding_id or mark.finding_id.startswith(findings.FLAGGED)


def _by_marks_alone(marks: Sequence[ReviewerMark]) -> Iterator[tuple[_File, list[Review]]]:
    """The reviews of each file's findings, as far as the marks tell which findings it has."""
    by_uri = defaultdict(list)
    for mark in marks:
        by_uri[mark.uri].append(mark)
    for uri, of_uri in by_uri.items():
        contents: list[str | None] = [mark.sha256 for mark in of_uri if mark.sha256]
        for sha256 in dict.fromkeys(contents or [None]):
            of_file = [mark for mark in of_uri if mark.sha256 in (None, sha256)]
            ids: set[str | None] = {mark.finding_id for mark in of_file if mark.finding_id}
            if len(ids) < max(mark.findings or 1 for mark in of_file):
                ids.add(None)  # for those that no mark names
            reviews = [Review.of(m for m in of_file if m.finding_id in (None, i)) for i in ids]
            yield (uri, sha256), reviews
