"""Find the marks of a file, and of each of its findings."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

from transforms.results import findings
from transforms.results.findings import StoredFinding
from transforms.results.marks.csv_files import read_csv
from transforms.results.marks.review import Review, ReviewerMark
from transforms.results.marks.store import MarkStore
from transforms.storage import uris


class MarkIndex:
    """Marks from CSV files, which were `imported`, and from the output, where they are `stored`.

    Attributes:
        unused: Those that have fitted no finding so far.
    """

    def __init__(
        self, imported: Sequence[ReviewerMark] = (), stored: Sequence[ReviewerMark] = ()
    ) -> None:
        self.imported, self.stored = imported, stored
        self.unused = {*imported, *stored}
        self._imported, self._stored = _positions(imported, "uri"), _positions(stored, "uri")
        self._by_content = _positions(imported, "sha256")
        self._by_family: dict[str, list[tuple[int, ReviewerMark]]] = defaultdict(list)
        for mark in (*imported, *stored):
            if mark.finding_id and mark.finding_id.startswith(findings.FAMILY):
                family, until = mark.finding_id.split("-")
                self._by_family[family].append((int(until), mark))

    @property
    def uris(self) -> set[str]:
        """The files that the marks name."""
        return {*self._imported, *self._stored}

    def reviews(
        self, file: Sequence[StoredFinding], earlier_uris: Sequence[str] = ()
    ) -> list[Review]:
        """A review for each finding. Give all those of one file, and where it was before moves.

        Or give all those of one pair of files, whose marks are kept under the later file.
        """
        if not file:
            return []
        uri, sha256 = file[0].copy[:2]
        marks = self._of_file([uri, *earlier_uris], sha256)
        ids = {mark.finding_id for mark in marks if mark.finding_id}
        matched = {each: findings.match(each, file) for each in ids}

        def review(finding: StoredFinding) -> Review:
            own = [
                mark
                for mark in marks
                if (matched[key] is finding if (key := mark.finding_id) else _covers(mark, finding))
            ]
            self.unused.difference_update(own)
            return Review.of(own).over(self.family_review(finding))

        return list(map(review, file))

    def family_review(self, finding: StoredFinding) -> Review:
        """Of the marks for a whole family, those that were made once it had this finding."""
        if not (across := finding.across):
            return Review()
        marks = [each for family in across.families for each in self._by_family.get(family, ())]
        self.unused.difference_update(mark for _, mark in marks)
        found_at = findings.microseconds(across.found_at)
        return Review.of(mark for until, mark in marks if found_at <= until)

    def _of_file(self, known_as: Sequence[str], sha256: str) -> list[ReviewerMark]:
        """An imported mark may go by name and content, as a colleague's archive lies elsewhere.

        A reviewer's marks for the file itself come before those for a namesake.
        """

        def own(marks: Sequence[ReviewerMark], by_uri: dict[str, list[int]]) -> list[ReviewerMark]:
            named = (marks[at] for at in sorted(at for u in known_as for at in by_uri.get(u, ())))
            return [mark for mark in named if mark.sha256 in (None, sha256)]

        imported = own(self.imported, self._imported)
        reviewers = {mark.reviewer for mark in imported}
        twins = (self.imported[at] for at in self._by_content.get(sha256, ()))
        namesakes = [m for m in twins if m.reviewer not in reviewers and _names(m, known_as[0])]
        return namesakes + imported + own(self.stored, self._stored)


def load_marks(output: str, files: Iterable[str] = ()) -> MarkIndex:
    """The marks that are stored in `output`, and those of some CSV files. Raises `UserError`."""
    return MarkIndex([mark for file in files for mark in read_csv(file)], MarkStore(output).read())


def _covers(mark: ReviewerMark, finding: StoredFinding) -> bool:
    """Whether a mark for a whole file holds: not for a finding that was not yet in the queue."""
    if finding.across and mark.marked_at:
        return finding.across.found_at <= mark.marked_at
    return not finding.is_by_design


def _positions(marks: Sequence[ReviewerMark], field: str) -> dict[str, list[int]]:
    positions = defaultdict(list)
    for position, mark in enumerate(marks):
        positions[getattr(mark, field)].append(position)
    return positions


def _names(mark: ReviewerMark, uri: str) -> bool:
    """Whether the mark has the file name of `uri`."""
    names = {unicodedata.normalize("NFC", uris.name(each)) for each in (mark.uri, uri)}
    if mark.uri_is_garbled:
        names = {re.sub(r"[^!-~]|\?", "", name) for name in names}
    return len(names) == 1
