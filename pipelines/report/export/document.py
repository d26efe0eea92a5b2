"""Findings as a PDF with a page for each. This decides what a page says; `page.typ` lays it out."""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from pipelines.report.evidence import EvidenceFolder
from pipelines.report.export import figures
from pipelines.report.export.figures import Fields, Figure
from pipelines.report.export.selection import Selected
from pipelines.report.export.typesetting import typeset
from pipelines.report.flagged import FlaggedFile, MaskFile
from pipelines.report.pictures import DIFFERENCE_GAIN
from pipelines.report.wording import describe_confidence, describe_finding
from transforms import results
from transforms.audit import originals
from transforms.audit.originals import Problem
from transforms.results.marks import Review
from transforms.storage import uris

_STATUSES = {
    "unmarked": "No reviewer has confirmed or dismissed this finding.",
    "disputed": "Disputed: the reviewers disagree.",
}
_FATES = {
    "changed": "The file has been replaced since the scan. This page is about the earlier one.",
    "gone": "The file has been removed since the scan.",
    "unreadable": "The file could not be read again.",
}


class Document(NamedTuple):
    """A PDF, and what its writer should be told of it."""

    pdf: bytes
    without_pictures: list[Problem]
    """For each finding whose page has none, the cause."""
    missing_characters: set[str]
    """Those that no font has, which are printed as their code points."""


class _Pictures(NamedTuple):
    """What the report's code drew of a finding, if anything, and what has become of its file."""

    drawing: Fields | None
    pair: Fields | None
    problem: Problem | None


def as_document(
    output: str, selected: Sequence[Selected], masks: MaskFile, on_progress: Callable[[int], None]
) -> Document:
    """Typeset the findings. `on_progress` is told how many have their pictures."""
    pages: dict[tuple[str, int], Fields] = {}
    without_pictures = []
    with tempfile.TemporaryDirectory(dir=results.scratch_folder(output)) as name:
        evidence = EvidenceFolder(output, masks, scratch=uris.from_path(f"{name}/evidence"))
        for each, pictures in _with_pictures(selected, evidence):
            folder = Path(name, str(len(pages)))
            pages[each.file.id, each.finding.number] = _page(each, pictures, folder)
            if pictures.problem and not pictures.pair:
                without_pictures.append(pictures.problem)
            on_progress(len(pages))
        content = {
            "pages": [pages[each.file.id, each.finding.number] for each in selected],
            "exported": _day(datetime.now(UTC)),
        }
        pdf, missing_characters = typeset(content, Path(name))
    return Document(pdf, without_pictures, missing_characters)


def _with_pictures(
    selected: Sequence[Selected], evidence: EvidenceFolder
) -> Iterator[tuple[Selected, _Pictures]]:
    """Each source is read once, and only the drawings that hold a chosen finding are made."""
    by_source: dict[str, dict[str, dict[int, Selected]]] = defaultdict(lambda: defaultdict(dict))
    for each in selected:
        by_source[originals.source_of(each.file)][each.file.id][each.finding.number] = each
    for by_file in by_source.values():
        files = list(map(_with_chosen_drawings, by_file.values()))
        gathered = evidence.gather(files)
        for file in files:
            chosen, (keys, problem) = by_file[file.id], gathered[file.id]
            for drawing, key in zip(file.drawings, keys, strict=True):
                fields = evidence.read(key) if key else None
                for index, finding in enumerate(drawing.findings):
                    if finding.number in chosen:
                        pair = fields and fields["pairs"][index]
                        yield chosen[finding.number], _Pictures(fields, pair, problem)


def _with_chosen_drawings(chosen: dict[int, Selected]) -> FlaggedFile:
    file = next(iter(chosen.values())).file
    drawings = [each for each in file.drawings if any(f.number in chosen for f in each.findings)]
    return replace(file, drawings=drawings)


def _page(selected: Selected, pictures: _Pictures, folder: Path) -> dict[str, Any]:
    """The fields that `page.typ` reads. The page's pictures are saved in `folder`."""
    finding, review, file, _, _ = selected
    noun = "panel" if finding.kind == "panel" else "region"
    return {
        "title": f"{finding.label}: a duplicated {noun}",
        "name": uris.name(file.uri),
        "entries": [list(map(list, values)) for values in selected.kept_values()],
        "summary": " ".join(_summary(selected)),
        "notice": _notice(pictures),
        **_figures(selected, pictures, folder),
        "review": _review(review),
        "facts": _facts(selected),
    }


def _summary(selected: Selected) -> Iterator[str]:
    finding = selected.finding
    yield describe_finding(finding, selected.file.frame_noun)
    if finding.copy_confidence is None:
        yield "The pixels do not tell which of the two came first."
    else:
        sure = describe_confidence(finding.copy_confidence)
        yield f"The software is {sure} which of the two is the original."
    if finding.channel:
        yield f"The pictures show the {finding.channel} channel alone, where it was found."
    if finding.note:
        yield f"It may be innocent: {finding.note[0].lower()}{finding.note[1:]}"


def _notice(pictures: _Pictures) -> str | None:
    fate = pictures.problem and _FATES[pictures.problem.kind]
    return fate if pictures.pair else f"{fate} No pictures of it are available."


def _figures(selected: Selected, pictures: _Pictures, folder: Path) -> dict[str, list[Fields]]:
    finding, drawing, pair = selected.finding, pictures.drawing, pictures.pair
    if not (drawing and pair):
        return {"overviews": [], "crops": []}
    folder.mkdir()

    def saved(name: str, figure: Figure, caption: str) -> Fields:
        (folder / f"{name}.svg").write_text(figure.svg)
        return {"path": f"{folder.name}/{name}.svg", "aspect": figure.aspect, "caption": caption}

    levels = [(pair["inside"], "inside"), (pair["around"], "around")]
    means = ", ".join(f"{level:.1%} {where}" for level, where in levels if level is not None)
    captions = [
        "The region with the solid outline",
        "The region with the dashed outline, aligned with the first",
        f"Their difference × {DIFFERENCE_GAIN}; black is identical. Mean: {means}",
    ]
    return {
        "overviews": [
            saved(f"frame-{frame}", figure, _frame_name(selected.file, frame).capitalize())
            for frame, figure in figures.overviews(finding, drawing, pair).items()
        ],
        "crops": [
            saved(f"crop-{number}", figure, caption)
            for number, (figure, caption) in enumerate(
                zip(figures.crops(pair), captions, strict=True)
            )
        ],
    }


def _review(review: Review) -> dict[str, Any]:
    lines = []
    for mark in review.marks:
        verb = "Noted" if mark.verdict == "unmarked" else mark.verdict.capitalize()
        by = f" by {mark.reviewer}" if mark.reviewer else ""
        on = f" on {_day(mark.marked_at)}" if mark.marked_at else ""
        lines.append({"who": f"{verb}{by}{on}{':' if mark.note else '.'}", "note": mark.note})
    return {"status": _STATUSES.get(review.status), "marks": lines}


def _facts(selected: Selected) -> list[list[str]]:
    finding, _, file, provenance, _ = selected
    places = [
        f"{style}: {box.width} × {box.height} pixels at ({box.x}, {box.y})"
        + (f" on {name}" if (name := _frame_name(file, frame)) else "")
        for style, (_, _, frame, box) in zip(("Solid", "Dashed"), finding.ends, strict=True)
    ]
    wording = {"cmfd_version": "cmfd", "settings_id": "settings"}
    settings = (
        f"{wording.get(name, name)} {provenance[name]}"
        for name in ("cmfd_version", "preset", "threshold", "settings_id")
        if provenance[name] is not None
    )
    return [
        ["Score", f"{finding.score:.3f}, on a scale from 0 to 1"],
        ["Places", ". ".join(places)],
        ["File", file.uri],
        ["SHA-256", file.sha256],
        ["Scanned", ", ".join([f"{file.scanned_at:%Y-%m-%d %H:%M} UTC", *settings])],
        ["Finding id", finding.id],
    ]


def _frame_name(file: FlaggedFile, frame: int) -> str:
    """Empty for a file that is one picture."""
    is_single = file.frame_count == 1 and file.frame_noun == "frame"
    return "" if is_single else f"{file.frame_noun} {frame + 1}"


def _day(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%d}"
