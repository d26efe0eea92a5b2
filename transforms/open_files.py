"""From files to images: look into those whose names do not tell, and unpack shards."""

import hashlib
import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from transforms import inputs, storage
from transforms.audit import history, shard_index
from transforms.audit.history import Policy, Stored
from transforms.drop_finished import Task
from transforms.inputs import Inputs, Kind, shards
from transforms.ordering import PCollections, bucket
from transforms.results import Tally, entries, kept_files, progress
from transforms.scanning import image_in_progress
from transforms.scanning.image_in_progress import ImageInProgress
from transforms.storage import File, StoreError, listing, uris

ORIGIN = "_origin"  # the key under which a row carries its `Origin` through the stages

_DAMAGE = ("corrupt", "truncated")


class Origin(NamedTuple):
    """The file that an image was read from, with any credentials, and the image's stored row."""

    uri: str
    stored: Stored | None


@dataclass(eq=False, repr=False)
class OpenFiles(beam.PTransform):
    """Given tasks, give (images for the stages, tallies of the rest, rows of `entries/`)."""

    source: Inputs
    output: str
    policy: Policy

    def expand(self, tasks: beam.PCollection) -> PCollections:
        step = beam.ParDo(_Open(self.source, self.output, self.policy))
        opened = tasks | step.with_outputs("tallies", "entries", main="images")
        return opened.images, opened.tallies, opened.entries


class _Open(beam.DoFn):
    def __init__(self, source: Inputs, output: str, policy: Policy) -> None:
        self._source, self._output, self._run_id = source, output, policy.run_id
        self._limits, self._keeps_flagged_in = policy.limits, policy.keeps_flagged_in

    def start_bundle(self) -> None:
        self._tally = Tally()

    def process(self, task: Any) -> Iterator[Any]:
        file = task.listed.file
        if task.needs_only_a_copy():
            yield from _entries(task, file.uri, task.members)
            self._copy(task, file, partial(self._download, file))
            return
        image = self._start(file)
        try:
            kind = inputs.examine(task.listed, self._limits.timeout)
        except StoreError as error:
            kind, cause = Kind.IMAGE, f"cannot be read: {error.cause}"
            image = image_in_progress.failed(image, error.status, cause)
        if kind is not Kind.OTHER and file.version != listing.ABSENT:
            self._tally.inputs_with_files.update(self._source.holding(uris.public(file.uri)))
        if kind is Kind.IMAGE:
            yield from _entries(task, file.uri, task.members)
            yield _with_origin(image, task)
            return
        progress.note(self._run_id, planned=-1)
        if kind in (Kind.SHARD, Kind.PDF):
            yield from self._unpack(task)
        else:
            self._tally.skip(file.uri)
            for row in task.stored.values():
                history.count_unscanned(row, self._tally)

    def finish_bundle(self) -> Iterator[Any]:
        yield beam.pvalue.TaggedOutput("tallies", GlobalWindows.windowed_value(self._tally))

    def _start(self, file: File, data: bytes | None = None) -> ImageInProgress:
        return image_in_progress.start(file, self._limits, data, self._keeps_flagged_in)

    def _download(self, file: File) -> bytes:
        return storage.read_bytes(file.uri, self._limits.max_bytes, self._limits.timeout)

    def _copy(self, task: Task, file: File, read: Callable[[], bytes]) -> None:
        """Keep a file that an earlier run flagged. After a failure, the next run tries again."""
        uri = uris.public(file.uri)
        try:
            data = read()
        except (StoreError, shards.Unreadable) as error:
            logging.getLogger("cmfd").warning("no copy of %s was kept: %s", uri, error)
            return
        if (sha256 := hashlib.sha256(data).hexdigest()) == task.stored[uri].to_copy:
            kept_files.write(self._output, sha256, data)
        else:
            logging.getLogger("cmfd").warning("no copy of %s was kept: it has changed", uri)

    def _unpack(self, task: Task) -> Iterator[Any]:
        """The members that need a scan, and then the entries of all that belong to the input."""
        # Every share of a shard passes over all its members, so only the first accounts for them.
        is_first, selected = task.share[0] == 0, set[str]()
        for member in self._members_to_read(task, self._tally if is_first else Tally(), selected):
            if task.is_only_to_copy(member.file):
                self._copy(task, member.file, member.read)
                continue
            try:
                image = self._start(member.file, member.read())
            except shards.Unreadable as problem:
                is_damage = problem.status in _DAMAGE
                image = self._start(_as_damaged(member.file, task) if is_damage else member.file)
                image = image_in_progress.failed(image, problem.status, problem.error)
            progress.note(self._run_id, planned=1)
            yield _with_origin(image, task)
        if is_first and any(task.members.values()):
            selection = inputs.Selection(task.listed, task.members)
            for uri in selected:
                yield from _entries(task, uri, selection.chains_to(uri))

    def _members_to_read(
        self, task: Task, total: Tally, selected: set[str]
    ) -> Iterator[shards.Member]:
        """As `_unfinished`. The shard stays shut if its index shows that there are none."""
        if (known := shard_index.read(self._output, task.listed.file, self._limits)) is not None:
            counts = Tally()
            if not any(self._unfinished(task, known, counts, selected)):
                total.add(counts)
                return
        yield from self._unfinished(task, self._read(task), total, selected)

    def _read(self, task: Task) -> Iterator[shards.Member]:
        """The members, and then an index of them unless the store fails."""
        shard, is_first, index = task.listed.file, task.share[0] == 0, []
        try:
            for member in shards.members(shard, self._limits):
                index.append(member._replace(read=bytes))
                if is_first or shards.is_member(member.file.uri):
                    yield member
        except StoreError as error:
            yield shards.failed(shard._replace(uri=uris.public(shard.uri)), error)
        else:
            # The own row of a PDF with no image attached says all that its index would.
            with_rows = [(member.file.uri, member.is_pdf) for member in index if member.needs_row]
            is_lone_pdf = with_rows == [(uris.public(shard.uri), True)] and len(task.stored) <= 1
            if is_first and not is_lone_pdf:
                shard_index.write(self._output, shard, self._limits, index)

    def _unfinished(
        self, task: Task, members: Iterable[shards.Member], counts: Tally, selected: set[str]
    ) -> Iterator[shards.Member]:
        """Those of a shard's `members` that need a scan or a copy.

        Those that need no scan are added to `counts`, and all that have or get a row to `selected`.
        """
        unmet, selection = dict(task.stored), inputs.Selection(task.listed, task.members)
        for member in selection.among(members):
            uri = uris.public(member.file.uri)
            if left_out := selection.left_out(member, self._source.chosen):
                counts.sums[left_out] += 1
            elif not (member.needs_row or selection.names(member)):
                counts.skip(uri)
            else:
                selected.add(uri)
                stored, damaged = unmet.pop(uri, None), _as_damaged(member.file, task)
                file = damaged if stored and stored.is_valid_for(damaged) else member.file
                is_finished = history.is_finished(file, stored, counts)
                if is_finished and not task.is_only_to_copy(member.file):
                    continue
                number, count = task.share
                if bucket(uri, count) == number or not shards.is_member(uri):
                    yield member
        if selection.is_empty():
            counts.skip(task.listed.file.uri)
        for row in unmet.values():
            has_left = selection.lacks(row.uri)
            if has_left and not shards.is_member(row.uri):  # the shard's own failure is over
                counts.gone |= {} if row.is_gone else {row.uri: True}
            else:
                history.count_unscanned(row, counts, has_left)


def _as_damaged(member: File, task: Task) -> File:
    """A member that could not be unpacked: its version is also its shard's.

    A zip file's directory is the same once its damage is mended, or its copying is over.
    """
    if not shards.is_member(member.uri):
        return member
    outer = task.listed.file.version
    return member._replace(version=outer and f"{member.version} in {outer}")


def _with_origin(image: ImageInProgress, task: Task) -> ImageInProgress:
    origin = Origin(task.listed.file.uri, task.stored.get(image.row["uri"]))
    return image_in_progress.with_columns(image, {ORIGIN: origin})


def _entries(task: Task, uri: str, chains: Iterable[str | None]) -> Iterator[Any]:
    """The rows of `entries/` for a file that the task names by `chains`."""
    for chain in chains:
        for entry in task.members[chain]:
            yield beam.pvalue.TaggedOutput("entries", entries.to_row(entry, uri))
