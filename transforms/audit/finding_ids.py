"""Keep a finding's id through rescans and moves: it is the one that it was first stored with."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from transforms.audit import moves
from transforms.results import Row, StoredFinding, findings, findings_of, folder


def with_first_ids(
    output: str, files: Sequence[Sequence[StoredFinding]]
) -> list[list[StoredFinding]]:
    """All the findings of some files, a list for each file, with the ids to show to users.

    It takes one pass over the stored rows, so give all the files at once.
    """
    log = moves.read(output)
    stored: dict[tuple[str, str], list[tuple[datetime, str]]] = defaultdict(list)
    rows = _flagged_rows(output, {file[0].source.sha256 for file in files if file})
    for row in rows:
        ids = ((row["scanned_at"], _id_before_moves(each, log)) for each in findings_of(row))
        stored[row["uri"], row["sha256"]].extend(ids)
    return [_inherit(file, stored[file[0].source[:2]]) if file else [] for file in files]


def _flagged_rows(output: str, contents: set[str]) -> Iterator[Row]:
    wanted = pa.array(contents, pa.string())
    for file in folder.files_of_rows(output) if contents else ():
        for batch in folder.read_batches(file, [*findings.COLUMNS, "scanned_at"], missing_ok=True):
            if batch["forged"].true_count:
                flagged = batch.filter(batch["forged"])
                yield from flagged.filter(pc.is_in(flagged["sha256"], wanted)).to_pylist()


def _id_before_moves(finding: StoredFinding, log: Sequence[moves.Move]) -> str:
    ends = (
        end._replace(uri=[end.uri, *moves.earlier_uris(log, end.uri)][-1]) for end in finding.ends
    )
    return findings.make_id(*ends)


def _inherit(
    file: Sequence[StoredFinding], stored: list[tuple[datetime, str]]
) -> list[StoredFinding]:
    inherited: dict[str, str] = {}
    for _, earlier in sorted(stored):
        if finding := findings.match(earlier, file):
            inherited.setdefault(finding.id, earlier)
    return [replace(finding, id=inherited.get(finding.id, finding.id)) for finding in file]
