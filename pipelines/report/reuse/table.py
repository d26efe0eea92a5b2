"""A few numbers for each row of `pairs/`, so that a million rows need not be held whole."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from transforms import results
from transforms.results import Row, pairs
from transforms.storage import File

_COLUMNS = (*pairs.KEY_COLUMNS, "kind", "score", "found_at")
_FACTS = np.dtype(
    [
        ("position", np.int64),  # among all the stored rows
        ("later", np.int64),  # a hash of the file's URI and content
        ("earlier", np.int64),
        ("later_uri", np.int64),  # a hash of the URI alone
        ("score", np.float64),
        ("found_at", np.int64),
        ("is_identical", bool),
        ("is_whole", bool),  # identical, or the whole of both pictures
        ("family", np.int64),  # the position of the row whose earlier file names the family
    ]
)


@dataclass(frozen=True)
class PairTable:
    """Each pair of files once, as it was first stored.

    Files that are whole copies of each other form a family, and a pair belongs to that of its
    earlier file.
    """

    output: str
    files: Sequence[File]
    facts: np.ndarray
    """Of `_FACTS`, by position."""

    @classmethod
    def read(cls, output: str) -> "PairTable":
        files = pairs.files(output)
        facts = np.concatenate([np.empty(0, _FACTS), *map(_facts_of, _batches(files, _COLUMNS))])
        facts["position"] = np.arange(len(facts))
        if len(facts):
            ends = np.sort(np.column_stack([facts["later"], facts["earlier"]]), axis=1)
            facts = facts[np.sort(np.unique(ends, axis=0, return_index=True)[1])]
            facts["family"] = _families(facts)
        return cls(output, files, facts)

    def __len__(self) -> int:
        return len(self.facts)

    @property
    def family_count(self) -> int:
        return len(np.unique(self.facts["family"]))

    def rows(
        self, positions: ArrayLike, columns: Sequence[str] | None = None
    ) -> Iterator[tuple[int, Row]]:
        """The rows at some positions, in order, each after its position."""
        wanted, start = np.unique(np.asarray(positions, int)), 0
        for batch in _batches(self.files if len(wanted) else (), columns):
            first, last = np.searchsorted(wanted, [start, start + len(batch)])
            found = wanted[first:last]
            yield from zip(found.tolist(), batch.take(found - start).to_pylist(), strict=True)
            start += len(batch)


def _batches(files: Sequence[File], columns: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
    for file in files:
        yield from results.read_batches(file, columns, of=pairs.SCHEMA)


def _facts_of(batch: pa.RecordBatch) -> np.ndarray:
    uri, sha256, other_uri, other_sha256 = (batch[name].to_pylist() for name in pairs.KEY_COLUMNS)
    facts = np.zeros(len(batch), _FACTS)
    facts["later"] = list(map(hash, zip(uri, sha256, strict=True)))
    facts["earlier"] = list(map(hash, zip(other_uri, other_sha256, strict=True)))
    facts["later_uri"] = list(map(hash, uri))
    facts["score"], facts["found_at"] = batch["score"], batch["found_at"].view(pa.int64())
    facts["is_identical"] = pc.equal(batch["kind"], "identical")
    facts["is_whole"] = pc.is_in(batch["kind"], pa.array(["identical", "whole"]))
    return facts


def _families(facts: np.ndarray) -> np.ndarray:
    """For each row, its family's first row whose earlier file is no copy itself, if it has one."""
    from scipy import sparse  # slow to import, and most outputs have no pairs

    files, numbers = np.unique(np.append(facts["later"], facts["earlier"]), return_inverse=True)
    later, earlier = numbers.reshape(2, -1)
    links = later[facts["is_whole"]], earlier[facts["is_whole"]]
    graph = sparse.coo_array((np.ones(len(links[0]), bool), links), shape=(len(files),) * 2)
    family = sparse.csgraph.connected_components(graph, directed=False)[1][earlier]
    order = np.argsort(np.isin(earlier, links[0]), kind="stable")
    families, first = np.unique(family[order], return_index=True)
    return facts["position"][order[first]][np.searchsorted(families, family)]
