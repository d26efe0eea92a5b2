"""A picture's fingerprint, and the bytes that it is stored as."""

import hashlib
import struct
from dataclasses import dataclass

import cv2
import numpy as np

from cmfd.finders.panels import PanelBox, find_panel_boxes
from cmfd.geometry import Box, slices
from cmfd.reuse.codes import describe, encode, load_projection
from cmfd.reuse.keypoints import Frames, find_patches
from cmfd.reuse.lanes import find_windows
from cmfd.scene import Scene, resize

FORMAT_VERSION = 1
MAX_BYTES = 8000
# Version, kind, flatness, number of words, the picture's height and width, the box, the digest.
HEADER = struct.Struct("<BBBxI2I4I16s")
# `x` and `y` are in 65,536ths of the box's longer edge. `size` is how far σ is below that edge, in
# tenths of an octave, times two, plus one if mirrored. `angle` is in 256ths of a turn.
WORD = np.dtype(
    [("code", "<u8"), ("weak", "<u2"), ("x", "<u2"), ("y", "<u2"), ("size", "u1"), ("angle", "u1")]
)
MAX_WORDS = (MAX_BYTES - HEADER.size) // WORD.itemsize
KINDS = ("picture", "panel", "blot")
MAX_FLATNESS = 0.8  # of a photograph
MIN_STRIP = 3  # width over height, from which any panel may be a blot
MIN_KEYPOINT_EDGE = 40  # pixels of a panel's shorter side


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """What is kept of a picture, or of one panel of it, to know it again in another file."""

    kind: str
    """One of `KINDS`. A blot is a panel too."""
    shape: tuple[int, int]
    """The height and width of the whole picture."""
    box: Box
    digest: bytes
    """16 bytes, equal for equal pixels."""
    flatness: float
    """The share of its pixels that equal all their neighbours."""
    words: np.ndarray
    """(n,) of `WORD`."""

    @property
    def is_panel(self) -> bool:
        return self.kind != "picture"

    @property
    def is_graphic(self) -> bool:
        """Whether it is blank or drawn, as a logo is, so that an exact copy means little."""
        return self.flatness > MAX_FLATNESS

    @property
    def frames(self) -> Frames:
        """Those of its words, in the picture's pixels."""
        centre, axis, mirrored = frames_of(self.words)
        edge = max(self.box[2:])
        return Frames(centre * edge + complex(*self.box[:2]), axis * edge, mirrored)

    def to_bytes(self) -> bytes:
        """At most `MAX_BYTES`, of which the first is the `FORMAT_VERSION`."""
        facts = KINDS.index(self.kind), round(255 * self.flatness), len(self.words)
        header = HEADER.pack(FORMAT_VERSION, *facts, *self.shape, *self.box, self.digest)
        return header + self.words.tobytes()

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Fingerprint":
        """Raises ValueError if the bytes are damaged, or of another format version."""
        words = stored_words(stored)
        _, kind, flatness, _, height, width, *box, digest = HEADER.unpack_from(stored)
        if kind >= len(KINDS) or not (
            0 < box[2] <= width - box[0] and 0 < box[3] <= height - box[1]
        ):
            raise ValueError("the fingerprint is damaged: its header describes no picture")
        return cls(KINDS[kind], (height, width), Box(*box), digest, flatness / 255, words)


def stored_words(stored: bytes) -> np.ndarray:
    """The words of a stored fingerprint, without a copy. Raises ValueError as `from_bytes` does."""
    if stored and stored[0] != FORMAT_VERSION:
        raise ValueError(
            f"the fingerprint has format {stored[0]}, and this version reads {FORMAT_VERSION}"
        )
    if len(stored) != HEADER.size + int.from_bytes(stored[4:8], "little") * WORD.itemsize:
        raise ValueError(f"the fingerprint is damaged: it cannot be {len(stored)} bytes long")
    return np.frombuffer(stored, WORD, offset=HEADER.size)


def fingerprint(scene: Scene, panels: bool = False) -> list[Fingerprint]:
    """The fingerprint of a whole picture and then, with `panels`, one of each photographic panel.

    With `panels` the first has no words, as labels and plots are alike in all figures.
    """
    whole = Box(0, 0, *scene.shape[::-1])
    if not panels:
        return [_of_box(scene, whole, "picture", keypoint_words(scene.grey, MAX_WORDS))]
    wordless = _of_box(scene, whole, "picture", np.empty(0, WORD))
    return [wordless, *(of_panel(scene, place) for place in find_panel_boxes(scene))]


def of_panel(scene: Scene, place: PanelBox) -> Fingerprint:
    grey, words = scene.grey[slices(place.box)], np.empty(0, WORD)
    if place.is_blot or place.box.width > MIN_STRIP * place.box.height:
        words = lane_words(grey)
    if min(grey.shape) >= MIN_KEYPOINT_EDGE:
        words = np.append(words, keypoint_words(grey, MAX_WORDS - len(words)))
    return _of_box(scene, place.box, "blot" if place.is_blot else "panel", words)


def _of_box(scene: Scene, box: Box, kind: str, words: np.ndarray) -> Fingerprint:
    pixels = np.ascontiguousarray(scene.colour[slices(box)])
    digest = hashlib.sha256(repr(pixels.shape).encode())
    digest.update(pixels.data)
    small = resize(scene.grey[slices(box)], min(1, 512 / max(box[2:])))
    flatness = np.mean(cv2.morphologyEx(small, cv2.MORPH_GRADIENT, np.ones((3, 3))) == 0)
    return Fingerprint(
        kind, scene.shape, box, digest.digest()[:16], round(255 * flatness) / 255, words
    )


def keypoint_words(grey: np.ndarray, count: int) -> np.ndarray:
    frames, patches = find_patches(grey, count)
    return to_words(frames, max(grey.shape), *encode(describe(patches), load_projection("patches")))


def lane_words(grey: np.ndarray) -> np.ndarray:
    return np.concatenate([
        to_words(frames, max(grey.shape), *encode(tiles, load_projection(f"lanes_{span}")))
        for span, (frames, tiles) in find_windows(grey).items()
    ])  # fmt: skip


def to_words(frames: Frames, edge: int, codes: np.ndarray, weak: np.ndarray) -> np.ndarray:
    """(n,) of `WORD`, given frames in the pixels of a box whose longer edge is `edge`."""
    words = np.empty(len(codes), WORD)
    words["code"], words["weak"] = codes, weak
    place = frames.centre * (65536 / edge)
    words["x"], words["y"] = (np.rint(part).clip(0, 65535) for part in (place.real, place.imag))
    octaves = np.log2(edge / np.abs(frames.axis))
    words["size"] = 2 * np.rint(10 * octaves).clip(0, 127) + frames.mirrored
    words["angle"] = np.rint(np.angle(frames.axis) * (128 / np.pi)) % 256
    return words


def frames_of(words: np.ndarray) -> Frames:
    """The frames of any records with a `WORD`'s fields, in lengths of their box's longer edge."""
    axis = 2 ** ((words["size"] >> 1) / -10) * np.exp(1j * np.pi / 128 * words["angle"])
    return Frames((words["x"] + 1j * words["y"]) / 65536, axis, (words["size"] & 1) > 0)
