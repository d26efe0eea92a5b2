"""Findings as a PDF with a page for each. `pages.py` words it, and `page.typ` lays it out."""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from pipelines.report.evidence import EvidenceFolder
from pipelines.report.export.figures import Fields
from pipelines.report.export.pages import Pictures, day, page_of
from pipelines.report.export.selection import Selected
from pipelines.report.export.typesetting import typeset
from pipelines.report.flagged import FlaggedFile, MaskFile
from pipelines.report.reuse import Pair, gather_pair
from transforms import results
from transforms.audit import originals
from transforms.audit.originals import Problem
from transforms.storage import uris


class Document(NamedTuple):
    """A PDF, and what its writer should be told of it."""

    pdf: bytes
    without_pictures: list[Problem]
    """For each finding whose page has none, the cause."""
    missing_characters: set[str]
    """Those that no font has, which are printed as their code points."""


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
            pages[each.file.id, each.finding.number] = page_of(each, pictures, folder)
            if not pictures.pair:
                without_pictures.append(next(filter(None, pictures.problems)))
            on_progress(len(pages))
        content = {
            "pages": [pages[each.file.id, each.finding.number] for each in selected],
            "exported": day(datetime.now(UTC)),
        }
        pdf, missing_characters = typeset(content, Path(name))
    return Document(pdf, without_pictures, missing_characters)


def _with_pictures(
    selected: Sequence[Selected], evidence: EvidenceFolder
) -> Iterator[tuple[Selected, Pictures]]:
    """Each source is read once, and only the drawings that hold a chosen finding are made."""
    by_source: dict[str, dict[str, dict[int, Selected]]] = defaultdict(lambda: defaultdict(dict))
    for each in selected:
        if isinstance(each.file, Pair):
            [key], later, earlier = gather_pair(
                evidence, replace(each.file, findings=[each.finding])
            )
            fields = evidence.read(key) if key else None
            yield each, Pictures(fields, fields and fields["pairs"][0], (earlier, later))
        else:
            by_source[originals.source_of(each.file)][each.file.id][each.finding.number] = each
    for by_file in by_source.values():
        files = list(map(_with_chosen_drawings, by_file.values()))
        gathered = evidence.gather(files)
        for file in files:
            chosen, (keys, problem, _) = by_file[file.id], gathered[file.id]
            for drawing, key in zip(file.drawings, keys, strict=True):
                fields = evidence.read(key) if key else None
                for index, finding in enumerate(drawing.findings):
                    if finding.number in chosen:
                        pair = fields and fields["pairs"][index]
                        yield chosen[finding.number], Pictures(fields, pair, (problem,))


def _with_chosen_drawings(chosen: dict[int, Selected]) -> FlaggedFile:
    file = next(iter(chosen.values())).file
    assert isinstance(file, FlaggedFile)
    drawings = [each for each in file.drawings if any(f.number in chosen for f in each.findings)]
    return replace(file, drawings=drawings)
