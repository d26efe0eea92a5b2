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

    def reviews(
        self, file: Sequence[StoredFinding], earlier_uris: Sequence[str] = ()
    ) -> list[Review]:
        """A review for each finding. Give all those of one file, and where it was before moves."""
        if not file:
            return []
        uri, sha256 = file[0].source[:2]
        marks = self._of_file([uri, *earlier_uris], sha256)
        ids = {mark.finding_id for mark in marks if mark.finding_id}
        matched = {each: findings.match(each, file) for each in ids}
        by_finding = [
            [mark for mark in marks if not mark.finding_id or matched[mark.finding_id] is finding]
            for finding in file
        ]
        self.unused.difference_update(*by_finding)
        return list(map(Review.of, by_finding))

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
