"""What the detector returns: for a picture, for a frame of a file, and for a whole file."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import cv2
import numpy as np

from cmfd.geometry import Box

OK = "ok"
Kind = Literal["clone", "panel"]


@dataclass(frozen=True)
class Region:
    """Two places that show the same thing."""

    source_box: Box
    copy_box: Box
    transform: tuple[tuple[float, float, float], tuple[float, float, float]]
    """Takes a pixel (x, y, 1) of the source to its place in the copy."""
    rotation: float
    """Degrees counter-clockwise, -180 to 180, applied after the left-right mirror if any."""
    scale: float
    mirrored: bool
    area: int
    """Of the copy, in pixels."""
    matches: int
    """Keypoint pairs that agree with the transform."""
    score: float
    kind: Kind = "clone"
    """A `clone` was pasted into its own picture; a `panel` is shown by two separate pictures."""
    copy_confidence: float | None = None
    """How sure it is that `copy_box` is the paste. None if the order of the boxes says nothing."""
    note: str | None = None
    """Why the pair may be innocent."""


@dataclass(frozen=True, eq=False)
class Detection:
    """The result for one image."""

    forged: bool
    score: float
    """From 0 to 1, higher is more suspect."""
    mask: np.ndarray
    """(H, W) bool, true on sources and copies. All false unless `forged`."""
    regions: tuple[Region, ...]
    """Most suspect first. Empty unless `forged`."""
    repeated_panels: int = 0
    """How many `panel` pairs were seen, flagged or not."""
    by_design: tuple[Region, ...] = ()
    """Pairs that are not flagged, as their `note` explains them. They are in no mask."""


class Label(NamedTuple):
    """What a document calls one end of a finding."""

    place: str | None = None
    """Where the frame is, such as "page 3", "slide 3", "sheet Costs, B4" or "picture 2"."""
    figure: str | None = None
    """Such as "Figure 2A"."""
    caption: str | None = None


@dataclass(frozen=True, kw_only=True)
class Finding(Region):
    """A flagged region, and where in its file the two places are."""

    frames: tuple[int, int]
    """Those of `source_box` and of `copy_box`, from 0. Each box is in its own frame's pixels."""
    channel: str | None = None
    """The colour channel, if only that one shows the copy."""
    labels: tuple[Label, Label] = (Label(), Label())
    """Those of `source_box` and of `copy_box`."""

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for `json.dumps`."""
        return vars(self) | {
            "source_box": self.source_box._asdict(),
            "copy_box": self.copy_box._asdict(),
            "transform": list(map(list, self.transform)),
            "frames": list(self.frames),
            "labels": [label._asdict() for label in self.labels],
        }


class FrameError(NamedTuple):
    """A frame that could not be searched, with the status and cause that a file would have."""

    frame: int
    place: str | None
    status: str
    message: str


@dataclass(frozen=True)
class FrameResult:
    """The result for one page, plane or frame of a file."""

    frame: int
    width: int
    height: int
    score: float
    findings: tuple[Finding, ...] = ()
    """Those with an end on this frame, most suspect first."""
    mask_png: bytes | None = None
    """The mask as a 1-bit PNG, so that a long file's masks take little memory. None if empty."""
    repeated_panels: int = 0
    """How many `panel` pairs start on this frame, flagged or not."""
    channel: str | None = None
    """The colour channel, if only that one shows the frame's own copies."""
    by_design: tuple[Finding, ...] = ()
    """The pairs with an end on this frame that are not flagged, as their `note` explains them."""

    @property
    def forged(self) -> bool:
        return bool(self.findings)

    @property
    def detection(self) -> Detection:
        """The same as `detect` gives it, with the mask as an array."""
        mask = np.zeros((self.height, self.width), bool)
        if self.mask_png:
            stored = np.frombuffer(self.mask_png, np.uint8)
            mask = np.asarray(cv2.imdecode(stored, cv2.IMREAD_GRAYSCALE)) > 0
        return Detection(
            self.forged, self.score, mask, self.findings, self.repeated_panels, self.by_design
        )


@dataclass(frozen=True)
class FileResult:
    """The result for one file."""

    format: str | None
    frame_count: int
    """How many frames the file has. For a document, the pages that hold pictures."""
    frames: tuple[FrameResult, ...]
    """Those that were searched: the one that a viewer opens on, and then the rest in order."""
    status: str = OK
    error: str | None = None
    """What kept a frame from being searched. A flagged file stays `ok` in spite of it."""
    error_status: str | None = None
    """The status that goes with `error`, flagged or not."""
    frame_errors: tuple[FrameError, ...] = ()
    """The frames that were to be searched, and could not be."""
    panel_figures: bool = False
    """Whether a caption lists a figure's panels, and the settings did not compare them."""

    @property
    def frames_failed(self) -> int:
        return len(self.frame_errors)

    @property
    def forged(self) -> bool:
        return any(frame.forged for frame in self.frames)

    @property
    def score(self) -> float:
        """The highest of any frame, from 0 to 1."""
        return max((frame.score for frame in self.frames), default=0.0)

    @property
    def findings(self) -> list[Finding]:
        """Every flagged pair once, most suspect first."""
        own = (f for frame in self.frames for f in frame.findings if f.frames[0] == frame.frame)
        return sorted(own, key=lambda finding: -finding.score)

    @property
    def by_design(self) -> list[Finding]:
        """Every pair that is repeated by design once, most suspect first."""
        own = (f for frame in self.frames for f in frame.by_design if f.frames[0] == frame.frame)
        return sorted(own, key=lambda finding: -finding.score)

    @property
    def repeated_panels(self) -> int:
        return sum(frame.repeated_panels for frame in self.frames)

    def to_dict(self) -> dict[str, Any]:
        """All but the masks, ready for `json.dumps`."""
        of_file = (
            *("forged", "score", "format", "frame_count", "repeated_panels", "error"),
            *("frames_failed", "panel_figures"),
        )
        of_frame = "frame", "width", "height", "forged", "score"
        return {name: getattr(self, name) for name in of_file} | {
            "findings": [finding.to_dict() for finding in self.findings],
            "by_design": [finding.to_dict() for finding in self.by_design],
            "frame_errors": [error._asdict() for error in self.frame_errors],
            "frames": [{name: getattr(frame, name) for name in of_frame} for frame in self.frames],
        }


def mask_to_png(mask: np.ndarray) -> bytes:
    """An (H, W) bool mask as a 1-bit PNG."""
    return cv2.imencode(".png", mask.view(np.uint8), [cv2.IMWRITE_PNG_BILEVEL, 1])[1].tobytes()
