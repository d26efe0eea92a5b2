"""A scan's inputs as a whole."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from transforms import storage
from transforms.inputs import globs, kinds, locations
from transforms.inputs.filters import Filter
from transforms.inputs.kinds import Kind
from transforms.inputs.locations import NO_FILTER, Branch, Listed
from transforms.inputs.manifest import Columns, Entry, read_manifest
from transforms.storage import Folder, StoreError, listing, uris

SAMPLED_AMONG = 100_000  # files; a hundred pages of a bucket's listing


@dataclass(frozen=True)
class Inputs:
    """Files, folders and globs, and manifests, each spelled as `uris.normalize` spells it.

    `timeout` is the seconds that a server has to say what a manifest's entry is. With
    `may_be_empty`, an input that holds no images is no fault.
    """

    locations: Sequence[str]
    manifests: Sequence[str] = ()
    chosen: Filter = NO_FILTER
    timeout: float | None = None
    columns: Columns = field(default_factory=Columns)
    may_be_empty: bool = False

    def locate(self, entry: Entry) -> Listed | Branch:
        """What a manifest's entry is. The filter takes it as lying in the manifest's folder."""
        found = locations.resolve_entry(entry.uri, self.timeout)._replace(entry=entry)
        if isinstance(found, Branch) or self.chosen == NO_FILTER:
            return found
        uri, beside = found.file.uri, (entry.manifest or "").rpartition("/")[0]
        root = beside if uri.startswith(f"{beside}/") else ""
        path = locations.path_below(root, uri.partition("?")[0] if uris.is_http(uri) else uri)
        return found._replace(root=root, left_out=self.chosen.reason(root, path, named=[path]))

    def has_lost(self, uri: str) -> bool:
        """Whether a file that the listing did not give lay in a folder that was listed whole."""
        return self._covers(uri) and _is_absent(uri)

    def has_entered(self, uri: str) -> bool:
        """Whether what the listing did not give as a file is a folder that it went into."""
        return self._covers(uri) and isinstance(listing.describe_or_guess(uri), Folder)

    def holding(self, uri: str) -> list[str]:
        """The public URIs of the inputs that are the file `uri`, or a folder above it."""
        place, found = _comparable(uri), []
        while place:
            found += [self._roots[place]] if place in self._roots else []
            place = place.rpartition("/")[0]
        return found

    def sample(self, count: int) -> Iterator[str]:
        """Of each input, a few times `count` files that may be images, from different folders."""
        sources: list[Listed | Branch] = []
        for uri in self.locations:
            with suppress(StoreError):
                sources.append(locations.resolve(uri))
        for manifest in self.manifests:
            entries = list(islice(read_manifest(manifest, self.columns), SAMPLED_AMONG))
            sources += map(self.locate, _evenly(entries, count))
        for source in _evenly(sources, 4 * count):
            listed = (
                locations.walk(source, chosen=self.chosen)
                if isinstance(source, Branch)
                else [source]
            )
            files = sorted(
                one.file.uri for one in islice(listed, SAMPLED_AMONG) if _may_be_image(one)
            )
            one_per_folder = list({uri.rpartition("/")[0]: uri for uri in files}.values())
            yield from _evenly(one_per_folder, count) + _evenly(files, count)

    def _covers(self, uri: str) -> bool:
        root = path = _comparable(uri)
        while "/" in root:
            root = root.rpartition("/")[0]
            if root in self._roots and not self.chosen.excludes(root, path[len(root) :]):
                return True
        return False

    @cached_property
    def _roots(self) -> dict[str, str]:
        return {_comparable(uri).rstrip("/"): uri for uri in map(uris.public, self.locations)}


def _comparable(uri: str) -> str:
    return globs.composed(uri.removeprefix("file://"))


def _is_absent(uri: str) -> bool:
    """Whether a file that was not listed is really gone, rather than in a refused subfolder.

    A bucket is listed whole or not at all, so there it always is.
    """
    try:
        return uris.protocol(uri) in storage.OBJECT_STORES or not storage.exists(uri)
    except StoreError:
        return False


def _may_be_image(listed: Listed) -> bool:
    is_wanted = not listed.left_out and listed.file.size != 0
    return is_wanted and kinds.by_name(uris.name(listed.file.uri)) is not Kind.OTHER


def _evenly(items: list, count: int) -> list:
    """At most `count` of `items`, the first and the last among them."""
    if len(items) <= count:
        return items
    return [items[number * (len(items) - 1) // (count - 1)] for number in range(count)]
