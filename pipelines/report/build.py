"""Build `report/` in a scan's output folder."""

import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from pipelines.report import page
from pipelines.report.evidence import EvidenceFolder, Problem
from pipelines.report.survey import MaskFile, survey_results
from transforms import results, storage, uris

_THREADS = 8  # stores, codecs and OpenCV all work outside the interpreter's lock


class Report(NamedTuple):
    """Where the page is, how many of the flagged images it shows, and what ails those."""

    uri: str
    flagged: int
    shown: int
    problems: list[Problem]


def build_report(output: str, max_images: int, on_progress: Callable[[int, int], None]) -> Report:
    """Write the page and its pictures. `on_progress` is told the images done, and their total.

    The earlier page keeps working until the new one replaces it, so a build may be interrupted.
    """
    output = uris.normalize(output)
    folder = uris.join(output, "report")
    gathered = []
    with tempfile.TemporaryFile() as file, ThreadPoolExecutor(_THREADS) as pool:
        masks = MaskFile(file)
        survey = survey_results(output, max_images, masks)
        runs = results.read_runs(output)
        unfinished = any(results.parquet_files(uris.join(output, results.PENDING)))
        evidence = EvidenceFolder(folder, masks)
        try:
            for found in pool.map(evidence.gather, survey.most_suspect):
                gathered.append(found)
                on_progress(len(gathered), len(survey.most_suspect))
        finally:
            pool.shutdown(cancel_futures=True)

    uri = uris.join(folder, "index.html")
    storage.write_bytes(uri, page.render(output, survey, gathered, runs, unfinished).encode())
    evidence.keep_only(gathered)
    problems = [problem for _, problem in gathered if problem]
    return Report(uri, survey.flagged, len(gathered), problems)
