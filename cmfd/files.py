"""One file through the detector: each frame and channel in turn, and then the frames together."""

import io
import os
from collections.abc import Callable, Iterator, Sequence, Sized
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from cmfd import detector
from cmfd.across_files import fingerprint_frame
from cmfd.decoding import (
    HEAD_BYTES,
    Decoded,
    Limits,
    Part,
    PictureQueue,
    UnreadableImage,
    attachments,
    declared_repeat,
    looks_like_image,
    too_many_bytes,
)
from cmfd.finders.panels import CrossFramePair, PanelsAcrossFrames
from cmfd.findings import (
    OK,
    Detection,
    FileResult,
    Finding,
    FrameError,
    FrameResult,
    Label,
    Region,
    mask_to_png,
)
from cmfd.geometry import slices
from cmfd.parts import join_parts
from cmfd.regions import apply_threshold, repeated_by_design
from cmfd.settings import Settings, resolve
from cmfd.steps import COMPARE, FrameFingerprint, Next, Plan, Step, to_result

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
    settings, data, steps = resolve(settings), read_source(source, limits.max_bytes), []
    search = FileSearch(data, limits)
    plan = search.plan()
    while search.next:
        steps.append(search.step(settings))
    result = to_result(plan, steps)
    if result.status != OK:
        raise UnreadableImage(result.status, str(result.error))
    if result.format == "PDF" and not result.forged and _has_attached_pictures(data, limits):
        raise UnreadableImage(
            "unsupported", "the PDF has attached pictures; `cmfd scan` reads those"
        )
    return result


def _has_attached_pictures(pdf: bytes, limits: Limits) -> bool:
    """An attachment that cannot be read may be one too."""
    contents = (each.content for each in attachments.unpack("pdf", pdf, 0, limits.max_bytes).files)
    return any(not isinstance(c, bytes) or looks_like_image(c[:HEAD_BYTES]) for c in contents)


class FileSearch:
    """The search of one file, a step at a time, so that a caller can time and limit each step.

    It holds one frame's pixels at a time. Building it raises `UnreadableImage` for a file that
    does not open. A frame that cannot be read costs one step, which reports it. With
    `fingerprints`, the steps also give those of each frame, for the search across files.
    """

    def __init__(self, data: bytes, limits: Limits, fingerprints: bool = False) -> None:
        self._wants_fingerprints = fingerprints
        self._to_fingerprint: tuple[Decoded, ...] = ()
        self._queue = PictureQueue(data, limits.max_pixels, limits.max_frames)
        self.next: Next | None = Next("read", self._queue.next_frame if self._queue else 0)
        self._work: Any = None  # what the latest stage made of the current picture
        self._picture: tuple[int, tuple[int, int], str | None] = (0, (0, 0), None)
        self._part: Part | None = None  # if the picture is only a part of its frame
        # By frame and part: the result of all channels together, and then those of single ones.
        self._views: dict[int, dict[Part | None, list[FrameResult]]] = {}
        self._panels = PanelsAcrossFrames(len(self._queue.places))
        self._left_out: dict[int, FrameError] = {}

    def plan(self, left_out: Sequence[FrameError] = ()) -> Plan:
        """What will be searched. The frames `left_out`, which ended an earlier try, fail unread."""
        self._left_out, queue = {error.frame: error for error in left_out}, self._queue
        return Plan(queue.format, queue.frames, queue.places)

    def step(self, settings: Settings) -> Step:
        """Take the `next` step. The first ones only decode, and do not look at `settings`."""
        step = self._step(settings)
        if not self.next and self._views and not settings.split_panels:
            return step._replace(panel_figures=self._queue.has_panel_figures())
        return step

    def _step(self, settings: Settings) -> Step:
        assert self.next, "the search is over"
        (stage, frame), step = self.next, Step(self.next.stage)
        if stage == "read" and not self._queue:
            self.next = None
            return step
        if stage == "read":
            if error := self._read(frame):
                self._move_on(frame)
                return Step(stage, frame, error=error, next=self.next)
        elif stage in _MATCHING:
            step = step._replace(fingerprints=self._fingerprints(settings))
            if not self._part and self._queue.choose_parts(keep_frame=settings.split_panels):
                self._read(frame)
            function, following = _MATCHING[stage]
            self._work = function(self._work, settings)
            step, self.next = step._replace(found=len(self._work)), Next(following, frame)
        elif stage == "localize":
            step = step._replace(results=(self._localize(settings),))
            self._move_on(frame)
        else:
            step, self.next = Step("localize", results=tuple(self._compare(settings))), None
        return step._replace(frame=self._picture[0], size=self._picture[1], next=self.next)

    def _read(self, frame: int) -> FrameError | None:
        """Start on the next picture, or say why that cannot be done."""
        if frame in self._left_out:
            self._queue.skip()
            return self._left_out[frame]
        try:
            picture = self._queue.pop()
        except UnreadableImage as error:
            return FrameError(frame, self._queue.places[frame], error.status, error.message)
        height, width = picture.pixels.shape[:2]
        self._picture, self._part = (frame, (width, height), picture.channel), picture.part
        self._work, self.next = picture.pixels, Next("keypoints", frame)
        if self._wants_fingerprints and not (picture.part or picture.channel):
            self._to_fingerprint = picture, *self._queue.rest_of_frame
        return None

    def _move_on(self, frame: int) -> None:
        if self._queue:
            self.next = Next("read", self._queue.next_frame)
        else:
            self.next = Next(COMPARE, frame) if len(self._panels.shapes) > 1 else None

    def _fingerprints(self, settings: Settings) -> tuple[FrameFingerprint, ...]:
        """Those of a frame that has just been read."""
        (pictures, self._to_fingerprint), queue = (self._to_fingerprint, ()), self._queue
        if not pictures:
            return ()
        is_whole_file = queue.frames == 1 and not queue.places[pictures[0].frame]
        return fingerprint_frame(pictures, settings.split_panels, is_whole_file)

    def _localize(self, settings: Settings) -> FrameResult:
        """Finish the current picture, and give its frame's result so far."""
        (frame, _, channel), matches, self._work = self._picture, self._work, None
        if self._part and settings.split_panels:  # the whole frame has had its panels compared
            settings = replace(settings, flag_panels=False)
        detection = detector.localize_forgeries(matches, settings, len(self._queue.places))
        views = self._views.setdefault(frame, {})
        views.setdefault(self._part, []).append(_view_result(detection, frame, channel))
        if settings.split_panels:
            self._panels.add(frame, matches.scene, settings)
        return self._labelled(_frame_result(views))

    def _compare(self, settings: Settings) -> Iterator[FrameResult]:
        """The results of the frames that share a panel with another, with those pairs added."""
        pairs = self._panels.compare()
        for frame, views in self._views.items():
            if own := [pair for pair in pairs if frame in pair.frames]:
                yield self._labelled(_with_pairs(_frame_result(views), own, settings))

    def _labelled(self, result: FrameResult) -> FrameResult:
        """A result whose pairs say what their document calls each end."""

        def label(finding: Finding) -> Finding:
            boxes = finding.source_box, finding.copy_box
            captions = list(map(self._queue.caption, finding.frames, boxes))
            source, copy = (
                Label(self._queue.places[frame], *((caption.name, caption.text) if caption else ()))
                for frame, caption in zip(finding.frames, captions, strict=True)
            )
            notes = filter(None, [finding.note, declared_repeat(*captions)])
            return replace(finding, labels=(source, copy), note=" ".join(notes) or None)

        findings, by_design = map(label, result.findings), map(label, result.by_design)
        return replace(result, findings=tuple(findings), by_design=tuple(by_design))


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

    def in_frame(regions: Sequence[Region]) -> tuple[Finding, ...]:
        return tuple(Finding(**vars(r), frames=(frame, frame), channel=channel) for r in regions)

    result = FrameResult(frame, width, height, detection.score)
    result = replace(
        result, repeated_panels=detection.repeated_panels, by_design=in_frame(detection.by_design)
    )
    if not detection.forged:
        return result
    findings, mask = in_frame(detection.regions), mask_to_png(detection.mask)
    return replace(result, findings=findings, mask_png=mask, channel=channel)


def _frame_result(views: dict[Part | None, list[FrameResult]]) -> FrameResult:
    return join_parts({part: _best_view(each) for part, each in views.items()})


def _best_view(views: Sequence[FrameResult]) -> FrameResult:
    """Of a frame and its channels, the one that shows a copy best: the frame, if all have one."""
    best, *channels = views
    if not all(view.forged for view in views):
        best = max([*channels, best], key=lambda view: view.score)
    repeated_panels = max(view.repeated_panels for view in views)
    return replace(best, repeated_panels=repeated_panels, by_design=views[0].by_design)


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
        by_design=(*result.by_design, *repeated_by_design(list(ends), settings)),
        repeated_panels=result.repeated_panels
        + apply_threshold(starting_here, settings).repeated_panels,
    )
