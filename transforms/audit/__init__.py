"""What one run remembers of another: stored rows that still stand, moves, gone files, alerts."""

from transforms.audit import alerts, empty_inputs, gone, moves
from transforms.audit.alerts import Alerts, Allowance
from transforms.audit.finding_ids import with_first_ids

__all__ = [
    "Alerts",
    "Allowance",
    "alerts",
    "empty_inputs",
    "gone",
    "history",
    "moves",
    "originals",
    "shard_index",
    "with_first_ids",
]
