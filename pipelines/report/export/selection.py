"""Choose findings from an output, each with its file, its marks and its kept columns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pipelines.report import flagged
from pipelines.report.flagged import FlaggedFile, MaskFile, State
from transforms import audit, results, storage
from transforms.errors import UserError
from transforms.inputs import globs, shards
from transforms.results import Row, StoredFinding, entries
from transforms.results.marks import MarkIndex, Review
from transforms.storage import uris

PROVENANCE = ("preset", "threshold", "settings_id", "cmfd_version")

Kept = dict[str, str]  # one manifest entry's values, by column


@dataclass(frozen=True)
class Selection:
    """A finding must meet each field that is not empty, by any one of that field's values.

    Attributes:
        uris: URIs or globs, which match at any depth unless they start at a root.
        where: By kept column, or `entry`, the values of which a manifest entry must have one.
    """

    uris: Sequence[str] = ()
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    finding_ids: Sequence[str] = ()
    marks: Sequence[str] = ()


class Selected(NamedTuple):
    """A finding to export.

    Attributes:
        provenance: The `PROVENANCE` columns of the file's row.
        entries: Only those that meet `where`: another claim on the same image is someone else's.
    """

    finding: StoredFinding
    review: Review
    file: FlaggedFile
    provenance: Row
    entries: list[Kept]

    def kept_values(self) -> list[tuple[tuple[str, str], ...]]:
        """The distinct sets of (kept column, value) among its entries, less the empty values."""
        found = (
            tuple((k, v) for k, v in each.items() if v and k != "entry") for each in self.entries
        )
        return list(filter(None, dict.fromkeys(found)))


def select(output: str, selection: Selection, marks: MarkIndex, masks: MaskFile) -> list[Selected]:
    """The chosen findings, file by file with the most suspect first, and in a file by page.

    Files that have since gone or been replaced are included. Raises `UserError` for a column or a
    finding that the output does not have.
    """
    found = list(_flagged_files(output, _with_absolute_paths(selection.uris), marks, masks))
    found.sort(key=lambda each: (-each[0].score, each[0].uri, each[0].sha256))
    by_uri = _entries(output, {file.uri for file, _ in found}, selection.where)
    findings = audit.with_first_ids(output, [file.findings for file, _ in found])
    selected = [
        Selected(finding, review, file, provenance, by_uri.get(file.uri, []))
        for (file, provenance), own in zip(found, findings, strict=True)
        if file.uri in by_uri or not selection.where
        for finding, review in zip(own, file.reviews, strict=True)
        if review.status in selection.marks or not selection.marks
    ]
    if not (ids := set(selection.finding_ids)):
        return selected
    if unknown := ids - {finding.id for own in findings for finding in own}:
        scope = " in the files of --uri" if selection.uris else ""
        raise UserError(f"there is no finding {min(unknown)}{scope}; a CSV export lists the ids")
    return [each for each in selected if each.finding.id in ids]


def _flagged_files(
    output: str, patterns: Sequence[str], marks: MarkIndex, masks: MaskFile
) -> Iterator[tuple[FlaggedFile, Row]]:
    moves, gone = audit.moves.read(output), audit.gone.read(output)
    columns = [*flagged.COLUMNS, *PROVENANCE]
    for read in (results.current_rows, results.replaced_rows):
        for batch in read(output, columns):
            rows = batch.filter(batch["forged"])
            for index, uri in enumerate(rows["uri"].to_pylist()):
                if not patterns or _matches(patterns, uri):
                    [row] = rows.slice(index, 1).to_pylist()  # one at a time, as masks are large
                    state: State = "gone" if uri in gone else "current"
                    state = "changed" if read is results.replaced_rows else state
                    earlier_uris = audit.moves.earlier_uris(moves, uri)
                    file = flagged.from_row(row, state, earlier_uris, marks, masks)
                    yield file, {name: row[name] for name in PROVENANCE}


def _with_absolute_paths(patterns: Sequence[str]) -> list[str]:
    """A path that exists here means that file or folder, and not every namesake in the archive."""

    def spelled(pattern: str) -> str:
        is_path = uris.is_local(pattern) and (
            pattern.startswith(("./", "../", "~", "file://"))
            or storage.exists(uris.normalize(pattern))
        )
        return uris.normalize(pattern) if is_path else uris.public(pattern)

    return list(map(spelled, patterns))


def _matches(patterns: Sequence[str], uri: str) -> bool:
    """A name with wildcards in it still matches itself. A shard counts as a folder."""
    if uri in patterns:
        return True
    path = f"{shards.home(uri)}/{shards.member_path(uri)}"
    return any(_matches_glob(pattern, each) for pattern in patterns for each in (uri, path))


def _matches_glob(pattern: str, path: str) -> bool:
    is_rooted = pattern.startswith("/") or "://" in pattern
    parts = [*([] if is_rooted else ["**"]), *pattern.rstrip("/").split("/")]
    return globs.match(parts, path.rstrip("/").split("/")).whole


def _entries(
    output: str, wanted: set[str], where: Mapping[str, Sequence[str]]
) -> dict[str, list[Kept]]:
    """For each URI, the distinct entries that meet `where`, each with `entry` and its values."""
    known = ["entry", *entries.kept_names(output)]
    if unknown := [name for name in where if name not in known]:
        advice = ", ".join(map(repr, known)) + "; scan with --keep-column for others"
        raise UserError(f"--where: no column {unknown[0]!r} was kept. The output has {advice}")
    allowed = {name: set(map(globs.composed, values)) for name, values in where.items()}
    found: dict[str, set[tuple[tuple[str, str], ...]]] = {}
    for row in entries.rows_of(output, wanted):
        values = {"entry": row["entry"]} | entries.kept_text(row)
        if all(globs.composed(values.get(name, "")) in allowed[name] for name in allowed):
            found.setdefault(row["uri"], set()).add(tuple(values.items()))
    return {uri: list(map(dict, sorted(distinct))) for uri, distinct in found.items()}
