"""One file through the detector: each frame and channel in turn, and then the frames together."""

import io
import os
from collections.abc import Callable, Iterator, Sequence, Sized
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from cmfd import detector
from cmfd.decoding import Decoded, Limits, PictureQueue, UnreadableImage, too_many_bytes
from cmfd.finders.panels import CrossFramePair, PanelsAcrossFrames
from cmfd.findings import OK, Detection, FileResult, Finding, FrameResult, mask_to_png
from cmfd.geometry import slices
from cmfd.regions import apply_threshold
from cmfd.settings import Settings, resolve
from cmfd.steps import COMPARE, Next, Step, to_result

Source = bytes | bytearray | memoryview | str | os.PathLike[str] | BinaryIO

_CHUNK_BYTES = 1 << 24
# Each stage's function, and the stage after it.
_MATCHING: dict[str, tuple[Callable[[Any, Settings], Sized], str]] = {
    "keypoints": (detector.detect_keypoints, "words"),
    "words": (detector.match_words, "phrases"),
    "phrases": (detector.match_phrases, "localize"),
}


def detect_file(
    source: Source,
    settings: Settings | str = "default",
    limits: Limits = Limits(),  # noqa: B008 (it is frozen)
) -> FileResult:
    """Look for copies in every frame of a file, as a scan does, but with no sandbox or timeout.

    Args:
        source: the file's bytes, its local path, or a binary file, which is read from where it is.
        settings: a `Settings`, or the name of one of the `PRESETS`.
        limits: on the file's bytes, pixels and frames.

    Raises:
        UnreadableImage: for a bad file, with the status that its row in a scan would have.
    """
    settings, steps, failure = resolve(settings), [], None
    search = FileSearch(read_source(source, limits.max_bytes), limits)
    try:
        while search.next:
            steps.append(search.step(settings))
    except UnreadableImage as error:
        failure = error
    result = to_result(steps, failure)
    if result.status != OK:
        raise UnreadableImage(result.status, str(result.error)) from failure
    return result


class FileSearch:
    """The search of one file, a step at a time, so that a caller can time and limit each step.

    It holds one frame's pixels at a time. Building it and taking a step raise `UnreadableImage`.
    """

    def __init__(self, data: bytes, limits: Limits) -> None:
        self._queue = PictureQueue(data, limits.max_pixels, limits.max_frames)
        self.next: Next | None = Next("read", self._queue.next_frame if self._queue else 0)
        self._work: Any = None  # what the latest stage made of the current picture
        self._picture: tuple[int, tuple[int, int], str | None] = (0, (0, 0), None)
        self._views: dict[int, list[FrameResult]] = {}  # of each frame: the whole, then channels
        self._panels = PanelsAcrossFrames()

    def step(self, settings: Settings) -> Step:
        """Take the `next` step. The first one only decodes, and does not look at `settings`."""
        assert self.next, "the search is over"
        stage, queue = self.next.stage, self._queue
        step = Step(stage, queue.format, queue.frames)
        if stage == "read" and not queue:
            self.next = None
            return step
        if stage == "read":
            self._start_on(queue.pop())
        elif stage in _MATCHING:
            function, following = _MATCHING[stage]
            self._work = function(self._work, settings)
            step, self.next = step._replace(found=len(self._work)), Next(following, self.next.frame)
        elif stage == "localize":
            step = step._replace(results=(self._localize(settings),))
        else:
            step = step._replace(stage="localize", results=tuple(self._compare(settings)))
            self.next = None
        return step._replace(frame=self._picture[0], size=self._picture[1], next=self.next)

    def _start_on(self, picture: Decoded) -> None:
        height, width = picture.pixels.shape[:2]
        self._picture = picture.frame, (width, height), picture.channel
        self._work, self.next = picture.pixels, Next("keypoints", picture.frame)

    def _localize(self, settings: Settings) -> FrameResult:
        """Finish the current picture, and give its frame's result so far."""
        (frame, _, channel), matches, self._work = self._picture, self._work, None
        detection = detector.localize_forgeries(matches, settings)
        self._views.setdefault(frame, []).append(_view_result(detection, frame, channel))
        if settings.split_panels:
            self._panels.add(frame, matches.scene)
        self.next = Next(COMPARE, frame) if len(self._panels.shapes) > 1 else None
        if self._queue:
            self.next = Next("read", self._queue.next_frame)
        return _best_view(self._views[frame])

    def _compare(self, settings: Settings) -> Iterator[FrameResult]:
        """The results of the frames that share a panel with another, with those pairs added."""
        pairs = self._panels.compare()
        for frame, views in self._views.items():
            if own := [pair for pair in pairs if frame in pair.frames]:
                yield _with_pairs(_best_view(views), own, settings)


def read_source(source: Source, max_bytes: int) -> bytes:
    """The bytes of what `detect_file` was given. A file is not read far past `max_bytes`."""
    if isinstance(source, str | os.PathLike):
        try:
            with Path(source).open("rb") as file:
                return read_source(file, max_bytes)
        except (OSError, ValueError) as error:
            status = "denied" if isinstance(error, PermissionError) else "missing"
            cause = "it is a URL; pass its bytes" if "://" in str(source) else error
            raise UnreadableImage(status, f"the file cannot be read: {cause}") from error
    if isinstance(source, bytes | bytearray | memoryview):
        data = bytes(source)
    elif hasattr(source, "read") and not isinstance(source, io.TextIOBase):
        buffer = io.BytesIO()
        while buffer.tell() <= max_bytes and (chunk := source.read(_CHUNK_BYTES)):
            buffer.write(chunk)
        data = buffer.getvalue()
    else:
        raise TypeError(
            f"source must be bytes, a path or a binary file, not {type(source).__name__}; "
            "for an array or a Pillow image, call cmfd.detect"
        )
    if len(data) > max_bytes:
        raise too_many_bytes(max_bytes)
    return data


def _view_result(detection: Detection, frame: int, channel: str | None) -> FrameResult:
    """The result for a frame, or for one channel of it."""
    height, width = detection.mask.shape
    result = FrameResult(
        frame, width, height, detection.score, repeated_panels=detection.repeated_panels
    )
    if not detection.forged:
        return result
    findings = tuple(
        Finding(**vars(region), frames=(frame, frame), channel=channel)
        for region in detection.regions
    )
    return replace(result, findings=findings, mask_png=mask_to_png(detection.mask), channel=channel)


def _best_view(views: Sequence[FrameResult]) -> FrameResult:
    """Of a frame and its channels, the one that shows a copy best: the frame, if all have one."""
    best, *channels = views
    if not all(view.forged for view in views):
        best = max([*channels, best], key=lambda view: view.score)
    return replace(best, repeated_panels=max(view.repeated_panels for view in views))


def _with_pairs(
    result: FrameResult, pairs: list[CrossFramePair], settings: Settings
) -> FrameResult:
    """A frame's result with the pairs that have their other end on another frame."""
    ends = {Finding(**vars(pair.region), frames=pair.frames): pair.ends for pair in pairs}
    score, flagged, _ = apply_threshold(list(ends), settings)
    starting_here = [finding for finding in ends if finding.frames[0] == result.frame]
    mask = result.detection.mask
    for finding in flagged:
        end = ends[finding][finding.frames.index(result.frame)]
        mask[slices(end.box)] |= end.mask
    return replace(
        result,
        score=max(result.score, score),
        findings=tuple(sorted([*result.findings, *flagged], key=lambda finding: -finding.score)),
        mask_png=mask_to_png(mask) if flagged else result.mask_png,
        repeated_panels=result.repeated_panels
        + apply_threshold(starting_here, settings).repeated_panels,
    )
