"""Put the page together: one HTML file with its style, its scripts and its data inside."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import resources
from string import Template
from typing import Any

from pipelines.report import evidence, pictures
from pipelines.report.flagged import FlaggedFile, file_id
from pipelines.report.survey import Survey
from pipelines.report.unexamined import Cause, describe_inputs
from pipelines.report.wording import describe_confidence, describe_finding
from transforms.results import Row, StoredFinding
from transforms.results.marks import CSV_FORMAT_VERSION, Review
from transforms.storage import uris

MAX_RUNS = 400  # over a year of nightly audits
HEAD_BYTES = 256  # enough to know a page of ours by

Fields = dict[str, Any]

_STYLES = ("page.css", "evidence.css", "print.css")
_SCRIPTS = (
    *("elements.js", "summary.js", "marks.js", "server.js", "drawings.js", "overview.js"),
    *("findings.js", "zoom.js", "list.js", "review.js"),
)
_RUN_COLUMNS = ("run_id", "started_at", "finished_at", "preset", "scanned", "flagged", "failed")


def render(data: Fields) -> bytes:
    """The page's HTML, given `summary_fields`, and a list of `file_fields` under "files"."""
    # With no "<" in it, nothing in a file's name can end the script element that holds the data.
    text = json.dumps(data, separators=(",", ":"), default=_timestamp).replace("<", r"\u003c")
    style, script = ("\n".join(map(_asset, names)) for names in (_STYLES, _SCRIPTS))
    return Template(_asset("page.html")).substitute(style=style, data=text, script=script).encode()


def is_ours(head: bytes) -> bool:
    """Whether a file that starts so is a report, of this release or an earlier one."""
    return head.startswith(b"<!doctype html>") and b"<title>Copy-move report</title>" in head


def summary_fields(output: str, survey: Survey, runs: Sequence[Row], unfinished: bool) -> Fields:
    failures = survey.unexamined.failures
    return {
        "output": uris.public(output),
        "builtAt": datetime.now(UTC),
        "unfinished": unfinished,
        "scanned": survey.scanned,
        "flagged": survey.flagged["current"].total,
        "changed": survey.flagged["changed"].total,
        "gone": survey.flagged["gone"].total,
        "withRepeatedPanels": survey.with_repeated_panels,
        "failed": sum(cause.files for cause in failures.values()),
        "clearScores": survey.clear_scores.tolist(),
        "flaggedScores": survey.flagged_scores.tolist(),
        "runCount": len(runs),
        "runs": [
            {name: run[name] for name in _RUN_COLUMNS} | {"inputs": describe_inputs(run)}
            for run in reversed(runs[-MAX_RUNS:])
        ],
        "failures": _cause_fields(failures),
        "unexamined": _cause_fields(survey.unexamined.others),
        "evidenceFolder": evidence.FOLDER,
        "differenceGain": pictures.DIFFERENCE_GAIN,
        "marksFormat": CSV_FORMAT_VERSION,
    }


def file_fields(
    file: FlaggedFile, gathered: evidence.Evidence, entries: Sequence[Mapping[str, str]]
) -> Fields:
    """`entries` has the kept columns of each manifest entry that names the file."""
    drawn_at = {
        finding.number: (drawing, position)
        for drawing, each in enumerate(file.drawings)
        for position, finding in enumerate(each.findings)
    }
    return {
        "id": file.id,
        "earlierIds": [file_id(uri, file.sha256) for uri in file.earlier_uris],
        "uri": file.uri,
        "name": uris.name(file.uri),
        "sha256": file.sha256,
        "score": file.score,
        "scannedAt": file.scanned_at,
        "run": file.run_id,
        "frames": file.frame_count,
        "coverage": file.coverage,
        "frameNoun": file.frame_noun,
        "repeatedPanels": file.repeated_panels,
        "state": file.state,
        "problem": gathered.problem and gathered.problem._asdict(),
        "entries": [list(entry.items()) for entry in entries],
        "drawings": [
            {"key": key, "channel": each.channel, "size": (each.width, each.height)}
            for each, key in zip(file.drawings, gathered.keys, strict=True)
        ],
        "findings": [
            _finding_fields(finding, file.frame_noun)
            | {"drawnAt": drawn_at[finding.number], "marks": mark_fields(review)}
            for finding, review in zip(file.findings, file.reviews, strict=True)
        ],
    }


def mark_fields(review: Review) -> list[Fields]:
    """Each reviewer's latest mark, as the page keeps its own."""
    return [
        {"mark": mark.verdict, "reviewer": mark.reviewer, "note": mark.note}
        | {"at": mark.marked_at and _timestamp(mark.marked_at)}
        for mark in review.latest
    ]


def _finding_fields(finding: StoredFinding, frame_noun: str) -> Fields:
    confidence = finding.copy_confidence
    as_stored = "id", "number", "label", "score", "frame", "area", "matches", "kind", "note"
    return {name: getattr(finding, name) for name in as_stored} | {
        "ends": [{"frame": end.frame, "box": end.box} for end in finding.ends],
        "sentence": describe_finding(finding, frame_noun),
        "confidence": None if confidence is None else describe_confidence(confidence),
    }


def _cause_fields(causes: Mapping[str, Cause]) -> list[Fields]:
    commonest = sorted(causes.items(), key=lambda item: (-item[1].files, item[0]))
    return [
        asdict(cause) | {"name": name, "lines": sorted(cause.lines)} for name, cause in commonest
    ]


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def _timestamp(moment: datetime) -> str:
    """As JavaScript writes one, so that the page can compare them as text."""
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
