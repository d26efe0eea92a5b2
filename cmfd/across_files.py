"""Whole files in the search across files: their fingerprints, and two of them compared."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

from cmfd.decoding import ImageFile, Limits, UnreadableImage
from cmfd.reuse import Fingerprint, Reuse, compare, fingerprint
from cmfd.scene import Scene, prepare
from cmfd.steps import FrameFingerprint

# In a document, a picture with a shorter edge, or a drawing with fewer pixels, is taken for a logo.
LOGO_EDGE, LOGO_PIXELS = 200, 1_000_000


def fingerprint_frame(
    scene: Scene, frame: int, panels: bool, is_whole_file: bool
) -> tuple[FrameFingerprint, ...]:
    """The fingerprints of a frame and, with `panels`, of its panels.

    Logos and blank pages get none unless they are the whole file, as any two documents share them.
    """
    return tuple(
        FrameFingerprint(
            frame, *each.shape[::-1], each.box, each.kind, each.digest, each.to_bytes()
        )
        for each in fingerprint(scene, panels)
        if is_whole_file or each.is_panel or not _is_logo_or_blank(each)
    )


def fingerprint_file(data: bytes, limits: Limits, panels: bool) -> list[FrameFingerprint]:
    """The fingerprints that a scan of the file would give, with no search for copies."""
    file, found = ImageFile(data, limits.max_pixels), list[FrameFingerprint]()
    for frame in file.choose_frames(limits.max_frames):
        with suppress(UnreadableImage):  # the file's row names the frame
            is_whole_file = file.frames == 1 and not file.place(frame)
            scene = prepare(file.decode(frame).pixels)
            found += fingerprint_frame(scene, frame, panels, is_whole_file)
    return found


def compare_files(
    data: bytes, other_data: bytes, guesses: Sequence[tuple[int, int, Reuse]], limits: Limits
) -> list[Reuse]:
    """Judge each (frame of the first file, frame of the other, guess) on the pixels."""

    @lru_cache(maxsize=2)
    def scene(data: bytes, frame: int) -> Scene:
        return prepare(ImageFile(data, limits.max_pixels).decode(frame).pixels)

    return [compare(scene(data, a), scene(other_data, b), guess) for a, b, guess in guesses]


def _is_logo_or_blank(picture: Fingerprint) -> bool:
    height, width = picture.shape
    is_small_drawing = picture.is_graphic and height * width < LOGO_PIXELS
    return min(height, width) < LOGO_EDGE or is_small_drawing or picture.flatness == 1
