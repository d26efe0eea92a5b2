"""What each step of a file's search reports, and the file's result from those reports.

This is apart from `files`, so that a process which only follows a search loads no detector.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from cmfd.decoding import UnreadableImage
from cmfd.findings import FileResult, FrameError, FrameResult
from cmfd.geometry import Box

COMPARE = "compare"  # what is next when all frames are searched, and are to meet each other

_MOST_NAMED = 5  # of a file's failed frames, in its `error`
_NOT_THE_FILES_FAULT = ("timeout", "crashed", "detector_error")  # these say when to try again


class Next(NamedTuple):
    """The step that a search will take next."""

    stage: str
    frame: int


class Plan(NamedTuple):
    """What a file turned out to be, and which of its frames are to be searched."""

    format: str
    frame_count: int
    places: dict[int, str | None]
    """The frames to search, in order, each with its place if the file is a document."""


class FrameFingerprint(NamedTuple):
    """A `cmfd.reuse.Fingerprint` as bytes, with its frame and what its header says."""

    frame: int
    width: int
    height: int
    box: Box
    kind: str
    digest: bytes
    fingerprint: bytes


class Step(NamedTuple):
    """What one step did: one stage on one picture, or the comparison of all frames."""

    stage: str
    """read, keypoints, words, phrases or localize. The comparison counts as localizing."""
    frame: int | None = None
    """None for a document without pictures."""
    size: tuple[int, int] | None = None
    """The picture's width and height."""
    found: int = 0
    """How many keypoints or matches."""
    results: tuple[FrameResult, ...] = ()
    """Each replaces any earlier result of its frame."""
    error: FrameError | None = None
    """Why the frame could not be read. The search goes on without it."""
    panel_figures: bool = False
    """In the last step: whether a caption lists panels, which the settings did not compare."""
    fingerprints: tuple[FrameFingerprint, ...] = ()
    """Of the frame that was just read, if the search was asked for them."""
    next: Next | None = None
    seconds: float = 0.0
    """Filled in by a caller that times the steps."""


def next_step(plan: Plan, steps: Sequence[Step]) -> Next | None:
    """What a search does after `steps`. None if it is over."""
    return steps[-1].next if steps else Next("read", next(iter(plan.places), 0))


def to_result(
    plan: Plan | None, steps: Sequence[Step], failure: UnreadableImage | None = None
) -> FileResult:
    """A file's result, given the steps that were taken and what ended the search early.

    `plan` is None if the file did not open. A file fails, once its search is over, if any part of
    it was never seen. Only a flag counts for more.
    """
    if plan is None:
        assert failure
        return FileResult(None, 0, (), failure.status, failure.message, failure.status)
    frames = {result.frame: result for step in steps for result in step.results}
    errors = {step.error.frame: step.error for step in steps if step.error}
    pending = next_step(plan, steps)
    if failure and pending:
        unseen = [frame for frame in plan.places if frame not in frames and frame not in errors]
        for frame in dict.fromkeys([pending.frame, *unseen]):
            cause = failure.message if frame == pending.frame else "the search ended before it"
            errors[frame] = FrameError(frame, plan.places.get(frame), failure.status, cause)
    result = FileResult(
        plan.format,
        plan.frame_count,
        tuple(frames.values()),
        frame_errors=tuple(errors.values()),
        panel_figures=bool(steps) and steps[-1].panel_figures,
    )
    if not errors or (pending and not failure):
        return result
    worst = min(result.frame_errors, key=lambda error: error.status not in _NOT_THE_FILES_FAULT)
    status = result.status if result.forged else worst.status
    return replace(result, status=status, error=_describe(worst, result), error_status=worst.status)


def _describe(first: FrameError, result: FileResult) -> str:
    """The cause of one failed frame, and the names of the others."""
    if result.frame_count < 2 and not first.place:
        return first.message
    errors = dict.fromkeys([first, *result.frame_errors])
    name, *others = (each.place or f"frame {each.frame}" for each in errors)
    if len(others) > _MOST_NAMED:
        others[_MOST_NAMED:] = [f"and {len(others) - _MOST_NAMED} more"]
    return f"{name}: {first.message}" + (f" (also unseen: {'; '.join(others)})" if others else "")
