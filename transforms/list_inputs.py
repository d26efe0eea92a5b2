"""The listing of a scan's inputs, fanned out over the workers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import apache_beam as beam

from transforms import inputs
from transforms.audit import empty_inputs
from transforms.inputs import Branch, Entry, Inputs, Listed, shards
from transforms.ordering import CheapSpread, PCollections
from transforms.results import own_folders
from transforms.storage import File, uris


@dataclass(eq=False, repr=False)
class ListInputs(beam.PTransform):
    """Given an impulse, give each file of `source` outside the folder `output`, `pack`ed.

    The files come in several collections. The workers share out what is left to list `rounds`
    times; in the last round, each lists its branches to their ends.
    """

    source: Inputs
    output: str
    rounds: int

    def expand(self, impulse: beam.PCollection) -> PCollections:
        ours = own_folders(self.output)
        steps = [beam.FlatMap(_begin, self.source, self.output)]
        for number in range(1, self.rounds + 1):
            steps.append(beam.FlatMap(_list, self.source, ours, to_the_end=number == self.rounds))
        work, found = impulse, []
        for number, step in enumerate(steps):
            work = work | f"Spread{number}" >> CheapSpread() if number else work
            listed = work | f"List{number}" >> step.with_outputs("rest", main="files")
            found.append(listed.files)
            work = listed.rest
        return tuple(found)


def pack(listed: Listed) -> tuple[str, Any]:
    """A file keyed by its public URI, in plain tuples: Beam would pickle each one's class."""
    file, *rest, entry = listed
    return shards.home(uris.public(file.uri)), (*file, *rest, entry and tuple(entry))


def unpack(value: tuple) -> Listed:
    uri, size, version, named, root, left_out, members, entry = value
    return Listed(File(uri, size, version), named, root, left_out, members, entry and Entry(*entry))


def _begin(_: bytes, source: Inputs, output: str) -> Iterator[Any]:
    """The inputs, and each entry of a manifest as it stands. A lone folder is entered at once."""
    found = [empty_inputs.resolve(uri, output, source.may_be_empty) for uri in source.locations]
    ours = own_folders(output)
    while len(found) == 1 and isinstance(lone := found[0], Branch):
        found = []
        for child in inputs.descend(lone, ours, chosen=source.chosen):
            if isinstance(child, Branch) and len(found) < 2:  # enough to know that it is not alone
                found.append(child)
            else:
                yield from _to_outputs([child])
    yield from _to_outputs(found)
    for manifest in source.manifests:
        for entry in inputs.read_manifest(manifest, source.columns):
            yield beam.pvalue.TaggedOutput("rest", tuple(entry))


def _list(work: Any, source: Inputs, ours: list[str], to_the_end: bool) -> Iterator[Any]:
    """List a branch one level down or `to_the_end`, or look up a manifest's entry."""
    if not isinstance(work, Branch):
        work = source.locate(Entry(*work))
    if not isinstance(work, Branch):
        return _to_outputs([work])
    step = inputs.walk if to_the_end else inputs.descend
    return _to_outputs(step(work, ours, chosen=source.chosen))


def _to_outputs(found: Iterable[Listed | Branch]) -> Iterator[Any]:
    """Files, packed, for the main output; branches, which are still to be listed, for "rest"."""
    for one in found:
        yield beam.pvalue.TaggedOutput("rest", one) if isinstance(one, Branch) else pack(one)
