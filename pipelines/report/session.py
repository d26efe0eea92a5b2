"""What a served page can ask for, apart from HTTP."""

import getpass
import socket
import threading
from datetime import UTC, datetime
from typing import Any

from cmfd.decoding import UnreadableImage
from pipelines.report import evidence, item_fields, page, pictures, reuse
from pipelines.report.build import Report
from pipelines.report.survey import Item
from transforms import results, storage
from transforms.audit import originals
from transforms.audit.originals import Problem
from transforms.errors import UserError
from transforms.results import StoredFinding
from transforms.results.marks import VERDICTS, MarkIndex, MarkStore, ReviewerMark
from transforms.storage import uris


class NotFound(Exception):
    """The report has no such part."""


class BadRequest(Exception):
    """The request is not one that the page makes."""


class ReviewSession:
    """One report while it is served. Any thread may call it. A store's error is a `UserError`."""

    def __init__(self, report: Report) -> None:
        self._report, self._store = report, MarkStore(report.output)
        self._files = {file.id: file for file in report.items}
        self._keys = {each["key"] for file in report.data["files"] for each in file["drawings"]}
        self._decoding = threading.Lock()  # one large picture in memory at a time

    def html(self) -> bytes:
        server = {"reviewer": _login(), "marks": self.marks()}
        return page.render(self._report.data | {"server": server})

    def marks(self) -> dict[str, list[list[page.Fields]]]:
        """The marks of each finding as they are now stored, by the id of each marked file."""
        index, marks = MarkIndex(self._report.marks.imported, self._store.read()), {}
        for file_id, file in self._files.items():
            reviews = file.reviews_in(index)
            if any(review.latest for review in reviews):
                marks[file_id] = list(map(item_fields.of_marks, reviews))
        return marks

    def save(self, marks: Any) -> None:
        """Store a list of the page's marks: all of them, or none."""
        try:
            checked = [self._mark(**fields) for fields in marks]
        except (TypeError, ValueError, KeyError, AttributeError, OverflowError):
            raise BadRequest("that is not a list of marks for this report's findings") from None
        if checked:
            self._store.add(checked)

    def picture(self, key: str, extension: str) -> bytes:
        if key not in self._keys:
            raise NotFound("the report has no such picture")
        folder = evidence.folder_in(self._report.output)
        return storage.read_bytes(uris.join(folder, f"{key}.{extension}"))

    def original(self, file_id: str, number: int, end: int) -> bytes:
        """The frame of one end of a finding, as a PNG with every pixel that was scanned."""
        file = self._files.get(file_id)
        if not file or not 1 <= number <= len(file.findings):
            raise NotFound("the report has no such finding")
        finding = file.findings[number - 1]
        with self._decoding:
            data = self._fetch(file, finding, end)
            if isinstance(data, Problem):
                raise UserError(data.cause or f"the file has {data.kind} since the scan")
            frame = finding.ends[end].frame
            channel = finding.channel if frame == finding.frame else None
            sizes = None if isinstance(file, reuse.Family) else file.frame_sizes
            try:
                return pictures.as_png(
                    evidence.open_image(data, sizes).decode(frame, channel).pixels
                )
            except UnreadableImage as error:
                raise UserError(error.message) from None

    def _fetch(self, item: Item, finding: StoredFinding, end: int) -> bytes | Problem:
        if not isinstance(item, reuse.Family):
            return originals.fetch_one(self._report.output, item)
        for pair in item.pairs:
            if finding in pair.findings:
                return reuse.fetch(pair, (pair.earlier, pair.later)[end])
        raise NotFound("that finding has no picture")

    def _mark(
        self, file: str, finding: str, mark: Any, reviewer: str, note: str, at: str
    ) -> ReviewerMark:
        findings = self._files[file].findings
        known = results.findings.ID.fullmatch(finding) and results.findings.match(finding, findings)
        if mark not in VERDICTS or not known:
            raise ValueError
        reviewer, note = (text.encode(errors="replace").decode() for text in (reviewer, note))
        when, count = datetime.fromisoformat(at).astimezone(UTC), len(findings)
        return ReviewerMark(
            known.copy.uri, mark, known.copy.sha256, finding, reviewer, note, when, count
        )


def _login() -> str:
    """The reviewer's name until they type one. With the host's, as many people are `root`."""
    try:
        return f"{getpass.getuser()}@{socket.gethostname()}"
    except (KeyError, OSError):  # a container's user may have no name
        return socket.gethostname()
