"""What each step of a file's search reports, and the file's result from those reports.

This is apart from `files`, so that a process which only follows a search loads no detector.
"""

from collections.abc import Sequence
from typing import NamedTuple

from cmfd.decoding import UnreadableImage
from cmfd.findings import FileResult, FrameResult

COMPARE = "compare"  # what is next when all frames are searched, and are to meet each other


class Next(NamedTuple):
    """The step that a search will take next."""

    stage: str
    frame: int


class Step(NamedTuple):
    """What one step did: one stage on one picture, or the comparison of all frames."""

    stage: str
    """read, keypoints, words, phrases or localize. The comparison counts as localizing."""
    format: str
    frame_count: int
    frame: int | None = None
    """None for a document without pictures."""
    size: tuple[int, int] | None = None
    """The picture's width and height."""
    found: int = 0
    """How many keypoints or matches."""
    results: tuple[FrameResult, ...] = ()
    """Each replaces any earlier result of its frame."""
    next: Next | None = None
    seconds: float = 0.0
    """Filled in by a caller that times the steps."""


def to_result(steps: Sequence[Step], failure: UnreadableImage | None = None) -> FileResult:
    """A file's result, given the steps that were taken and what made the next one fail.

    A file fails if any part of it was never seen. Only a flag counts for more.
    """
    frames = {result.frame: result for step in steps for result in step.results}
    format, count = (steps[0].format, steps[0].frame_count) if steps else (None, 0)
    result = FileResult(format, count, tuple(frames.values()))
    if failure is None:
        return result
    error = failure.message
    if frames and (failed := steps[-1].next):
        where = f"page {failed.frame + 1}" if format == "PDF" else f"frame {failed.frame}"
        error = f"{where}: {error}"
    status = result.status if result.forged else failure.status
    return FileResult(format, count, result.frames, status, error)
