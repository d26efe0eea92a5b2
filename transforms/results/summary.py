"""The few lines with which a scan ends."""

import shlex
from collections.abc import Iterator
from typing import Any

from transforms.errors import printable
from transforms.results import folder
from transforms.storage import uris

NAMES_SHOWN = 5
EXTENSIONS_SHOWN = 8

Run = dict[str, Any]  # a row of `runs`


def summarize(run: Run, output: str) -> str:
    output = uris.public(output)
    lines = [*_scanned(run), *_not_scanned(run), *_failures(run)]
    if run["most_suspect"]:
        lines.append("Most suspect:")
        for suspect in run["most_suspect"][:NAMES_SHOWN]:
            lines.append(f"  {suspect['score']:.2f}  {suspect['uri']}")
    lines += _pairs(run)
    lines.append(f"Results: {uris.join(output, folder.RESULTS)}")
    if has_findings(run) or run["flagged_earlier"] or run["failed_flagged"]:
        lines.append(f"See the evidence with: cmfd report {shlex.quote(output)}")
    return "\n".join(map(printable, lines))


def warnings(run: Run, too_many_failures: bool) -> Iterator[str]:
    for uri in run.get("empty_inputs") or ():
        advice = "check that it is mounted, or give --allow-empty"
        yield printable(f"warning: all the images of {uri} are missing; {advice}")
    if not images(run) and not run["gone"]:
        yield "warning: no image was found; check the inputs, and any --include or --exclude"
    if too_many_failures:
        yield f"{_count(run['failed'], 'image')} failed, which is more than --max-failures allows"


def has_findings(run: Run) -> bool:
    """Whether the run flagged a file, or a new pair of files."""
    return bool(run["flagged"] or run["pairs"])


def images(run: Run) -> int:
    """How many images the audit covers."""
    return run["scanned"] + run["resumed"] + run["unchanged"]


def _scanned(run: Run) -> Iterator[str]:
    seconds = (run["finished_at"] - run["started_at"]).total_seconds()
    scanned = f"Scanned {_count(run['scanned'], 'image')} in {_duration(seconds)}"
    if run["resumed"]:
        scanned += f", and took over {run['resumed']:,} from an unfinished scan"
    yield f"{scanned}: {run['flagged']:,} flagged, {run['failed']:,} failed."
    if repeating := run["with_repeated_panels"]:
        yield f"Repeated panels, flagged or not: in {_count(repeating, 'image')}."
    if papers := run["with_panel_figures"]:
        advice = "To compare the panels with each other, scan with --preset figures."
        yield f"Figures with several panels: in {_count(papers, 'document')}. {advice}"
    if documents := run["without_pictures"]:
        yield f"Nothing to search in {_count(documents, 'document')} without raster pictures."
    if files := run["partly_scanned"]:
        yield f"--max-frames was reached in {_count(files, 'file')}: not all frames were scanned."
    if run["unchanged"]:
        unchanged = _count(run["unchanged"], "image")
        yield f"Unchanged since an earlier scan: {unchanged}, {run['flagged_earlier']:,} flagged."
    if failed := run["failed_earlier"]:
        yield f"Unchanged, and not seen whole for an earlier failure: {_count(failed, 'image')}."


def _pairs(run: Run) -> Iterator[str]:
    if run["pairs"]:
        yield f"The same picture in two files: {_count(run['pairs'], 'new pair')}."
        for pair in (run["best_pairs"] or ())[:NAMES_SHOWN]:
            yield f"  {pair['score']:.2f}  {pair['uri']}"
            yield f"        and {pair['other_uri']} ({pair['kind']})"
    if unconfirmed := run["pairs_unconfirmed"]:
        pairs = _count(unconfirmed, "pair")
        yield f"Judged on fingerprints alone, as a file could not be read: {pairs}."
    if files := run["fingerprinted"]:
        yield f"Read again, only to be compared across files: {_count(files, 'file')}."
    if files := run["not_fingerprinted"]:
        yield f"Not compared across files, as they could not be read: {_count(files, 'file')}."


def _not_scanned(run: Run) -> Iterator[str]:
    if run["gone"]:
        gone = _count(run["gone"], "file")
        yield f"Gone from the input, with rows kept: {gone}, {run['gone_flagged']:,} flagged."
    if run["skipped"]:
        shown = run["skipped_by_extension"][:EXTENSIONS_SHOWN]
        kinds = [f"{kind['count']:,} {kind['extension'] or 'with none'}" for kind in shown]
        if others := run["skipped"] - sum(kind["count"] for kind in shown):
            kinds.append(f"{others:,} other")
        yield f"Skipped as non-images: {_count(run['skipped'], 'file')}."
        yield f"  By extension: {', '.join(kinds)}."
    if run["clutter"]:
        yield f"Left out in thumbnail and recycle folders: {_count(run['clutter'], 'file')}."
    counts = {"file": run["excluded"], "folder": run["excluded_folders"]}
    if excluded := [_count(number, noun) for noun, number in counts.items() if number]:
        yield f"Left out by --include or --exclude: {' and '.join(excluded)}."


def _failures(run: Run) -> Iterator[str]:
    if run["failures"]:
        causes = (f"{cause['count']:,} {cause['status']}" for cause in run["failures"])
        yield f"Failures: {', '.join(causes)}."
    if files := run["partly_failed"]:
        frames = _count(run["frames_failed"], "frame")
        yield f"Searched only in part, flagged or not: {_count(files, 'file')}, {frames} unseen."
    for is_flagged, count, heading in (
        (True, run["failed_flagged"], "Failed, and keeping an earlier flag"),
        (False, run["failed_again"], "Failed as before, with no new row"),
    ):
        if count:
            yield f"{heading}: {_count(count, 'image')}."
            named = [file for file in run["failed_without_row"] if file["flagged"] == is_flagged]
            yield from (f"  {file['status']}  {file['uri']}" for file in named[:NAMES_SHOWN])


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
