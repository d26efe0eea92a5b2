"""The rows of files that were flagged, and have since been replaced by other bytes."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa

from transforms.results import folder
from transforms.storage import File, uris


class _Verdict(NamedTuple):
    """A row, and where it is: the index of its file, and its own index in that."""

    scanned_at: int
    sha256: str  # empty if the file could not be read
    forged: bool
    file: int
    position: int


def replaced_rows(
    output: str | os.PathLike[str], columns: Sequence[str] | None = None
) -> Iterator[pa.RecordBatch]:
    """Stream the last row of each flagged content that is no longer the one at its URI.

    Content that a later scan has cleared is left out. Memory grows only with the flagged files.
    Raises `StoreError` if a running scan folds a file away meanwhile.
    """
    files = folder.files_of_rows(uris.normalize(output))
    positions = defaultdict(set)
    for verdicts in _verdicts_of_flagged(files).values():
        current = max(verdicts)
        for last in {verdict.sha256: verdict for verdict in sorted(verdicts)}.values():
            if last.forged and last.sha256 != current.sha256:
                positions[last.file].add(last.position)
    for number, wanted in positions.items():
        for start, batch in _numbered_batches(files[number], columns):
            if found := sorted(wanted.intersection(range(start, start + len(batch)))):
                yield batch.take([position - start for position in found])


def _verdicts_of_flagged(files: Sequence[File]) -> dict[str, list[_Verdict]]:
    """Every row of each URI that was ever flagged."""
    verdicts: dict[str, list[_Verdict]] = {
        uri: []
        for file in files
        for batch in folder.read_batches(file, ["uri", "forged"])
        for uri in batch["uri"].filter(batch["forged"]).to_pylist()
    }
    for number, file in enumerate(files if verdicts else ()):
        for start, batch in _numbered_batches(file, ["uri", "scanned_at", "sha256", "forged"]):
            for index, uri in enumerate(batch["uri"].to_pylist()):
                if uri in verdicts:
                    sha256, forged = batch["sha256"][index].as_py(), batch["forged"][index].as_py()
                    time = batch["scanned_at"][index].value
                    verdicts[uri].append(
                        _Verdict(time, sha256 or "", bool(forged), number, start + index)
                    )
    return verdicts


def _numbered_batches(
    file: File, columns: Sequence[str] | None
) -> Iterator[tuple[int, pa.RecordBatch]]:
    """Each batch, after the index of its first row."""
    start = 0
    for batch in folder.read_batches(file, columns):
        yield start, batch
        start += len(batch)
