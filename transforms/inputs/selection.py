"""Which of a shard's members belong to the input."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from transforms.inputs import globs, shards
from transforms.inputs.filters import Filter
from transforms.inputs.locations import Listed, path_below
from transforms.inputs.shards import Member
from transforms.storage import MISSING, File, StoreError, listing, uris


class Selection:
    """One pass over a shard, which `chains` name parts of. None among them stands for it all."""

    def __init__(self, shard: Listed, chains: Collection[str | None]) -> None:
        self._uri = uris.public(shard.file.uri)
        self._root = shard.root or self._uri.rpartition("/")[0]
        self._paths: dict[str, list[str | None]] = defaultdict(list)
        for chain in chains:
            self._paths[shards.member_path(chain or "")].append(chain)
        self._globs = [path.split("/") for path in self._paths if globs.WILDCARD.search(path)]
        self._seen: set[str] = set()
        self._failed: set[str] = set()  # or are no shards, so that nothing lies in them

    def among(self, members: Iterable[Member]) -> Iterator[Member]:
        """The selected members and the shard's own failure; then a failure for each name unmet."""
        unmet = {path for path in self._paths if path and not globs.WILDCARD.search(path)}
        for member in members:
            self._seen.add(uri := uris.public(member.file.uri))
            if not member.is_pdf:
                self._failed.add(uri)
            elif uri == self._uri and "" not in self._paths:
                continue  # only its attachments were named
            if paths := self._paths_to(member.file.uri):
                unmet -= paths if shards.is_member(member.file.uri) else set()
                yield member
        for path in sorted(unmet):
            uri = shards.rehomed(shards.split(self._paths[path][0] or "")[0], self._uri)
            if self.lacks(uri):
                absent = StoreError("read", uri, MISSING, "it does not exist")
                yield shards.failed(File(uri, None, listing.ABSENT), absent)

    def chains_to(self, uri: str) -> list[str | None]:
        """The chains that select a member. All of them stand for the shard's own failure."""
        return [chain for path in self._paths_to(uri) for chain in self._paths[path]]

    def names(self, member: Member) -> bool:
        """Whether `member` is scanned whatever its name looks like."""
        path = shards.member_path(member.file.uri)
        return not path or path in self._paths

    def left_out(self, member: Member, chosen: Filter) -> str:
        """Why `chosen` leaves `member` out, if it does. Its shard counts as a folder."""
        if self.names(member):
            return ""
        outside = path_below(self._root, self._uri)
        path = f"{outside}/{shards.member_path(member.file.uri)}"
        return chosen.reason(self._root, path, named=[outside])

    def is_empty(self) -> bool:
        """After the pass: whether the shard held no file, as an e-mail without attachments."""
        return not self._seen

    def lacks(self, uri: str) -> bool:
        """After the pass: whether `uri` was not met, though every archive around it was whole."""
        return uri not in self._seen and self._failed.isdisjoint([self._uri, *shards.around(uri)])

    def _paths_to(self, uri: str) -> set[str]:
        if not (path := shards.member_path(uri)):
            return set(self._paths)
        parts = path.split("/")
        folders = ("/".join(parts[:depth]) for depth in range(len(parts) + 1))
        matching = ("/".join(glob) for glob in self._globs if globs.match(glob, parts).whole)
        return {*(folder for folder in folders if folder in self._paths), *matching}
