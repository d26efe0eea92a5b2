"""Draw the evidence for a pair of files: a drawing for each of its findings."""

from itertools import product
from typing import Any

import numpy as np

from cmfd.decoding import UnreadableImage
from cmfd.scene import prepare
from pipelines.report.evidence import (
    Evidence,
    EvidenceFolder,
    data_url,
    key_of,
    open_image,
    overview_fields,
)
from pipelines.report.reuse.pairs import Pair, PairedFile, unless_unreadable
from pipelines.report.reuse.pictures import align
from transforms.audit import originals
from transforms.audit.originals import Problem
from transforms.results import End, StoredFinding

_DRAWING_VERSION = 1  # raise it when the pictures or the script's fields change
_BOTH = (True, True)


def gather_pair(folder: EvidenceFolder, pair: Pair) -> Evidence:
    """Make sure that a pair has pictures: of both files, or else of the one that can be had."""
    files = pair.earlier, pair.later
    problems = [
        originals.problem_of(file) if file.state == "current" else Problem(file.state)
        for file in files
    ]
    if missing := [each for each in pair.findings if not folder.has(_key(each, _BOTH))]:
        with folder.budget.reserve(max(map(_pixels, missing))):
            contents = [fetch(pair, file) for file in files]
            for finding in missing:
                failures = _store(folder, finding, contents)
                problems = [known or new for known, new in zip(problems, failures, strict=True)]
    keys = ([_key(each, has) for has in product((True, False), repeat=2)] for each in pair.findings)
    return Evidence([next(filter(folder.has, own), None) for own in keys], *reversed(problems))


def fetch(pair: Pair, file: PairedFile) -> bytes | Problem:
    """One of a pair's files. That of another output may have a copy in either."""
    data = originals.fetch_one(pair.later.output, file)
    if isinstance(data, Problem) and file.output != pair.later.output:
        with unless_unreadable(file.output, pair.later.output):
            return originals.fetch_one(file.output, file)
    return data


def _store(
    folder: EvidenceFolder, finding: StoredFinding, contents: list[bytes | Problem]
) -> list[Problem | None]:
    """Write a finding's drawing, and say of each end why it is not in it."""
    assert finding.across
    seen = [_view(data, end) for data, end in zip(contents, finding.ends, strict=True)]
    views = [None if isinstance(each, Problem) else each for each in seen]
    if drawn := [view[0] for view in views if view]:
        pair = _pair_fields(finding, *drawn) if len(drawn) == 2 else None
        fields = {"views": [view and view[1] for view in views], "pairs": [pair]}
        folder.write(_key(finding, tuple(map(bool, views))), fields, drawn[-1])
    return [each if isinstance(each, Problem) else None for each in seen]


def _view(data: bytes | Problem, end: End) -> tuple[np.ndarray, dict[str, Any]] | Problem:
    """The pixels of an end's frame, and its overview with what its document calls it."""
    if isinstance(data, Problem):
        return data
    try:
        file = open_image(data)
        pixels, caption = prepare(file.decode(end.frame).pixels).colour, file.caption(*end[2:4])
        return pixels, overview_fields(pixels, file.page(end.frame)) | {
            "place": file.place(end.frame),
            "figure": caption and caption.name,
            "caption": caption and caption.text,
        }
    except UnreadableImage as error:
        return Problem("unreadable", error.message)


def _pair_fields(finding: StoredFinding, source: np.ndarray, copy: np.ndarray) -> dict[str, Any]:
    across = finding.across
    assert across
    aligned = align(source, copy, finding.source.box, across.homography, across.changes)
    return {
        "source": data_url(aligned.source),
        "alignedCopy": data_url(aligned.aligned_copy),
        "difference": data_url(aligned.difference),
        "size": aligned.source.shape[1::-1],
        "changes": aligned.changes,
        "closeups": [
            {"pictures": list(map(data_url, both)), "size": both[0].shape[1::-1]}
            for both in aligned.closeups
        ],
    }


def _key(finding: StoredFinding, has_ends: tuple[bool, ...]) -> str:
    """It holds no URI, so it lasts through moves, and identical copies share one drawing."""
    assert finding.across
    ends = [end[1:4] for end in finding.ends]
    drawn = finding.across.homography, finding.across.changes
    return key_of([_DRAWING_VERSION, ends, *drawn, has_ends])


def _pixels(finding: StoredFinding) -> int:
    assert finding.across
    return sum(width * height for width, height in finding.across.sizes)
