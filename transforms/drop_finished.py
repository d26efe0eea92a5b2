"""The join that leaves only new work: what the listing has, less what the output has."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from transforms import inputs, results
from transforms.audit import history
from transforms.audit.history import Policy, Stored
from transforms.inputs import Entry, Inputs, Kind, Listed, shards
from transforms.list_inputs import unpack
from transforms.ordering import CheapSpread, Gather, Group, PCollections, bucket, items
from transforms.results import Tally, entries, progress
from transforms.sandbox import resources
from transforms.storage import File, listing, uris

PARTS = 1024  # of the join; a worker holds one in memory, at about 1 kB an image
SHARE_BYTES = 16_000_000  # of a zip file on a disk, for each worker that shares in it


class Task(NamedTuple):
    """A file to open.

    Attributes:
        stored: The current rows of the file and of its members, by URI.
        members: The chains by which it was named, if it is a shard; None stands for all of it.
            Each has the manifests' entries that named it so.
        share: Which of how many shares of a shard's members this task scans.
    """

    listed: Listed
    stored: dict[str, Stored]
    members: dict[str | None, list[Entry]]
    share: tuple[int, int] = (0, 1)

    def is_shard(self) -> bool:
        return inputs.presumed_kind(self.listed) is Kind.SHARD

    def is_only_to_copy(self, file: File) -> bool:
        """Whether the task's file, or this member, needs no scan and is opened for its copy."""
        stored = self.stored.get(uris.public(file.uri))
        return bool(stored and stored.to_copy and stored.is_valid_for(file))

    def needs_only_a_copy(self) -> bool:
        """Whether the file has no members to look at, and is opened only for its copy."""
        return not self.may_have_members() and self.is_only_to_copy(self.listed.file)

    def may_have_members(self) -> bool:
        """Whether the file's own row, which may be a shard's failure, is not all to check."""
        has_failed = any(row.failure for row in self.stored.values())
        is_named_within = self.listed.members is not None
        return len(self.stored) > 1 or is_named_within or (has_failed and self.is_shard())

    def shares(self) -> list["Task"]:
        """This task, or one per core for a large, unscanned local zip, which is cheap to reopen."""
        uri, size, _ = self.listed.file
        if not (uri.lower().endswith(".zip") and uris.is_local(uri) and self._is_new_as_a_whole()):
            return [self]
        count = min((size or 0) // SHARE_BYTES + 1, resources.usable_cores())
        return [self._replace(share=(number, count)) for number in range(count)]

    def _is_new_as_a_whole(self) -> bool:
        is_whole = any(not shards.member_path(chain or "") for chain in self.members)
        is_new = all(row.unreported or not row.valid_for_version for row in self.stored.values())
        return is_whole and len(self.members) == 1 and is_new


@dataclass(eq=False, repr=False)
class DropFinished(beam.PTransform):
    """Given (stored files, collections of listed files), give (tasks, tallies, entries).

    A file that is listed more than once comes out once. The tallies and the rows of `entries/` are
    those of the files that got no task.
    """

    source: Inputs
    output: str
    policy: Policy

    def expand(self, collections: PCollections) -> PCollections:
        stored, *listed = collections
        rows = stored | CheapSpread() | beam.FlatMap(_stored_rows, self.output, self.policy)
        decide = beam.ParDo(_Decide(self.source, self.policy.run_id)).with_outputs(
            "tallies", "entries", main="tasks"
        )
        decided = (rows, *listed) | Gather(_part) | decide
        return decided.tasks, decided.tallies, decided.entries


@dataclass(eq=False, repr=False)
class AnnouncePlan(beam.PTransform):
    """Given the join's tallies, tell a launcher elsewhere the size of the run; give their sum."""

    output: str
    run_id: str

    def expand(self, tallies: beam.PCollection) -> beam.PCollection:
        return (tallies,) | Gather() | beam.Map(_announce, self.output, self.run_id)


def _stored_rows(stored: Any, output: str, policy: Policy) -> Iterator[Any]:
    """(join key, None, row) for each row of a stored file. A listed file has no third field."""
    file, unreported_runs = stored
    rows = policy.read(file, unreported_runs) if file else history.gone_rows(output)
    return ((shards.home(row[0]), None, row) for row in rows)


def _part(item: tuple) -> int:
    return bucket(item[0], PARTS)


class _Decide(beam.DoFn):
    """Join one part's listed files with its stored rows. Gives `Task`s, and a tally of the rest."""

    def __init__(self, source: Inputs, run_id: str) -> None:
        self._source, self._run_id = source, run_id

    def start_bundle(self) -> None:
        self._tally = Tally()

    def process(self, group: Group) -> Iterator[Any]:
        listings: dict[str, list[Listed]] = defaultdict(list)
        stored: dict[str, dict[str, Stored]] = defaultdict(dict)
        for home, listed, *values in items(group):
            if listed:
                listings[home].append(unpack(listed))
            else:
                row, rows = Stored(*values[0]), stored[home]
                rows[row.uri] = row.merged(rows[row.uri]) if row.uri in rows else row
        for home, spellings in listings.items():
            self._note_inputs(home, spellings, is_stored=home in stored)
            task = self._task(spellings, stored.pop(home, {}))
            if task is None:
                yield from (beam.pvalue.TaggedOutput("entries", row) for row in _entries(spellings))
            elif task.needs_only_a_copy():
                yield task
            else:
                self._tally.sums["planned"] += len(shares := task.shares())
                progress.note(self._run_id, planned=len(shares))
                yield from shares
        for rows in stored.values():
            uri = shards.split(next(iter(rows)))[1]
            has_left = self._source.has_lost(uri)
            if has_left and any(row.scanned_at for row in rows.values()):
                self._tally.inputs_with_losses.update(self._source.holding(uri))
            for row in rows.values():
                history.count_unscanned(row, self._tally, has_left)
                if row.may_be_refused_folder and self._source.has_entered(uri):
                    self._tally.gone[row.uri] = True  # its failure is over

    def finish_bundle(self) -> Iterator[Any]:
        yield beam.pvalue.TaggedOutput("tallies", GlobalWindows.windowed_value(self._tally))

    def _note_inputs(self, uri: str, spellings: list[Listed], is_stored: bool) -> None:
        """Record the inputs that this file shows not to be empty."""
        listed, found = spellings[0], self._tally.inputs_with_files
        if listed.file.version == listing.ABSENT:
            return
        if is_stored:  # `OpenFiles` tells of new files, once it knows what they are
            found.update(self._source.holding(uri))
        manifests = (one.entry.manifest for one in spellings if one.entry)
        found.update(uris.public(manifest) for manifest in manifests if manifest)

    def _task(self, spellings: list[Listed], stored: dict[str, Stored]) -> Task | None:
        """The task for a file, given each listing of it; or None, after tallying why not."""
        listed = spellings[0] if len(spellings) == 1 else max(spellings, key=_precedence)
        own_row = stored.get(uris.public(listed.file.uri))
        task = Task(listed, stored, _chains(spellings))
        if listed.left_out:
            self._tally.sums[listed.left_out] += 1
        elif not task.may_have_members() and history.is_finished(listed.file, own_row, self._tally):
            return task if own_row and own_row.to_copy else None
        elif inputs.presumed_kind(listed) is Kind.OTHER:
            self._tally.skip(listed.file.uri)
        else:
            return task
        for row in stored.values():
            history.count_unscanned(row, self._tally)
        return None


def _chains(spellings: list[Listed]) -> dict[str | None, list[Entry]]:
    chains: dict[str | None, list[Entry]] = {}
    for listed in spellings:
        if not listed.left_out:
            chains.setdefault(listed.members, []).extend(filter(None, [listed.entry]))
    return chains


def _entries(spellings: list[Listed]) -> Iterator[entries.Row]:
    """An entry that is a folder or a glob stands only for the images in it."""
    for one in spellings:
        if one.entry and (
            one.named or not (one.left_out or inputs.presumed_kind(one) is Kind.OTHER)
        ):
            yield entries.to_row(one.entry, one.file.uri)


def _precedence(listed: Listed) -> tuple[bool, ...]:
    """A sort key for the listings of one file: the highest decides how it is treated."""
    return not listed.left_out, listed.members is not None, listed.named


def _announce(group: Group, output: str, run_id: str) -> Tally:
    total = Tally.total(items(group))
    planned = total.sums["planned"] + total.sums["scanned"]
    results.commit(output, progress.plan_name(run_id, planned), b"")
    return total
