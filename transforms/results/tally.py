"""The sums that become a run's row in `runs`."""

import heapq
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from transforms.inputs import kinds
from transforms.results import schema
from transforms.storage import uris

MOST_NAMED = 10  # of the suspects, and of the failures that added no row
MOST_EXTENSIONS = 20
COLUMNS = (
    *("uri", "status", "error", "forged", "score", "width", "height", "file_size", "sha256"),
    *("frames", "frames_scanned", "frames_failed", "error_status", "repeated_panels"),
    *("panel_figures", *schema.STAGE_COUNTS, *schema.STAGE_SECONDS),
)

_EXTENSIONS_KEPT = 1000  # names such as "upload.83f2a1" have one each
_UNRECORDED = "unknown"  # rows from before `error_status` do not say what ended a flagged file


@dataclass
class Tally:
    """What a part of a run has counted.

    Attributes:
        sums: By column of `runs`.
        failures: By status.
        skipped: By extension.
        suspects: (-score, uri) of the flagged images that score highest.
        withheld: (not flagged, uri, status) of some failures that added no row.
        gone: For the flagged and failed files that have left or come back: whether they are gone.
        inputs_with_files: The inputs and manifests in which an image was found.
        inputs_with_losses: The inputs that a stored image has left.
    """

    sums: Counter[str] = field(default_factory=Counter)
    failures: Counter[str] = field(default_factory=Counter)
    skipped: Counter[str] = field(default_factory=Counter)
    suspects: list[tuple[float, str]] = field(default_factory=list)
    withheld: list[tuple[bool, str, str]] = field(default_factory=list)
    gone: dict[str, bool] = field(default_factory=dict)
    inputs_with_files: set[str] = field(default_factory=set)
    inputs_with_losses: set[str] = field(default_factory=set)

    @classmethod
    def total(cls, tallies: Iterable["Tally"]) -> "Tally":
        total = cls()
        for tally in tallies:
            total.add(tally)
        return total

    def count(self, row: dict[str, Any], kind: str = "scanned") -> None:
        """Count a row, which has at least COLUMNS, under `kind`."""
        self.sums[kind] += 1
        self.sums["bytes_read"] += row["file_size"] if row["sha256"] else 0
        self.sums["pixels"] += (row["width"] or 0) * (row["height"] or 0)
        self.sums["partly_scanned"] += is_partly_scanned(row)
        self.sums["with_repeated_panels"] += bool(row.get("repeated_panels"))
        self.sums["with_panel_figures"] += bool(row.get("panel_figures"))
        self.sums["without_pictures"] += row.get("frames") == 0
        for column in schema.STAGE_COUNTS + schema.STAGE_SECONDS:
            self.sums[column] += row[column] or 0
        if fault := fault_of(row):
            self.sums["failed"] += 1
            self.failures[fault] += 1
            if row.get("frames_scanned"):
                self.sums["partly_failed"] += 1
                self.sums["frames_failed"] += row.get("frames_failed") or 0
        if row["forged"]:
            self.sums["flagged"] += 1
            self.suspects = _first([*self.suspects, (-row["score"], row["uri"])])

    def skip(self, uri: str) -> None:
        """Count a file that is no image."""
        self.sums["skipped"] += 1
        extension = kinds.suffix(uris.name(uri))
        if extension in self.skipped or len(self.skipped) < _EXTENSIONS_KEPT:
            self.skipped[extension] += 1

    def withhold(self, row: dict[str, Any], is_flagged: bool) -> None:
        """Record a failure that `count` has counted, and that adds no row."""
        self.sums["failed_flagged" if is_flagged else "failed_again"] += 1
        self.withheld = _first([*self.withheld, (not is_flagged, row["uri"], fault_of(row))])

    def add(self, other: "Tally") -> None:
        self.sums.update(other.sums)
        self.failures.update(other.failures)
        self.skipped = Counter(dict((self.skipped + other.skipped).most_common(_EXTENSIONS_KEPT)))
        self.suspects = _first(self.suspects + other.suspects)
        self.withheld = _first(self.withheld + other.withheld)
        self.gone |= other.gone
        self.inputs_with_files |= other.inputs_with_files
        self.inputs_with_losses |= other.inputs_with_losses

    def columns(self) -> dict[str, Any]:
        """The tally as columns of `runs`."""
        sums = (*schema.RUN_COUNTS, *schema.LATER_RUN_COUNTS, *schema.STAGE_SECONDS)
        return {
            **{name: self.sums[name] for name in sums},
            "failures": _most_frequent(self.failures, "status"),
            "skipped_by_extension": _most_frequent(self.skipped, "extension")[:MOST_EXTENSIONS],
            "most_suspect": [{"uri": uri, "score": -score} for score, uri in self.suspects],
            "failed_without_row": [
                {"uri": uri, "status": status, "flagged": not is_clear}
                for is_clear, uri, status in self.withheld
            ],
        }


def fault_of(row: dict[str, Any]) -> str | None:
    """The status of what failed in a file, flagged or not. None if nothing did."""
    if row["status"] != schema.OK:
        return row["status"]
    return row.get("error_status") or (_UNRECORDED if row.get("error") else None)


def is_partly_scanned(row: dict[str, Any]) -> bool:
    """Whether `--max-frames` left some of a file's frames."""
    scanned, failed = row.get("frames_scanned"), row.get("frames_failed")
    if scanned is None or (row["error"] and not failed):
        return False
    return scanned + (failed or 0) < (row["frames"] or 0)


def _first(items: list[Any]) -> list[Any]:
    return heapq.nsmallest(MOST_NAMED, items)


def _most_frequent(counts: Counter[str], key: str) -> list[dict[str, Any]]:
    ordered = sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    return [{key: name, "count": count} for name, count in ordered]
