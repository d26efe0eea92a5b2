"""Which runs' rows nobody has been told of, so that a flag raises its alert at least once.

A row is unreported while its run is named in `pending/`: by a batch, or by the empty marker that
takes a batch's place once it is folded. A run deletes its markers last of all.
"""

import re
from collections.abc import Iterable

from transforms import storage
from transforms.results import folder
from transforms.results.provenance import RUN_ID
from transforms.storage import File, listing, uris

SUFFIX = ".unreported"


def runs_in(pending: Iterable[File]) -> frozenset[str]:
    """The runs that these batches and markers stand for."""
    names = (uris.name(file.uri) for file in pending)
    named = (re.findall(RUN_ID, name) for name in names if name.endswith((".parquet", SUFFIX)))
    return frozenset(run_ids[-1] for run_ids in named if run_ids)


def owed_by(output: str, run_id: str) -> frozenset[str]:
    """The runs that this one is to report, once it has folded: itself and any that it took over."""
    pending = listing.files(uris.join(output, folder.PENDING))
    return runs_in(file for file in pending if uris.name(file.uri).startswith(run_id))


def mark(output: str, fold_name: str, run_ids: Iterable[str]) -> None:
    """Leave markers that the rows of `run_ids` are unreported.

    `fold_name` starts with the id of the run that is now to report them.
    """
    for run_id in run_ids:
        folder.commit(output, f"{folder.PENDING}/{fold_name}_{run_id}{SUFFIX}", b"")


def clear(output: str, run_id: str, keep_markers: bool = False) -> None:
    """Delete what a recorded run still has in `pending/`: retried batches, and its markers."""
    for file in listing.files(uris.join(output, folder.PENDING)):
        name = uris.name(file.uri)
        if name.startswith(run_id) and not (keep_markers and name.endswith(SUFFIX)):
            storage.delete(file.uri)
