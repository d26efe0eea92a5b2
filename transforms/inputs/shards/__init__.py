"""Files that hold files: their members, read in one pass and within limits, and the members' URIs.

A shard is a zip or tar file, or an e-mail. A PDF is a picture and, for its attachments, a shard.
"""

from transforms.inputs.shards.entries import Unreadable
from transforms.inputs.shards.members import Member, failed, members, read_any, read_members
from transforms.inputs.shards.names import around, home, is_member, member_path, rehomed, split

__all__ = [
    "Member", "Unreadable", "around", "failed", "home", "is_member", "member_path", "members",
    "read_any", "read_members", "rehomed", "split",
]  # fmt: skip
