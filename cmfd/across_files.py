"""Whole files in the search across files: their fingerprints, and two of them compared."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from cmfd.decoding import Decoded, ImageFile, Limits, UnreadableImage
from cmfd.geometry import Box, apply, corners, enclose, slices
from cmfd.reuse import Fingerprint, Reuse, compare, fingerprint
from cmfd.scene import Scene, prepare
from cmfd.steps import FrameFingerprint

# In a document, a picture with a shorter edge, or a drawing with fewer pixels, is taken for a logo.
LOGO_EDGE, LOGO_PIXELS = 200, 1_000_000


def fingerprint_frame(
    pictures: Sequence[Decoded], panels: bool, is_whole_file: bool
) -> tuple[FrameFingerprint, ...]:
    """The fingerprints of a frame, given what `ImageFile.decode_to_search` makes of it.

    With `panels` each panel gets one. Without, each picture on a document's page does. Logos and
    blank pages get none unless they are the whole file, as any two documents share them.
    """
    scene = prepare(pictures[0].pixels)
    boxes = [_box_of(each, scene) for each in pictures if each.part and not each.channel]
    if boxes and not panels:
        found = [_fingerprint_box(scene, box) for box in boxes if min(box[2:]) >= LOGO_EDGE]
    else:
        found = fingerprint(scene, panels)
    frame, size = pictures[0].frame, scene.shape[::-1]
    return tuple(
        FrameFingerprint(frame, *size, each.box, each.kind, each.digest, each.to_bytes())
        for each in found
        if is_whole_file or each.is_panel or not _is_logo_or_blank(each)
    )


def fingerprint_file(data: bytes, limits: Limits, panels: bool) -> list[FrameFingerprint]:
    """The fingerprints that a scan of the file would give, with no search for copies."""
    file, found = ImageFile(data, limits.max_pixels), list[FrameFingerprint]()
    for frame in file.choose_frames(limits.max_frames):
        with suppress(UnreadableImage):  # the file's row names the frame
            is_whole_file = file.frames == 1 and not file.place(frame)
            found += fingerprint_frame(file.decode_to_search(frame), panels, is_whole_file)
    return found


def compare_files(
    data: bytes, other_data: bytes, guesses: Sequence[tuple[int, int, Reuse]], limits: Limits
) -> list[Reuse]:
    """Judge each (frame of the first file, frame of the other, guess) on the pixels."""

    @lru_cache(maxsize=2)
    def scene(data: bytes, frame: int) -> Scene:
        return prepare(ImageFile(data, limits.max_pixels).decode(frame).pixels)

    return [compare(scene(data, a), scene(other_data, b), guess) for a, b, guess in guesses]


def _box_of(picture: Decoded, frame: Scene) -> Box:
    """Where a part lies in its frame."""
    assert picture.part
    own = corners(Box(0, 0, *picture.pixels.shape[1::-1]))
    return enclose(apply(np.array(picture.part.to_frame), own), 0, frame.shape)


def _fingerprint_box(scene: Scene, box: Box) -> Fingerprint:
    [found] = fingerprint(prepare(scene.colour[slices(box)]))
    return replace(found, shape=scene.shape, box=box)


def _is_logo_or_blank(picture: Fingerprint) -> bool:
    width, height = picture.box[2:]
    is_small_drawing = picture.is_graphic and height * width < LOGO_PIXELS
    return min(height, width) < LOGO_EDGE or is_small_drawing or picture.flatness == 1
