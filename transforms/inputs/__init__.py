"""What a scan's arguments stand for: files, folders, globs, manifests, shards and labelled sets."""

from transforms.inputs.arguments import Inputs
from transforms.inputs.filters import Filter
from transforms.inputs.kinds import Kind
from transforms.inputs.locations import (
    Branch,
    Listed,
    descend,
    examine,
    is_empty,
    kind_of,
    presumed_kind,
    resolve,
    resolve_entry,
    walk,
)
from transforms.inputs.manifest import Columns, Entry, read_manifest, text_encoding, trim
from transforms.inputs.selection import Selection
from transforms.inputs.shards import is_member, read_any, read_members

__all__ = [
    "Branch", "Columns", "Entry", "Filter", "Inputs", "Kind", "Listed", "Selection", "descend",
    "examine", "globs", "is_empty", "is_member", "kind_of", "kinds", "labelled", "presumed_kind",
    "read_any", "read_manifest", "read_members", "resolve", "resolve_entry", "shards",
    "text_encoding", "trim", "walk",
]  # fmt: skip
