"""How far a run has come. Beam's metrics arrive only at the end, so there are two other sources.

A local run counts in memory. Of a run elsewhere, the names of its files in `pending/` tell.
"""

import re
import secrets
import threading
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from transforms.results import folder, schema
from transforms.storage import listing, uris

_BATCH_NAME = re.compile(r"_[0-9a-f]+_(\d+)_(\d+)_(\d+)\.parquet")
_PLAN_NAME = re.compile(r"_(\d+)\.planned")


class Progress(NamedTuple):
    """Counts of images. `planned` is how many the run has found to scan, so far."""

    planned: int = 0
    scanned: int = 0
    flagged: int = 0
    failed: int = 0
    uncommitted: int = 0


_watched: dict[str, Counter[str]] = {}
_lock = threading.Lock()


def note(run_id: str, **counts: int) -> None:
    """Add to the counts of a run, if this process watches it."""
    if run_id in _watched:
        with _lock:
            _watched[run_id].update(counts)


def in_memory(run_id: str) -> Progress:
    """Start watching a run in this process, and return what has been noted since the first call."""
    with _lock:
        return Progress(**_watched.setdefault(run_id, Counter()))


def batch_name(run_id: str, rows: Sequence[dict[str, Any]]) -> str:
    """The name of a committed batch. It is new each time, or the batch could pass for folded."""
    flagged = sum(bool(row["forged"]) for row in rows)
    failed = sum(row["status"] != schema.OK for row in rows)
    name = f"{run_id}_{secrets.token_hex(10)}_{len(rows)}_{flagged}_{failed}"
    return f"{folder.PENDING}/{name}.parquet"


def plan_name(run_id: str, planned: int) -> str:
    """The name of the empty file that announces the size of a run."""
    return f"{folder.PENDING}/{run_id}_{planned}.planned"


def committed(output: str, run_id: str) -> Progress:
    """What a run has committed to `output`."""
    counts: Counter[str] = Counter()
    for file in listing.files(uris.join(output, folder.PENDING)):
        rest = uris.name(file.uri).removeprefix(run_id)
        if batch := _BATCH_NAME.fullmatch(rest):
            counts.update(scanned=int(batch[1]), flagged=int(batch[2]), failed=int(batch[3]))
        elif plan := _PLAN_NAME.fullmatch(rest):
            counts["planned"] = max(counts["planned"], int(plan[1]))
    return Progress(**counts)
