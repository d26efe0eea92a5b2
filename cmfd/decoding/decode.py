"""Identify a file, read it with its format's reader, and put the picture as a viewer does."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from cmfd.decoding.failures import UnreadableImage, check_size
from cmfd.decoding.limits import DEFAULT_MAX_PIXELS
from cmfd.decoding.page import Page, Part
from cmfd.decoding.readers import failures_explained, reader, without_codec_warnings
from cmfd.decoding.signatures import DOCUMENTS, HEAD_BYTES, identify


@dataclass(frozen=True)
class Decoded:
    """Picture number `frame` (from 0) of the `frames` in a file of the given `format`.

    `pixels` is upright: H×W grey, H×W×3 RGB, or H×W×4 RGBA where something is transparent. If
    `channel` names one, they show that channel of the frame alone. A PDF's `frames` are its pages
    with pictures, and `frame` counts all its pages.
    """

    pixels: NDArray[np.uint8]
    format: str
    frames: int
    frame: int
    channel: str | None = None
    part: Part | None = None
    """Set if `pixels` are one of the frame's pictures, at its own resolution."""


class ImageFile:
    """A file, opened by its content. Decode each of its pictures once: that may use it up.

    Opening and decoding raise `UnreadableImage` for whatever is wrong with the file. A picture of
    more than `max_pixels` is refused from its header. To draw a stored result, give the width and
    height that it has for each of its frames as `sizes`.
    """

    def __init__(
        self,
        data: bytes,
        max_pixels: int = DEFAULT_MAX_PIXELS,
        sizes: Mapping[int, tuple[int, int]] | None = None,
    ) -> None:
        name = identify(data)
        with failures_explained(name):
            self._frames = reader(name).read(data, max_pixels)
            if sizes and self._frames.as_scanned:
                self._frames = self._frames.as_scanned(sizes)
            if self._frames.count < 1 and name not in DOCUMENTS:
                raise ValueError("it lists no pictures")
        self.format, self.frames = self._frames.format or name, self._frames.count
        # Not methods, so that whoever keeps these does not keep a photo's bytes and pixels.
        self.caption = self._frames.caption or (lambda _frame, _box: None)
        self.has_panel_figures = self._frames.has_panel_figures or (lambda: False)

    def choose_frames(self, max_frames: int) -> list[int]:
        """At most `max_frames` frames, evenly spaced from first to last. The primary one leads."""
        count, primary = self.frames, self._frames.primary
        if not count:
            return []
        numbers = self._frames.numbers or range(count)
        frames = [
            numbers[round(at)] for at in np.linspace(0, count - 1, min(count, int(max_frames)))
        ]
        frames.remove(min(frames, key=lambda frame: abs(frame - primary)))
        return [primary, *frames]

    def decode(self, frame: int | None = None, channel: str | None = None) -> Decoded:
        """A frame, by default the primary one, or one channel of it."""
        from cmfd.decoding.channels import channel_of  # loads OpenCV

        if not self.frames:
            raise UnreadableImage("not_an_image", f"the {self.format} holds no raster pictures")
        frame = self._frames.primary if frame is None else frame
        with failures_explained(self.format):
            picture = self._frames.read(frame)
            pixels = (channel_of(picture, channel) if channel else picture).as_shown()
        return Decoded(pixels, self.format, self.frames, frame, channel)

    def page(self, frame: int) -> Page | None:
        """The page that a frame lies on, if the file is a document."""
        with failures_explained(self.format):
            return self._frames.page(frame) if self._frames.page else None

    def place(self, frame: int) -> str | None:
        """Where a frame is, such as "page 3" or "sheet Costs, B4", if the file is a document."""
        if self._frames.place:
            return self._frames.place(frame)
        return f"page {frame + 1}" if self._frames.page else None

    def decode_to_search(self, frame: int) -> list[Decoded]:
        """A frame and its parts, each followed by its channels that are pictures of their own."""
        from cmfd.decoding.channels import channel_of, unrelated_channels

        with failures_explained(self.format):
            with_parts, decoded = self._frames.with_parts, []
            for picture in with_parts(frame) if with_parts else [self._frames.read(frame)]:
                apart = {name: channel_of(picture, name) for name in unrelated_channels(picture)}
                decoded += [
                    Decoded(each.as_shown(), self.format, self.frames, frame, channel, each.part)
                    for channel, each in [(None, picture), *apart.items()]
                ]
            return decoded


class PictureQueue:
    """The pictures that a scan searches in one file, each frame decoded when its turn comes.

    The queue lets go of the file with its last frame, and of each picture as it hands it out. That
    of a document without pictures is empty from the start.
    """

    def __init__(self, data: bytes, max_pixels: int, max_frames: int) -> None:
        file = ImageFile(data, max_pixels)
        self.format, self.frames = file.format, file.frames
        self.caption, self.has_panel_figures = file.caption, file.has_panel_figures
        self.places = {frame: file.place(frame) for frame in file.choose_frames(max_frames)}
        self._frames = deque((file, frame) for frame in self.places)
        self._decoded: deque[Decoded] = deque()

    def __bool__(self) -> bool:
        return bool(self._decoded or self._frames)

    @property
    def next_frame(self) -> int:
        return self._decoded[0].frame if self._decoded else self._frames[0][1]

    @property
    def rest_of_frame(self) -> tuple[Decoded, ...]:
        """The parts and channels of the last popped picture's frame that are still queued."""
        return tuple(self._decoded)

    def skip(self) -> None:
        """Drop the next frame without decoding it."""
        self._frames.popleft()

    def choose_parts(self, keep_frame: bool) -> bool:
        """Having popped a frame, say whether its parts follow, to be searched in its place.

        With `keep_frame` they never are, and only those that the frame resamples stay queued.
        """
        if not any(each.part for each in self._decoded):
            return False
        self._decoded = deque(
            each
            for each in self._decoded
            if (not each.part or each.part.is_resampled if keep_frame else each.part)
        )
        return not keep_frame

    def pop(self) -> Decoded:
        """The next picture. A frame that raises `UnreadableImage` is dropped too."""
        if not self._decoded:
            file, frame = self._frames.popleft()
            self._decoded.extend(file.decode_to_search(frame))
        return self._decoded.popleft()


def decode_image(data: bytes, max_pixels: int = DEFAULT_MAX_PIXELS) -> Decoded:
    """The picture that a viewer opens a file on. Raises as `ImageFile` does."""
    return ImageFile(data, max_pixels).decode()


def check_header(file: BinaryIO, max_pixels: int = DEFAULT_MAX_PIXELS) -> None:
    """Raise `UnreadableImage` if a seekable file's header shows too many pixels.

    Reads little, so a huge image need not be downloaded to be refused. Any other fault is left
    for `decode_image` to name.
    """
    try:
        name = identify(file.read(HEAD_BYTES))
        file.seek(0)
        with without_codec_warnings():
            width, height = reader(name).size(file)
    except Exception:  # also for a reader that has no `size`
        return
    if width > 0 and height > 0:
        check_size(width, height, max_pixels)
