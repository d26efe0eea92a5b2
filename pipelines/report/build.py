"""Build `report/` in a scan's output folder."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import NamedTuple

import cv2
import pyarrow as pa

from pipelines.report import flagged, item_fields, page, reuse
from pipelines.report.evidence import Evidence, EvidenceFolder
from pipelines.report.flagged import FlaggedFile, scratch_masks
from pipelines.report.reuse import Family, Pair
from pipelines.report.survey import Item, survey_results
from transforms import results, storage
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
    items: list[Item]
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
        items = _with_first_ids(output, survey.shown())
        entries = _kept_columns(output, items)
        pa.default_memory_pool().release_unused()  # the images need the room
        runs = results.read_runs(output).to_pylist()
        unfinished = any(results.parquet_files(uris.join(output, results.PENDING)))
        evidence = EvidenceFolder(output, masks)
        gathered = _gather(evidence, items, on_progress)

    survey.unexamined.add_runs(runs)
    data = page.summary_fields(output, survey, runs, unfinished)
    data["files"] = [
        item_fields.of_family(item, gathered, entries)
        if isinstance(item, Family)
        else item_fields.of_file(item, gathered[item.id], entries[output].get(item.uri, ()))
        for item in items
    ]
    storage.write_bytes(uri, page.render(data))
    evidence.keep_only(gathered.values())
    problems = (each["problem"] for each in data["files"] if each["state"] != "gone")
    named = [Problem(**problem) for problem in problems if problem]
    return Report(output, uri, data, items, named, survey.findings, marks)


def _with_first_ids(output: str, items: Sequence[Item]) -> list[Item]:
    files = [item for item in items if isinstance(item, FlaggedFile)]
    renamed = {file.id: file for file in flagged.with_first_ids(output, files)}
    return [renamed.get(item.id, item) for item in items]


def _kept_columns(output: str, items: Sequence[Item]) -> item_fields.Entries:
    wanted = defaultdict(set, {output: {item.uri for item in items}})
    for family in (item for item in items if isinstance(item, Family)):
        wanted[output].update(family.others)
        for file in (file for pair in family.pairs for file in (pair.earlier, pair.later)):
            wanted[file.output].add(file.uri)
    found: item_fields.Entries = defaultdict(dict)
    for each, named in wanted.items():
        with reuse.unless_unreadable(each, output):
            found[each] = results.entries.kept_columns(each, named)
    return found


def _gather(
    evidence: EvidenceFolder, items: Sequence[Item], on_progress: Callable[[int, int], None]
) -> dict[str, Evidence]:
    """By the id of each flagged file, and of each pair of files."""
    by_source, pairs = defaultdict(list), list[Pair]()
    for item in items:
        if isinstance(item, Family):
            pairs += item.pairs
        else:
            by_source[source_of(item)].append(item)
    total = len(pairs) + sum(map(len, by_source.values()))
    cv2.setNumThreads(1)  # the images are drawn in parallel already
    gathered: dict[str, Evidence] = {}
    pool = ThreadPoolExecutor(_THREADS)
    try:
        of_files = pool.map(evidence.gather, by_source.values())
        of_pairs = pool.map(lambda pair: {pair.id: reuse.gather_pair(evidence, pair)}, pairs)
        for found in chain(of_files, of_pairs):
            gathered |= found
            on_progress(len(gathered), total)
    finally:
        pool.shutdown(cancel_futures=True)
    return gathered
