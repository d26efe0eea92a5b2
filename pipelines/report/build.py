"""Build `report/` in a scan's output folder."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import cv2
import pyarrow as pa

from pipelines.report import page
from pipelines.report.evidence import Evidence, EvidenceFolder
from pipelines.report.flagged import FlaggedFile, scratch_masks
from pipelines.report.survey import survey_results
from transforms import audit, results, storage
from transforms.audit.originals import Problem, source_of
from transforms.errors import UserError
from transforms.results.marks import MarkIndex
from transforms.storage import uris

_THREADS = 8  # stores, codecs and OpenCV all work outside the interpreter's lock


class Report(NamedTuple):
    """A page that has been written to `uri`."""

    output: str
    uri: str
    data: page.Fields
    """What the page was made from."""
    files: list[FlaggedFile]
    """Those that it shows."""
    problems: list[Problem]
    """What has become of those of them that no audit has found gone."""
    findings: Counter[str]
    """How many have each status, shown or not."""
    marks: MarkIndex


def build_report(
    output: str,
    max_files: int,
    on_progress: Callable[[int, int], None],
    marks_files: Sequence[str] = (),
) -> Report:
    """Write the page and its pictures. `on_progress` is told the files done, and their total.

    The earlier page keeps working until the new one replaces it, so a build may be interrupted.
    """
    output = uris.normalize(output)
    uri = uris.join(output, "report", "index.html")
    if storage.exists(uri) and not page.is_ours(storage.read_bytes(uri, first=page.HEAD_BYTES)):
        raise UserError(f"{uris.public(uri)} was not written by cmfd; move it out of the way")
    marks = results.load_marks(output, marks_files)
    with scratch_masks(output) as masks:
        survey = results.despite_folding(lambda: survey_results(output, max_files, masks, marks))
        files = _with_first_ids(output, survey.shown())
        entries = results.entries.kept_columns(output, {file.uri for file in files})
        pa.default_memory_pool().release_unused()  # the images need the room
        runs = results.read_runs(output).to_pylist()
        unfinished = any(results.parquet_files(uris.join(output, results.PENDING)))
        evidence = EvidenceFolder(output, masks)
        gathered = _gather(evidence, files, on_progress)

    survey.unexamined.add_runs(runs)
    data = page.summary_fields(output, survey, runs, unfinished)
    data["files"] = [page.file_fields(f, gathered[f.id], entries.get(f.uri, ())) for f in files]
    storage.write_bytes(uri, page.render(data))
    evidence.keep_only(gathered.values())
    problems = (gathered[file.id].problem for file in files if file.state != "gone")
    return Report(output, uri, data, files, list(filter(None, problems)), survey.findings, marks)


def _with_first_ids(output: str, files: Sequence[FlaggedFile]) -> list[FlaggedFile]:
    findings = audit.with_first_ids(output, [file.findings for file in files])
    return [replace(file, findings=own) for file, own in zip(files, findings, strict=True)]


def _gather(
    evidence: EvidenceFolder, files: Sequence[FlaggedFile], on_progress: Callable[[int, int], None]
) -> dict[str, Evidence]:
    by_source = defaultdict(list)
    for file in files:
        by_source[source_of(file)].append(file)
    cv2.setNumThreads(1)  # the images are drawn in parallel already
    gathered: dict[str, Evidence] = {}
    pool = ThreadPoolExecutor(_THREADS)
    try:
        for found in pool.map(evidence.gather, by_source.values()):
            gathered |= found
            on_progress(len(gathered), len(files))
    finally:
        pool.shutdown(cancel_futures=True)
    return gathered
