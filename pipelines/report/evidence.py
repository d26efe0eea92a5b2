"""Draw each flagged frame's pictures, and keep them in the report's folder.

A frame's pictures are two files: KEY.jpg for the list, and KEY.js with all the rest. A page
opened from disk may not fetch data, but it may load a script. The key is a digest of what the
pictures depend on, so a later report draws only what is new.
"""

import base64
import contextlib
import hashlib
import json
import re
import sys
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np

from cmfd.decoding import ImageFile, Page, UnreadableImage
from pipelines.report import originals, pictures
from pipelines.report.originals import Problem
from pipelines.report.survey import Flagged, Frame, MaskFile
from transforms import storage
from transforms.storage import listing, uris

FOLDER = "evidence"

_DRAWING_VERSION = 1  # raise it when the pictures or the script's fields change
_PIXELS_AT_ONCE = 30_000_000  # over all threads; a larger image is drawn alone
_OVERVIEW_QUALITY, _CROP_QUALITY = 82, 92
_SCRIPT_NAME = re.compile(r"([0-9a-f]{24})\.js")


class Evidence(NamedTuple):
    """For each flagged frame, the key of its pictures, if any. They may be an earlier report's."""

    keys: Sequence[str | None]
    problem: Problem | None = None


class EvidenceFolder:
    """The pictures of one report. `gather` may be called from several threads."""

    def __init__(self, report: str, masks: MaskFile) -> None:
        self._folder, self._masks = uris.join(report, FOLDER), masks
        self._names = {uris.name(file.uri) for file in listing.files(self._folder)}
        self._output = report.rpartition("/")[0]
        self._budget = _PixelBudget(_PIXELS_AT_ONCE)

    def gather(self, images: Sequence[Flagged]) -> dict[str, Evidence]:
        """Make sure that these images of one source have pictures, or say why not. By URI."""
        gathered, needed = {}, []
        for image in images:
            keys = [self._drawn_key(image, frame) for frame in image.frames]
            gathered[image.uri] = Evidence(keys, Problem("gone") if image.has_gone else None)
            if not image.has_gone and not (all(keys) and originals.seems_unchanged(image)):
                needed.append(image)
        if needed:
            sizes = (frame.width * frame.height for image in needed for frame in image.frames)
            with self._budget.reserve(max(sizes)):
                for image, data in originals.fetch(self._output, needed):
                    gathered[image.uri] = self._complete(gathered[image.uri], image, data)
        return gathered

    def keep_only(self, evidence: Iterable[Evidence]) -> None:
        """Delete the pictures of earlier reports that this one does not show.

        A JPEG without its script is not ours, whatever its name.
        """
        earlier = {found[1] for found in map(_SCRIPT_NAME.fullmatch, self._names) if found}
        for key in earlier - {key for keys, _ in evidence for key in keys}:
            for name in reversed(_file_names(key)):
                storage.delete(uris.join(self._folder, name))

    def _complete(self, earlier: Evidence, image: Flagged, data: bytes | Problem) -> Evidence:
        if isinstance(data, Problem):
            return Evidence(earlier.keys, data)
        if all(earlier.keys):
            return earlier
        keys = [self._key(image.uri, image, frame) for frame in image.frames]
        in_order = sorted(zip(image.frames, keys, strict=True), key=lambda f: f[0].number or 0)
        try:
            file = _open(data)
            for frame, key in in_order:  # as an animation is decoded from its start
                contents = _draw(key, frame, self._masks.read(frame.mask_at), file, data)
                for name, content in zip(_file_names(key), contents, strict=True):
                    storage.write_bytes(uris.join(self._folder, name), content)
        except UnreadableImage as error:
            return Evidence(earlier.keys, Problem("unreadable", error.message))
        return Evidence(keys)

    def _drawn_key(self, image: Flagged, frame: Frame) -> str | None:
        keys = (self._key(uri, image, frame) for uri in [image.uri, *image.earlier_uris])
        return next((key for key in keys if self._names.issuperset(_file_names(key))), None)

    def _key(self, uri: str, image: Flagged, frame: Frame) -> str:
        pairs = [[*pair[:5], *(pair.elsewhere or ())] for pair in frame.pairs]  # what is drawn
        facts = [_DRAWING_VERSION, uri, image.sha256, pairs]
        facts += filter(None, (frame.number, frame.channel))
        mask = self._masks.read(frame.mask_at)
        return hashlib.sha256(json.dumps(facts).encode() + mask).hexdigest()[:24]


class _PixelBudget:
    """Lets many small images be in memory at once, and few large ones."""

    def __init__(self, pixels: int) -> None:
        self._total = self._free = pixels
        self._released = threading.Condition()

    @contextlib.contextmanager
    def reserve(self, pixels: int) -> Iterator[None]:
        pixels = min(pixels, self._total)
        with self._released:
            self._released.wait_for(lambda: self._free >= pixels)
            self._free -= pixels
        try:
            yield
        finally:
            with self._released:
                self._free += pixels
                self._released.notify_all()


def _file_names(key: str) -> tuple[str, str]:
    return f"{key}.js", f"{key}.jpg"


def _open(data: bytes) -> ImageFile:
    return ImageFile(data, max_pixels=sys.maxsize)  # it has passed the scan's own limit


def _draw(
    key: str, frame: Frame, mask_png: bytes, file: ImageFile, data: bytes
) -> tuple[bytes, bytes]:
    """The contents of the script and of the thumbnail. `file` is `data`, opened."""
    image = file.decode(frame.number, frame.channel)
    mask = cv2.imdecode(np.frombuffer(mask_png, "u1"), cv2.IMREAD_GRAYSCALE) if mask_png else None
    if mask is None:
        mask = np.zeros(image.pixels.shape[:2], np.uint8)
    by_other_frame = defaultdict(list)
    for index, pair in enumerate(frame.pairs):
        by_other_frame[pair.elsewhere and pair.elsewhere.frame].append((index, pair))
    compared: dict[int, pictures.Comparison] = {}
    others = {}
    for number, pairs in by_other_frame.items():
        other = None
        if number is not None:
            other = _open(data).decode(number).pixels  # afresh, as `file` decodes each frame once
            others[number] = _overview_fields(other, file.page(number))
        compared |= {at: pictures.compare(image.pixels, mask, pair, other) for at, pair in pairs}
    fields = _overview_fields(image.pixels, file.page(image.frame)) | {
        "pairs": [_pair_fields(compared[index]) for index in sorted(compared)],
        "others": others,
    }
    script = f'receiveEvidence("{key}", {json.dumps(fields, separators=(",", ":"))});\n'
    return script.encode(), pictures.as_jpeg(pictures.thumbnail(image.pixels), _OVERVIEW_QUALITY)


def _overview_fields(pixels: np.ndarray, page: Page | None) -> dict[str, Any]:
    """A frame, or the page that it lies on. `extent` is what that covers, in the frame's pixels."""
    picture, extent = page or (pictures.overview(pixels), (0, 0, *pixels.shape[1::-1]))
    return {"overview": _data_url(picture, _OVERVIEW_QUALITY), "extent": extent}


def _pair_fields(comparison: pictures.Comparison) -> dict[str, Any]:
    polygons = (" ".join(map(str, polygon.flat)) for polygon in comparison.outline)
    return {
        "source": _data_url(comparison.source, _CROP_QUALITY),
        "alignedCopy": _data_url(comparison.aligned_copy, _CROP_QUALITY),
        "difference": _data_url(comparison.difference, _OVERVIEW_QUALITY),
        "side": len(comparison.source),
        "outline": "".join(f"M{points}Z" for points in polygons),
        "toSource": comparison.to_source.T.round(4).ravel().tolist(),  # in SVG's order
        "toCopy": comparison.to_copy.T.round(4).ravel().tolist(),
        "inside": comparison.inside,
        "around": comparison.around,
    }


def _data_url(picture: np.ndarray, quality: int) -> str:
    return "data:image/jpeg;base64," + base64.b64encode(pictures.as_jpeg(picture, quality)).decode()
