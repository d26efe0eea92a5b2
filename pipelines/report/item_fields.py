"""What the page is told of each line of its list: a flagged file, or a family of pairs."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from pipelines.report import wording
from pipelines.report.evidence import Evidence
from pipelines.report.flagged import FlaggedFile
from pipelines.report.reuse import Family, Pair, PairedFile
from transforms.audit.originals import Problem
from transforms.results import StoredFinding
from transforms.results.marks import Review
from transforms.storage import uris

Fields = dict[str, Any]
Entries = dict[str, dict[str, list[dict[str, str]]]]  # by output and URI, each entry's kept values


def of_file(file: FlaggedFile, gathered: Evidence, entries: Sequence[Mapping[str, str]]) -> Fields:
    """`entries` has the kept columns of each manifest entry that names the file."""
    drawn_at = {
        finding.number: (drawing, position)
        for drawing, each in enumerate(file.drawings)
        for position, finding in enumerate(each.findings)
    }
    return _named(file.uri, entries, gathered.problem) | {
        **{name: getattr(file, name) for name in ("id", "group", "state", "score", "sha256")},
        "earlierIds": list(map(file.id_at, file.earlier_uris)),
        "scannedAt": file.scanned_at,
        "run": file.run_id,
        "format": file.format,
        "coverage": file.coverage,
        "repeatedPanels": file.repeated_panels,
        "drawings": [
            {"key": key, "size": (each.width, each.height)}
            for each, key in zip(file.drawings, gathered.keys, strict=True)
        ],
        "findings": [
            _finding(finding, review)
            | {
                "drawnAt": drawn_at[finding.number],
                "heading": wording.describe_places(finding, file.frame_count),
                "figures": wording.describe_figures(finding),
                "captions": wording.captions_of(finding.ends),
            }
            for finding, review in zip(file.findings, file.reviews, strict=True)
        ],
    }


def of_family(family: Family, gathered: Mapping[str, Evidence], entries: Entries) -> Fields:
    """`gathered` goes by the id of each pair. Each finding has a drawing of its own."""
    own_entries = entries[family.pairs[0].later.output]
    evidence = [gathered[pair.id] for pair in family.pairs]
    problems = [each.problem or each.earlier_problem for each in evidence]
    of_pairs = [
        fields for pair in family.pairs for fields in _pair(pair, gathered[pair.id], entries)
    ]
    findings = [
        _finding(finding, review) | {"number": number + 1}
        for number, (finding, review) in enumerate(
            zip(family.findings, family.reviews, strict=True)
        )
    ]
    for number, fields in enumerate(of_pairs):
        findings[number] |= fields | {"drawnAt": (number, 0)}
    if family.whole:
        others = [_named(uri, own_entries.get(uri, ())) for uri in family.others]
        findings[-1] |= {"others": others, "markedUnder": family.whole.copy[:2]}
    problem = problems[0] if all(problems) else None
    if family.state != "current":
        problem = Problem(family.state)
    return _named(family.uri, own_entries.get(family.uri, ()), problem) | {
        **{name: getattr(family, name) for name in ("id", "group", "state", "score")},
        "earlierIds": family.ids[1:],
        "scannedAt": max(pair.found_at for pair in family.pairs),
        "run": None,
        "fileCount": family.file_count,
        "drawings": [{"key": key} for each in evidence for key in each.keys],
        "findings": findings,
    }


def of_marks(review: Review) -> list[Fields]:
    """Each reviewer's latest mark, as the page keeps its own."""
    return [
        {"mark": mark.verdict, "reviewer": mark.reviewer, "note": mark.note}
        | {"at": mark.marked_at and timestamp(mark.marked_at)}
        for mark in review.latest
    ]


def timestamp(moment: datetime) -> str:
    """As JavaScript writes one, so that the page can compare them as text."""
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _named(
    uri: str, entries: Sequence[Mapping[str, str]], problem: Problem | None = None
) -> Fields:
    return {
        "uri": uri,
        "name": uris.name(uri),
        "entries": [list(entry.items()) for entry in entries],
        "problem": problem and problem._asdict(),
    }


def _finding(finding: StoredFinding, review: Review) -> Fields:
    confidence = finding.copy_confidence
    as_stored = "id", "number", "label", "score", "frame", "area", "matches", "kind", "note"
    return {name: getattr(finding, name) for name in as_stored} | {
        "ends": [
            {name: getattr(end, name) for name in ("frame", "box", "place", "figure")}
            for end in finding.ends
        ],
        "sentence": wording.describe_finding(finding),
        "confidence": None if confidence is None else wording.describe_confidence(confidence),
        "marks": of_marks(review),
    }


def _pair(pair: Pair, gathered: Evidence, entries: Entries) -> Iterator[Fields]:
    """What each finding has beyond one within a file."""

    def file_fields(file: PairedFile, problem: Problem | None) -> Fields:
        elsewhere = None if file.output == pair.later.output else uris.public(file.output)
        named = _named(file.uri, entries[file.output].get(file.uri, ()), problem)
        return named | {"sha256": file.sha256, "output": elsewhere}

    earlier = file_fields(pair.earlier, gathered.earlier_problem)
    for finding in pair.findings:
        assert finding.across
        yield {
            "files": [earlier, file_fields(pair.later, gathered.problem)],
            "markedUnder": finding.copy[:2],
            "run": pair.run_id,
            **{name: getattr(finding.across, name) for name in ("digests", "sizes", "changes")},
        }
