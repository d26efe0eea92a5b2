"""What the page of an exported finding says: the fields that `page.typ` reads."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from pipelines.report import wording
from pipelines.report.export import figures
from pipelines.report.export.figures import Fields, Figure
from pipelines.report.export.selection import Kept, Selected, kept_values
from pipelines.report.pictures import DIFFERENCE_GAIN
from pipelines.report.reuse import Pair
from transforms.audit.originals import Problem
from transforms.results import End, StoredFinding
from transforms.results.marks import Review
from transforms.storage import uris

_STATUSES = {
    "unmarked": "No reviewer has confirmed or dismissed this finding.",
    "disputed": "Disputed: the reviewers disagree.",
}
_FATES = {
    "changed": "has been replaced since the scan. This page is about it as it was scanned.",
    "gone": "has been removed since the scan.",
    "unreadable": "could not be read again.",
}
_TITLES = {"identical": "picture", "whole": "picture", "panel": "panel"}
_ROLES = ("earlier", "later")
_PARTS = ("overviews", "crops", "closeups")
_CAPTION_LETTERS = 600  # a journal's may fill a page

Figures = dict[str, Sequence[tuple[Figure, str]]]  # for each part of the page, with their captions


class Pictures(NamedTuple):
    """What the report's code drew of a finding, if anything, and what has become of each file."""

    drawing: Fields | None
    pair: Fields | None
    problems: Sequence[Problem | None]


def page_of(selected: Selected, pictures: Pictures, folder: Path) -> Fields:
    """The page's pictures are saved in `folder`."""
    finding = selected.finding
    if finding.across:
        finding = _with_labels(finding, pictures.drawing)
        selected = selected._replace(finding=finding)
    drawn = (_across_files if finding.across else _within_a_file)(finding, pictures)
    return {
        "title": f"{finding.label}: {_subject(finding)}",
        "files": _files(selected),
        "summary": " ".join(_summary(finding)),
        "captions": list(map(_shortened, wording.captions_of(finding.ends))),
        "notice": " ".join(_notices(pictures)) or None,
        "across": bool(finding.across),
        **{part: _saved(drawn.get(part, ()), folder / part) for part in _PARTS},
        "review": _review(selected.review),
        "facts": list(_facts(selected)),
    }


def day(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%d}"


def _with_labels(finding: StoredFinding, drawing: Fields | None) -> StoredFinding:
    """What two documents call the ends of their pair is not in its row, but in its drawing."""
    source, copy = (
        end._replace(**{name: view[name] for name in ("place", "figure", "caption") if view[name]})
        if view
        else end
        for end, view in zip(finding.ends, drawing["views"] if drawing else [None] * 2, strict=True)
    )
    return replace(finding, source=source, copy=copy)


def _subject(finding: StoredFinding) -> str:
    noun = _TITLES.get(finding.kind or "", "region")
    if finding.across:
        return f"one {noun} in two files"
    subject = f"a {'repeated' if finding.is_by_design else 'duplicated'} {noun}"
    return f"{subject} ({names})" if (names := wording.describe_figures(finding)) else subject


def _files(selected: Selected) -> list[Fields]:
    def named(end: End, role: str | None, entries: Sequence[Kept]) -> Fields:
        values = [list(map(list, each)) for each in kept_values(entries)]
        return {"role": role, "name": uris.name(end.uri), "entries": values}

    source, copy = selected.finding.ends
    if not selected.finding.across:
        return [named(copy, None, selected.entries)]
    return [
        named(source, "Earlier file", selected.other_entries),
        named(copy, "Later file", selected.entries),
    ]


def _summary(finding: StoredFinding) -> Iterator[str]:
    yield wording.describe_finding(finding)
    if finding.across:
        yield from filter(None, [finding.note])
        yield "“Earlier” is the one that the software met first, which need not be the original."
        return
    if finding.copy_confidence is None:
        yield "The pixels do not tell which of the two came first."
    else:
        sure = wording.describe_confidence(finding.copy_confidence)
        yield f"The software is {sure} which of the two is the original."
    if finding.channel:
        yield f"The pictures show the {finding.channel} channel alone, where it was found."
    if finding.is_by_design:
        yield "It was not flagged, as it is probably by design."
    if finding.note:
        yield f"It may be innocent: {finding.note[0].lower()}{finding.note[1:]}"


def _shortened(caption: str) -> str:
    return caption if len(caption) <= _CAPTION_LETTERS else f"{caption[:_CAPTION_LETTERS]}…"


def _notices(pictures: Pictures) -> Iterator[str]:
    views = pictures.drawing and pictures.drawing.get("views", [pictures.drawing])
    for end, problem in enumerate(pictures.problems):
        if problem:
            role = f"{_ROLES[end]} " if len(pictures.problems) > 1 else ""
            yield f"The {role}file {_FATES[problem.kind]}"
            if not (views and views[end]):
                yield "No pictures of it are available."


def _within_a_file(finding: StoredFinding, pictures: Pictures) -> Figures:
    drawing, pair, _ = pictures
    if not (drawing and pair):
        return {}
    levels = [(pair["inside"], "inside"), (pair["around"], "around")]
    means = ", ".join(f"{level:.1%} {where}" for level, where in levels if level is not None)
    solid, dashed = (f" in {end.figure}" if end.figure else "" for end in finding.ends)
    captions = [
        f"The region with the solid outline{solid}",
        f"The region with the dashed outline{dashed}, aligned with the first",
        f"Their difference × {DIFFERENCE_GAIN}; black is identical. Mean: {means}",
    ]
    places = {end.frame: wording.capitalised(end.place or "") for end in finding.ends}
    overviews = figures.overviews(finding, drawing, pair)
    return {
        "overviews": [(figure, places[frame]) for frame, figure in overviews.items()],
        "crops": list(zip(figures.crops(pair), captions, strict=True)),
    }


def _across_files(finding: StoredFinding, pictures: Pictures) -> Figures:
    drawing, pair, _ = pictures
    drawn: Figures = {
        "overviews": [
            (
                figures.side(finding, view, end),
                ", ".join(filter(None, [f"The {_ROLES[end]} file", finding.ends[end].place])),
            )
            for end, view in enumerate(drawing["views"] if drawing else ())
            if view
        ]
    }
    if pair:
        captions = "The earlier picture", "The later, aligned with it", "What differs, in red"
        drawn["crops"] = list(zip(figures.aligned(pair), captions, strict=True))
        drawn["closeups"] = [
            (figure, f"Difference {number // 2 + 1}, {_ROLES[number % 2]}")
            for number, figure in enumerate(figures.closeups(pair))
        ]
    return drawn


def _saved(captioned: Sequence[tuple[Figure, str]], folder: Path) -> list[Fields]:
    """`folder` is two levels below the one that Typst reads."""
    folder.mkdir(parents=True)
    saved = []
    for number, (figure, caption) in enumerate(captioned):
        (file := folder / f"{number}.svg").write_text(figure.svg)
        saved.append(
            {"path": "/".join(file.parts[-3:]), "aspect": figure.aspect, "caption": caption}
        )
    return saved


def _review(review: Review) -> Fields:
    lines = []
    for mark in review.marks:
        verb = "Noted" if mark.verdict == "unmarked" else mark.verdict.capitalize()
        by = f" by {mark.reviewer}" if mark.reviewer else ""
        on = f" on {day(mark.marked_at)}" if mark.marked_at else ""
        lines.append({"who": f"{verb}{by}{on}{':' if mark.note else '.'}", "note": mark.note})
    return {"status": _STATUSES.get(review.status), "marks": lines}


def _facts(selected: Selected) -> Iterator[list[str]]:
    finding, file, provenance = selected.finding, selected.file, selected.provenance
    places = [
        f"{style}: {box.width} × {box.height} pixels at ({box.x}, {box.y})"
        + (f" on {place}" if place else "")
        for style, (_, _, _, box, place, *_) in zip(("Solid", "Dashed"), finding.ends, strict=True)
    ]
    yield ["Score", f"{finding.score:.3f}, on a scale from 0 to 1"]
    yield ["Places", ". ".join(places)]
    if isinstance(file, Pair):
        names, when = (
            [("Earlier file", finding.source), ("Later file", finding.copy)],
            file.found_at,
        )
    else:
        names, when = [("File", finding.copy)], file.scanned_at
    for name, end in names:
        yield from ([name, end.uri], ["SHA-256", end.sha256])
    if not isinstance(file, Pair) and file.coverage:
        yield ["Not examined", file.coverage]
    short = {"cmfd_version": "cmfd", "settings_id": "settings"}
    settings = (
        f"{short.get(name, name)} {provenance[name]}"
        for name in ("cmfd_version", "preset", "threshold", "settings_id")
        if provenance[name] is not None
    )
    yield ["Scanned", ", ".join([f"{when:%Y-%m-%d %H:%M} UTC", *settings])]
    yield ["Finding id", finding.id]
