"""Choose findings from an output, each with its file, its marks and its kept columns."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from pipelines.report import flagged, reuse
from pipelines.report.flagged import FlaggedFile, MaskFile
from pipelines.report.reuse import Pair, PairedFile, PairTable
from transforms import audit, results, storage
from transforms.errors import UserError
from transforms.inputs import globs, shards
from transforms.results import Row, StoredFinding, entries, pairs
from transforms.results.marks import MarkIndex, Review
from transforms.storage import uris

PROVENANCE = ("preset", "threshold", "settings_id", "cmfd_version")
_PAIR_COLUMNS = (*pairs.KEY_COLUMNS, "other_output")

Kept = dict[str, str]  # one manifest entry's values, by column


@dataclass(frozen=True)
class Selection:
    """A finding must meet each field that is not empty, by any one of that field's values.

    Attributes:
        uris: URIs or globs, which match at any depth unless they start at a root.
        where: By kept column, or `entry`, the values of which a manifest entry must have one.
        by_design: Whether to offer the pairs that are repeated by design. One that is confirmed,
            or named by its id, is offered anyway.
    """

    uris: Sequence[str] = ()
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    finding_ids: Sequence[str] = ()
    marks: Sequence[str] = ()
    by_design: bool = False

    def names(self, uri: str) -> bool:
        return not self.uris or any(_matches(pattern, uri) for pattern in self.uris)


class Selected(NamedTuple):
    """A finding to export.

    Attributes:
        file: Its file or, if it lies in two, their pair.
        provenance: The `PROVENANCE` columns of the file's row, or of the run that found the pair.
        entries: Those of its file, or of the later one. If any meet `where`, only those: another
            claim on the same image is someone else's.
        other_entries: The same of the earlier file.
    """

    finding: StoredFinding
    review: Review
    file: FlaggedFile | Pair
    provenance: Row
    entries: list[Kept]
    other_entries: Sequence[Kept] = ()


def kept_values(of_file: Sequence[Kept]) -> list[tuple[tuple[str, str], ...]]:
    """The distinct sets of (kept column, value) among a file's entries, less the empty values."""
    found = (tuple((k, v) for k, v in each.items() if v and k != "entry") for each in of_file)
    return list(filter(None, dict.fromkeys(found)))


def select(output: str, selection: Selection, marks: MarkIndex, masks: MaskFile) -> list[Selected]:
    """The chosen findings, file by file with the most suspect first, and in a file by page.

    Files that have since gone or been replaced are included. Raises `UserError` for a column or a
    finding that the output does not have.
    """
    _check_columns(output, selection.where)
    selection = replace(selection, uris=_with_absolute_paths(selection.uris))
    found = [*_within_files(output, selection, marks, masks), *_pairs(output, selection, marks)]
    ids = set(selection.finding_ids)
    if unknown := ids - {each.finding.id for each in found}:
        narrowed = " in the files of --uri and --where" * bool(selection.uris or selection.where)
        raise UserError(f"there is no finding {min(unknown)}{narrowed}; a CSV export lists the ids")

    def is_chosen(finding: StoredFinding, review: Review) -> bool:
        is_offered = selection.by_design or not finding.is_by_design or review.status == "confirmed"
        has_mark = review.status in selection.marks or not selection.marks
        return has_mark and (finding.id in ids if ids else is_offered)

    chosen = [each for each in found if is_chosen(each.finding, each.review)]
    return sorted(chosen, key=lambda each: (-each.file.score, *each.finding.copy[:2]))


def _within_files(
    output: str, selection: Selection, marks: MarkIndex, masks: MaskFile
) -> Iterator[Selected]:
    reader, files, provenances = flagged.RowReader.of(output, marks, masks), [], []
    for read in (results.current_rows, results.replaced_rows):
        for batch in read(output, [*flagged.COLUMNS, *PROVENANCE]):
            for file, row in reader.files(batch, read is results.replaced_rows, selection.names):
                files.append(file)
                provenances.append({name: row[name] for name in PROVENANCE})
    by_uri = _meeting(selection.where, _entries(output, {file.uri for file in files}))
    for file, provenance in zip(flagged.with_first_ids(output, files), provenances, strict=True):
        if file.uri in by_uri or not selection.where:
            for finding, review in zip(file.findings, file.reviews, strict=True):
                yield Selected(finding, review, file, provenance, by_uri.get(file.uri, []))


def _pairs(output: str, selection: Selection, marks: MarkIndex) -> Iterator[Selected]:
    """Either file may meet `uris`, and either of this output's may meet `where`."""
    table = PairTable.read(output)
    named = _named_pairs(table, selection)
    files = defaultdict(set)
    for uri, other_uri, other_output in named.values():
        files[output].add(uri)
        files[other_output].add(other_uri)
    all_entries: dict[str, dict[str, list[Kept]]] = defaultdict(dict)
    for each, wanted in files.items():
        with reuse.unless_unreadable(each, output):
            all_entries[each] = _entries(each, wanted)
    meeting = _meeting(selection.where, all_entries[output])

    def meets(uri: str, of_output: str) -> list[Kept] | None:
        return meeting.get(uri) if of_output == output else None

    def entries_of(file: PairedFile) -> list[Kept]:
        return meets(file.uri, file.output) or all_entries[file.output].get(file.uri, [])

    positions = [
        position
        for position, (uri, *other) in named.items()
        if not selection.where or meets(uri, output) or meets(*other)
    ]
    runs = {run["run_id"]: run for run in results.read_runs(output).to_pylist()}
    facts = table.facts[np.isin(table.facts["position"], positions)]
    for pair in reuse.load_pairs(table, facts, marks).values():
        provenance = {name: runs.get(pair.run_id, {}).get(name) for name in PROVENANCE}
        kept = entries_of(pair.later), entries_of(pair.earlier)
        for finding, review in zip(pair.findings, pair.reviews, strict=True):
            yield Selected(finding, review, pair, provenance, *kept)


def _named_pairs(table: PairTable, selection: Selection) -> dict[int, tuple[str, str, str]]:
    """By position, both URIs and the earlier's output, of the pairs that `uris` and ids allow."""
    digests = {each.partition("-")[0] for each in selection.finding_ids}
    moves = audit.moves.read(table.output)
    return {
        position: (row["uri"], row["other_uri"], row["other_output"] or table.output)
        for position, row in table.rows(table.facts["position"], _PAIR_COLUMNS)
        if selection.names(row["uri"]) or selection.names(row["other_uri"])
        if not digests or digests.intersection(reuse.digests_of(row, moves))
    }


def _with_absolute_paths(patterns: Sequence[str]) -> list[str]:
    """A path that exists here means that file or folder, and not every namesake in the archive."""

    def spelled(pattern: str) -> str:
        is_path = uris.is_local(pattern) and (
            pattern.startswith(("./", "../", "~", "file://"))
            or storage.exists(uris.normalize(pattern))
        )
        return uris.normalize(pattern) if is_path else uris.public(pattern)

    return list(map(spelled, patterns))


def _matches(pattern: str, uri: str) -> bool:
    """A name with wildcards in it still matches itself. A shard counts as a folder."""
    if uri == pattern:
        return True
    if not all(map(globs.composed(uri).__contains__, _literals(pattern))):
        return False  # far quicker than a glob, which counts for a million pairs
    path = f"{shards.home(uri)}/{shards.member_path(uri)}"
    return any(_matches_glob(pattern, each) for each in (uri, path))


@cache
def _literals(pattern: str) -> list[str]:
    """Pieces of text that every match of a glob holds."""
    return re.split(r"[/*?]", globs.composed(pattern).partition("[")[0])


def _matches_glob(pattern: str, path: str) -> bool:
    is_rooted = pattern.startswith("/") or "://" in pattern
    parts = [*([] if is_rooted else ["**"]), *pattern.rstrip("/").split("/")]
    return globs.match(parts, path.rstrip("/").split("/")).whole


def _check_columns(output: str, where: Mapping[str, Sequence[str]]) -> None:
    known = ["entry", *entries.kept_names(output)]
    if unknown := [name for name in where if name not in known]:
        advice = ", ".join(map(repr, known)) + "; scan with --keep-column for others"
        raise UserError(f"--where: no column {unknown[0]!r} was kept. The output has {advice}")


def _entries(output: str, wanted: set[str]) -> dict[str, list[Kept]]:
    """For each URI that has any, its distinct entries, each with `entry` and its values."""
    found: dict[str, set[tuple[tuple[str, str], ...]]] = {}
    for row in entries.rows_of(output, wanted):
        values = {"entry": row["entry"]} | entries.kept_text(row)
        found.setdefault(row["uri"], set()).add(tuple(values.items()))
    return {uri: list(map(dict, sorted(distinct))) for uri, distinct in found.items()}


def _meeting(
    where: Mapping[str, Sequence[str]], by_uri: Mapping[str, list[Kept]]
) -> dict[str, list[Kept]]:
    """The entries that meet `where`, of the URIs that have one."""
    allowed = {name: set(map(globs.composed, values)) for name, values in where.items()}

    def meets(entry: Kept) -> bool:
        return all(globs.composed(entry.get(name, "")) in allowed[name] for name in allowed)

    return {uri: met for uri, own in by_uri.items() if (met := list(filter(meets, own)))}
