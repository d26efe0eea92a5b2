"""From files to images: look into those whose names do not tell, and unpack shards."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from cmfd.decoding import Limits
from transforms import inputs
from transforms.audit import history, shard_index
from transforms.audit.history import Stored
from transforms.drop_finished import Task
from transforms.inputs import Filter, Kind, shards
from transforms.ordering import PCollections, bucket
from transforms.results import Tally, progress
from transforms.scanning import image_in_progress
from transforms.scanning.image_in_progress import ImageInProgress
from transforms.storage import StoreError, uris

ORIGIN = "_origin"  # the key under which a row carries its `Origin` through the stages


class Origin(NamedTuple):
    """The file that an image was read from, with any credentials, and the image's stored row."""

    uri: str
    stored: Stored | None


@dataclass(eq=False, repr=False)
class OpenFiles(beam.PTransform):
    """Given tasks, give (images that are ready for the stages, tallies of the rest)."""

    chosen: Filter
    output: str
    run_id: str
    limits: Limits

    def expand(self, tasks: beam.PCollection) -> PCollections:
        step = beam.ParDo(_Open(self.chosen, self.output, self.run_id, self.limits))
        opened = tasks | step.with_outputs("tallies", main="images")
        return opened.images, opened.tallies


class _Open(beam.DoFn):
    def __init__(self, chosen: Filter, output: str, run_id: str, limits: Limits) -> None:
        self._chosen, self._output, self._run_id, self._limits = chosen, output, run_id, limits

    def start_bundle(self) -> None:
        self._tally = Tally()

    def process(self, task: Any) -> Iterator[ImageInProgress]:
        file, kind = task.listed.file, inputs.kind_of(task.listed, self._limits.timeout)
        if kind is Kind.IMAGE:
            yield _with_origin(image_in_progress.start(file, self._limits), task)
            return
        progress.note(self._run_id, planned=-1)
        if kind is Kind.SHARD:
            for image in self._unpack(task):
                progress.note(self._run_id, planned=1)
                yield _with_origin(image, task)
        else:
            self._tally.skip(file.uri)
            for row in task.stored.values():
                history.count_unscanned(row, self._tally)

    def finish_bundle(self) -> Iterator[Any]:
        yield beam.pvalue.TaggedOutput("tallies", GlobalWindows.windowed_value(self._tally))

    def _unpack(self, task: Task) -> Iterator[ImageInProgress]:
        """The members that need a scan. The shard stays shut if its index shows that none does."""
        # Every share of a shard passes over all its members, so only the first keeps its counts.
        total = self._tally if task.share[0] == 0 else Tally()
        if (known := shard_index.read(self._output, task.listed.file, self._limits)) is not None:
            counts = Tally()
            if not any(self._unfinished(task, known, counts)):
                total.add(counts)
                return
        for member in self._unfinished(task, self._read(task), total):
            try:
                yield image_in_progress.start(member.file, self._limits, data=member.read())
            except shards.Unreadable as problem:
                image = image_in_progress.start(member.file, self._limits)
                yield image_in_progress.failed(image, problem.status, problem.error)

    def _read(self, task: Task) -> Iterator[shards.Member]:
        """The members, and then an index of them unless the store fails."""
        shard, is_first, index = task.listed.file, task.share[0] == 0, []
        try:
            for member in shards.members(shard, self._limits):
                index.append(shards.Member(member.file, member.needs_row))
                if is_first or shards.is_member(member.file.uri):
                    yield member
        except StoreError as error:
            yield shards.failed(shard._replace(uri=uris.public(shard.uri)), error)
        else:
            if is_first:
                shard_index.write(self._output, shard, self._limits, index)

    def _unfinished(
        self, task: Task, members: Iterable[shards.Member], counts: Tally
    ) -> Iterator[shards.Member]:
        """Those of a shard's `members` that need a scan. The others are added to `counts`."""
        unmet, selection = dict(task.stored), inputs.Selection(task.listed, task.members)
        for member in selection.among(members):
            uri = uris.public(member.file.uri)
            if left_out := selection.left_out(member, self._chosen):
                counts.sums[left_out] += 1
            elif not (member.needs_row or selection.names(member)):
                counts.skip(uri)
            elif not history.is_finished(member.file, unmet.pop(uri, None), counts):
                number, count = task.share
                if bucket(uri, count) == number or not shards.is_member(uri):
                    yield member
        for row in unmet.values():
            has_left = selection.lacks(row.uri)
            if has_left and not shards.is_member(row.uri):  # the shard's own failure is over
                counts.gone |= {} if row.is_gone else {row.uri: True}
            else:
                history.count_unscanned(row, counts, has_left)


def _with_origin(image: ImageInProgress, task: Task) -> ImageInProgress:
    origin = Origin(task.listed.file.uri, task.stored.get(image.row["uri"]))
    return replace(image, row=image.row | {ORIGIN: origin})
