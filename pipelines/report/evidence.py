"""Draw the pictures of flagged files, and keep them in the report's folder.

A drawing is two files: KEY.jpg for the list, and KEY.js with all the rest. A page opened from disk
may not fetch data, but it may load a script. The key is a digest of what the pictures depend on,
so a later report draws only what is new. A changed key loses the pictures of files that are gone.
"""

import base64
import contextlib
import hashlib
import json
import re
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import cv2
import numpy as np

from cmfd.decoding import ImageFile, Page, UnreadableImage
from pipelines.report import characters, pictures
from pipelines.report.flagged import Drawing, FlaggedFile, MaskFile
from transforms import storage
from transforms.audit import originals
from transforms.audit.originals import Problem
from transforms.results import StoredFinding
from transforms.storage import listing, uris

FOLDER = "evidence"

_DRAWING_VERSION = 1  # raise it when the pictures or the script's fields change
_PIXELS_AT_ONCE = 30_000_000  # over all threads; a larger image is drawn alone
_OVERVIEW_QUALITY, _CROP_QUALITY = 82, 92
_SCRIPT_NAME = re.compile(r"([0-9a-f]{24})\.js")


class Evidence(NamedTuple):
    """For each drawing, the key of its pictures, if any. They may be an earlier report's."""

    keys: Sequence[str | None]
    problem: Problem | None = None
    earlier_problem: Problem | None = None
    """In a pair of files, that of the earlier one."""


def folder_in(output: str) -> str:
    return uris.join(output, "report", FOLDER)


def key_of(facts: Sequence[Any], mask: bytes = b"") -> str:
    return hashlib.sha256(json.dumps(facts).encode() + mask).hexdigest()[:24]


def open_image(data: bytes, sizes: Mapping[int, tuple[int, int]] | None = None) -> ImageFile:
    """Given its frames' stored `sizes`, a PDF is drawn as the release that scanned it did."""
    return ImageFile(data, sys.maxsize, sizes)  # it has passed the scan's own limit


class EvidenceFolder:
    """The pictures of one report. `gather` may be called from several threads.

    Given a `scratch` folder, it writes new pictures there, and leaves the report's as they are.
    """

    def __init__(self, output: str, masks: MaskFile, scratch: str | None = None) -> None:
        self._output, self._folder, self._masks = output, folder_in(output), masks
        self._new_folder = scratch or self._folder
        self._names = {uris.name(file.uri) for file in listing.files(self._folder)}
        self._written: set[str] = set()
        self.budget = _PixelBudget(_PIXELS_AT_ONCE)

    def gather(self, files: Sequence[FlaggedFile]) -> dict[str, Evidence]:
        """Make sure that these files of one source have pictures, or say why not. By id."""
        gathered = {
            file.id: Evidence(
                [self._drawn_key(file, drawing) for drawing in file.drawings],
                originals.problem_of(file) if file.state == "current" else Problem(file.state),
            )
            for file in files
        }
        if needed := [file for file in files if not all(gathered[file.id].keys)]:
            sizes = (each.width * each.height for file in needed for each in file.drawings)
            with self.budget.reserve(max(sizes)):
                for file, data in originals.fetch(self._output, needed):
                    keys, problem, _ = gathered[file.id]
                    drawn = data if isinstance(data, Problem) else self._store(file, data)
                    if isinstance(drawn, Problem):
                        gathered[file.id] = Evidence(keys, problem or drawn)
                    else:
                        gathered[file.id] = Evidence(drawn, problem)
        return gathered

    def has(self, key: str) -> bool:
        return key in self._written or self._names.issuperset(_file_names(key))

    def write(self, key: str, fields: dict[str, Any], pixels: np.ndarray) -> None:
        """Store a drawing's script, and a thumbnail of `pixels`."""
        script = f'receiveEvidence("{key}", {json.dumps(fields, separators=(",", ":"))});\n'
        thumbnail = pictures.as_jpeg(pictures.thumbnail(pixels), _OVERVIEW_QUALITY)
        for name, content in zip(_file_names(key), (script.encode(), thumbnail), strict=True):
            storage.write_bytes(uris.join(self._new_folder, name), content)
        self._written.add(key)

    def read(self, key: str) -> dict[str, Any]:
        """The fields in the script of a key that `gather` gave."""
        names = _file_names(key)
        folder = self._folder if self._names.issuperset(names) else self._new_folder
        script = storage.read_bytes(uris.join(folder, names[0]))
        return json.loads(script[script.index(b"{") : script.rindex(b"}") + 1])

    def keep_only(self, evidence: Iterable[Evidence]) -> None:
        """Delete the pictures of earlier reports that this one does not show.

        A JPEG without its script is not ours, whatever its name.
        """
        earlier = {found[1] for found in map(_SCRIPT_NAME.fullmatch, self._names) if found}
        for key in earlier - {key for each in evidence for key in each.keys}:
            for name in reversed(_file_names(key)):
                storage.delete(uris.join(self._folder, name))

    def _store(self, file: FlaggedFile, data: bytes) -> list[str] | Problem:
        """Write all of a file's pictures, and give their keys."""
        keys = [self._key(file.uri, file, drawing) for drawing in file.drawings]
        in_order = sorted(zip(file.drawings, keys, strict=True), key=lambda d: d[0].frame or 0)
        try:
            reopen = partial(open_image, data, file.frame_sizes)
            opened, image = reopen(), None
            for drawing, key in in_order:  # as an animation is decoded from its start
                if image is None or image.frame != drawing.frame:
                    image = opened.decode(drawing.frame, drawing.channel)
                mask = self._masks.read(drawing.mask_at)
                fields = _draw(drawing, image.pixels, opened.page(image.frame), mask, reopen)
                self.write(key, fields, image.pixels)
        except UnreadableImage as error:
            return Problem("unreadable", error.message)
        return keys

    def _drawn_key(self, file: FlaggedFile, drawing: Drawing) -> str | None:
        keys = (self._key(uri, file, drawing) for uri in [file.uri, *file.earlier_uris])
        return next(filter(self.has, keys), None)

    def _key(self, uri: str, file: FlaggedFile, drawing: Drawing) -> str:
        facts = [_DRAWING_VERSION, uri, file.sha256, list(map(_what_is_drawn, drawing.findings))]
        facts += filter(None, (drawing.frame, drawing.channel))
        return key_of(facts, self._masks.read(drawing.mask_at))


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


def _what_is_drawn(finding: StoredFinding) -> list[Any]:
    boxes, elsewhere = (end.box for end in finding.ends), pictures.end_elsewhere(finding) or ()
    return [*boxes, finding.transform, finding.area, finding.matches, *elsewhere]


def _file_names(key: str) -> tuple[str, str]:
    return f"{key}.js", f"{key}.jpg"


def _draw(
    drawing: Drawing,
    pixels: np.ndarray,
    page: Page | None,
    mask_png: bytes,
    reopen: Callable[[], ImageFile],
) -> dict[str, Any]:
    """The fields of the script."""
    mask = cv2.imdecode(np.frombuffer(mask_png, "u1"), cv2.IMREAD_GRAYSCALE) if mask_png else None
    if mask is None:
        mask = np.zeros(pixels.shape[:2], np.uint8)
    by_other_frame = defaultdict(list)
    for finding in drawing.findings:
        elsewhere = pictures.end_elsewhere(finding)
        by_other_frame[elsewhere and elsewhere[1]].append(finding)
    compared, others = {}, {}
    for number, findings in by_other_frame.items():
        other = None
        if number is not None:
            file = reopen()  # afresh, as an opened file decodes each frame once
            other = file.decode(number).pixels
            others[number] = overview_fields(other, file.page(number))
        for finding in findings:
            compared[finding.number] = _pair_fields(pictures.compare(pixels, mask, finding, other))
    for number, pairs in characters.compare_prints(pixels, mask, drawing.findings).items():
        compared[number]["prints"] = list(map(_prints_fields, pairs))
    return overview_fields(pixels, page) | {
        "pairs": [compared[finding.number] for finding in drawing.findings],
        "others": others,
    }


def overview_fields(pixels: np.ndarray, page: Page | None) -> dict[str, Any]:
    """A frame, or the page that it lies on. `extent` is what that covers, in the frame's pixels."""
    picture, extent = page or (pictures.overview(pixels), (0, 0, *pixels.shape[1::-1]))
    return {"overview": data_url(picture, _OVERVIEW_QUALITY), "extent": extent}


def _pair_fields(comparison: pictures.Comparison) -> dict[str, Any]:
    polygons = (" ".join(map(str, polygon.flat)) for polygon in comparison.outline)
    return {
        "source": data_url(comparison.source),
        "alignedCopy": data_url(comparison.aligned_copy),
        "difference": data_url(comparison.difference, _OVERVIEW_QUALITY),
        "side": len(comparison.source),
        "outline": "".join(f"M{points}Z" for points in polygons),
        "toSource": comparison.to_source.T.round(4).ravel().tolist(),  # in SVG's order
        "toCopy": comparison.to_copy.T.round(4).ravel().tolist(),
        "inside": comparison.inside,
        "around": comparison.around,
    }


def _prints_fields(prints: characters.Prints) -> dict[str, Any]:
    pngs = (base64.b64encode(pictures.as_png(picture)).decode() for picture in prints[:3])
    return {"pictures": [f"data:image/png;base64,{png}" for png in pngs], "share": prints.share}


def data_url(picture: np.ndarray, quality: int = _CROP_QUALITY) -> str:
    return "data:image/jpeg;base64," + base64.b64encode(pictures.as_jpeg(picture, quality)).decode()
