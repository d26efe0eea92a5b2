"""Keep a finding's id through rescans and moves: it is the one that it was first stored with."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from operator import itemgetter

from transforms.audit import moves
from transforms.results import Row, StoredFinding, findings, findings_of, folder
from transforms.storage import File

_History = dict[tuple[str, str], list[tuple[datetime, StoredFinding]]]


def with_first_ids(
    output: str, files: Sequence[Sequence[StoredFinding]]
) -> list[list[StoredFinding]]:
    """All the findings of some files, a list for each file, with the ids to show to users.

    It takes one pass over the stored rows, so give all the files at once.
    """
    log, contents = moves.read(output), {file[0].source.sha256 for file in files if file}
    stored = folder.despite_folding(lambda: _findings_of_repeated(output, contents))

    def with_ids(file: Sequence[StoredFinding]) -> list[StoredFinding]:
        oldest_first = [each for _, each in sorted(stored[file[0].source[:2]], key=itemgetter(0))]
        inherited: dict[str, str] = {}
        for earlier in (_id_before_moves(each, log) for each in oldest_first or file):
            if finding := findings.match(earlier, file):
                inherited.setdefault(finding.id, earlier)
        return [replace(finding, id=inherited.get(finding.id, finding.id)) for finding in file]

    return [with_ids(file) if file else [] for file in files]


def _findings_of_repeated(output: str, contents: set[str]) -> _History:
    """By URI and hash, the dated findings of those `contents` that have several flagged rows.

    Regions are slow to read, so the hashes alone first tell which files hold such rows.
    """
    holders = defaultdict(list)
    for file in folder.files_of_rows(output) if contents else ():
        for row in _flagged_rows(file, ["forged", "sha256"], contents):
            holders[row["sha256"]].append(file)
    repeated = {sha256 for sha256, files in holders.items() if len(files) > 1}
    stored: _History = defaultdict(list)
    for file in {file for sha256 in repeated for file in holders[sha256]}:
        for row in _flagged_rows(file, [*findings.COLUMNS, "scanned_at"], repeated):
            stored[row["uri"], row["sha256"]] += [(row["scanned_at"], f) for f in findings_of(row)]
    return stored


def _flagged_rows(file: File, columns: Sequence[str], contents: set[str]) -> Iterator[Row]:
    for batch in folder.read_batches(file, columns):
        if batch["forged"].true_count:
            rows = batch.filter(batch["forged"]).to_pylist()
            yield from (row for row in rows if row["sha256"] in contents)


def _id_before_moves(finding: StoredFinding, log: Sequence[moves.Move]) -> str:
    source, copy = (
        end._replace(uri=[end.uri, *moves.earlier_uris(log, end.uri)][-1]) for end in finding.ends
    )
    return findings.make_id(source, copy)
