"""Put the page together: one HTML file with its style, its scripts and its data inside."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import resources
from string import Template

from pipelines.report import evidence, pictures
from pipelines.report.item_fields import Fields, timestamp
from pipelines.report.survey import Survey
from pipelines.report.unexamined import Cause, describe_inputs
from transforms.results import Row
from transforms.results.marks import CSV_FORMAT_VERSION
from transforms.storage import uris

MAX_RUNS = 400  # over a year of nightly audits
HEAD_BYTES = 256  # enough to know a page of ours by

_STYLES = ("page.css", "evidence.css", "print.css")
_SCRIPTS = (
    *("elements.js", "summary.js", "marks.js", "server.js", "drawings.js", "overview.js"),
    *("findings.js", "reuse.js", "zoom.js", "list.js", "review.js"),
)
_RUN_COLUMNS = ("run_id", "started_at", "finished_at", "preset", "scanned", "flagged", "failed")


def render(data: Fields) -> bytes:
    """The page's HTML, given `summary_fields`, and a list of `item_fields` under "files"."""
    # With no "<" in it, nothing in a file's name can end the script element that holds the data.
    text = json.dumps(data, separators=(",", ":"), default=timestamp).replace("<", r"\u003c")
    style, script = ("\n".join(map(_asset, names)) for names in (_STYLES, _SCRIPTS))
    return Template(_asset("page.html")).substitute(style=style, data=text, script=script).encode()


def is_ours(head: bytes) -> bool:
    """Whether a file that starts so is a report, of this release or an earlier one."""
    return head.startswith(b"<!doctype html>") and b"<title>Copy-move report</title>" in head


def summary_fields(output: str, survey: Survey, runs: Sequence[Row], unfinished: bool) -> Fields:
    failures, partly = survey.unexamined.failures, survey.unexamined.others.get("frames_failed")
    return {
        "output": uris.public(output),
        "builtAt": datetime.now(UTC),
        "unfinished": unfinished,
        "scanned": survey.scanned,
        "flagged": survey.total("current", "within"),
        "changed": survey.total("changed", "within", "across"),
        "gone": survey.total("gone", "within", "across"),
        "byDesign": survey.total("current", "by_design"),
        "pairs": survey.pairs,
        "families": survey.families,
        "withRepeatedPanels": survey.with_repeated_panels,
        "failed": sum(cause.files for cause in [*failures.values(), partly] if cause),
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


def _cause_fields(causes: Mapping[str, Cause]) -> list[Fields]:
    commonest = sorted(causes.items(), key=lambda item: (-item[1].files, item[0]))
    return [
        asdict(cause) | {"name": name, "lines": sorted(cause.lines)} for name, cause in commonest
    ]


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text(encoding="utf-8")
