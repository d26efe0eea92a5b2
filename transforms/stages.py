"""The stages of a scan as Beam transforms: URIs in, result rows out.

    uris | ReadImages() | DetectKeypoints() | MatchWords() | MatchPhrases() | LocalizeForgeries()

An image that fails passes through the remaining stages untouched, and ends as a row that names
the cause. Each stage counts and times its work in the metrics namespace "cmfd".
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import apache_beam as beam
from apache_beam.io.filesystem import FileMetadata
from apache_beam.metrics import Metrics

from cmfd import Settings
from cmfd.decoding import Limits
from cmfd.settings import resolve
from transforms import storage
from transforms.results import schema, settings_columns
from transforms.scanning.image_in_progress import (
    ImageInProgress,
    advance,
    finish,
    start,
    with_columns,
    with_settings,
)
from transforms.storage import File, listing, uris

METRICS_NAMESPACE = "cmfd"


@dataclass(eq=False, repr=False)
class ReadImages(beam.PTransform):
    """Fetch and decode each image: a path, an fsspec URL, a match of `fileio`, or a dict.

    A dict has the path or URL under "uri". Its other keys reach the image's row, beside "entry",
    which is its "uri" as it was given.
    """

    limits: Limits = field(default_factory=Limits)

    def expand(self, uris: beam.PCollection) -> beam.PCollection:
        return uris | beam.Map(_start, self.limits) | beam.ParDo(_Stage("read"))


@dataclass(eq=False, repr=False)
class DetectKeypoints(beam.PTransform):
    """Find dense keypoints. `settings`, or a preset's name, holds for the later stages too."""

    settings: Settings | str = "default"

    def __post_init__(self) -> None:
        resolve(self.settings)

    def expand(self, images: beam.PCollection) -> beam.PCollection:
        settings = resolve(self.settings)
        return (
            images
            | beam.Map(with_settings, settings, settings_columns(settings))
            | beam.ParDo(_Stage("keypoints"))
        )


class MatchWords(beam.PTransform):
    """Describe each keypoint as a visual word, and match the words with each other."""

    def expand(self, images: beam.PCollection) -> beam.PCollection:
        return images | beam.ParDo(_Stage("words"))


class MatchPhrases(beam.PTransform):
    """Pool words into phrases, weight them by saliency, and match those."""

    def expand(self, images: beam.PCollection) -> beam.PCollection:
        return images | beam.ParDo(_Stage("phrases"))


class LocalizeForgeries(beam.PTransform):
    """Find the copied regions, and give each image's row: a dict of the result columns."""

    def expand(self, images: beam.PCollection) -> beam.PCollection:
        return images | beam.ParDo(_Stage("localize")) | beam.Map(finish)


def _start(source: Any, limits: Limits) -> ImageInProgress:
    if isinstance(source, ImageInProgress):  # `cmfd scan` has opened it
        return source
    if not isinstance(source, Mapping):
        return start(_describe(source, limits), limits)
    if source.get("uri") is None:
        raise ValueError(f"ReadImages needs a 'uri' in each dict; one has only {list(source)}")
    own = {name: value for name, value in source.items() if name != "uri"}
    if taken := sorted(set(own).intersection(schema.RESULTS.names)):
        raise ValueError(
            f"rename the keys {taken} for ReadImages, as result columns have those names"
        )
    entry = uris.public(_location(source["uri"]))
    image = start(_describe(source["uri"], limits), limits)
    return with_columns(image, {"entry": entry} | own)


def _describe(source: Any, limits: Limits) -> File:
    if isinstance(source, File):
        return source
    with storage.time_limit(limits.timeout):
        found = listing.describe_or_guess(uris.normalize(_location(source)))
    return found if isinstance(found, File) else File(found.uri)


def _location(source: Any) -> str:
    """`MatchFiles` gives a `FileMetadata`, and `ReadMatches` a file that has one as `metadata`."""
    match = getattr(source, "metadata", source)
    location = match.path if isinstance(match, FileMetadata) else source
    if not isinstance(location, str | os.PathLike):
        raise TypeError(
            "ReadImages takes paths or URLs, matches of fileio, or dicts with a 'uri', "
            f"not {type(source).__name__}"
        )
    return os.fspath(location)


class _Stage(beam.DoFn):
    def __init__(self, stage: str) -> None:
        self._stage = stage

    def process(self, image: ImageInProgress) -> Iterator[ImageInProgress]:
        if image.row["status"] == schema.OK:
            before, image = image, advance(image, self._stage)
            self._measure(before, image)
        yield image

    def _measure(self, before: ImageInProgress, after: ImageInProgress) -> None:
        """The last stage takes a file's further frames through every stage, and times each."""
        _count(f"{self._stage}_images", 1)
        _count(f"{self._stage}_failures", after.row["status"] != schema.OK)
        for name in (*schema.STAGE_COUNTS, "forged"):
            _count(name, (after.row.get(name) or 0) - (before.row.get(name) or 0))
        for step in after._steps[len(before._steps) :]:
            timer = Metrics.distribution(METRICS_NAMESPACE, f"{step.stage}_milliseconds")
            timer.update(round(1000 * step.seconds))


def _count(name: str, amount: int) -> None:
    if amount > 0:
        Metrics.counter(METRICS_NAMESPACE, name).inc(int(amount))
