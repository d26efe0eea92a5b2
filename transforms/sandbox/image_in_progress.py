"""An image on its way through the stages, and how it is taken one stage further."""

import hashlib
import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from cmfd import Settings
from cmfd.decoding import Limits
from transforms import storage
from transforms.results import schema
from transforms.sandbox import pool
from transforms.sandbox.verdicts import Row, frame_rows, one_row
from transforms.storage import File, StoreError, uris

LARGE_FILE_BYTES = 16_000_000  # such a file is downloaded only after its header has been checked

_ACTIVITY = {
    "read": "decoding",
    "keypoints": "detecting keypoints",
    "words": "matching words",
    "phrases": "matching phrases",
    "localize": "localizing",
    "compare_frames": "comparing its panels with those before it",
}


@dataclass(frozen=True)
class ImageInProgress:
    """What passes between the stage transforms: a file, and its result row so far.

    The pixels and the stages' results stay in a sandbox process. If the element is shuffled or
    held back, the next stage reads the file again and repeats the stages before it.

    The stages take the file's first picture, and the last one goes on through any others. So a
    sandbox holds one frame at a time, however many the file has.

    Attributes:
        row: The columns known so far, such as `uri`, `status`, `width` and `keypoints`.
    """

    row: Row
    _file: File
    _limits: Limits
    _data: bytes | None = field(default=None, repr=False)
    _settings: Settings | None = None
    _stages_done: int = 0
    _seconds_used: float = 0.0
    _ticket: str = field(default_factory=lambda: uuid.uuid4().hex)


def start(file: File, limits: Limits, data: bytes | None = None) -> ImageInProgress:
    """An image that no stage has seen yet. Give its `data` if that is already in hand."""
    row = {
        "uri": uris.public(file.uri),
        "status": schema.OK,
        "file_size": file.size,
        "file_version": file.version,
        "limits": str(limits),
    }
    return ImageInProgress(row, file, limits, data)


def failed(image: ImageInProgress, status: str, error: str) -> ImageInProgress:
    """`image` as one that cannot be scanned. The stages pass it on untouched."""
    return replace(image, row=image.row | {"status": status, "error": error}, _data=None)


def with_settings(image: ImageInProgress, settings: Settings, columns: Row) -> ImageInProgress:
    """`image` with the detector's settings, and the `columns` that record them."""
    return replace(image, row=image.row | columns, _settings=settings)


def advance(image: ImageInProgress, stage: str) -> ImageInProgress:
    """Run `stage`, if there is a picture for it. A failure goes into the row, and is not raised."""
    if not _has_picture(image.row):
        return image
    if schema.STAGES.index(stage) != image._stages_done:
        raise ValueError(
            f"the {stage} stage is out of order; the stages are {', '.join(schema.STAGES)}"
        )
    try:
        return _Attempt(image).run()
    except pool.Crashed:  # perhaps through no fault of this image, such as another's memory
        attempt = _Attempt(image)
    try:
        return attempt.run()
    except pool.Crashed as crash:
        return attempt.failed("crashed", f"the worker crashed while {attempt.activity} ({crash})")


def _has_picture(row: Row) -> bool:
    return row["status"] == schema.OK and row.get("frames") != 0


class _Attempt:
    """One try at an image's next stage, and at those before it if their results are gone."""

    def __init__(self, image: ImageInProgress) -> None:
        self._image, self._file, self._limits = image, image._file, image._limits
        self._row = dict(image.row)
        self._seconds_used = image._seconds_used
        self._data: bytes | None = None
        self._searched: list[Row] = []  # a row for each picture that has been through every stage
        self._next_frame: int | None = None
        self._across: dict[int, Row] = {}
        self.activity = _ACTIVITY["read"]

    def run(self) -> ImageInProgress:
        try:
            if self._image._stages_done == 0 and not self._is_large():
                self._fetch()  # before borrowing, while another image has the sandbox
            if self._is_ok():
                with pool.borrow() as box:
                    self._run_in(box)
        except StoreError as error:
            return self.failed(error.status, f"cannot be read: {error.cause}")
        except TimeoutError:
            cause = f"the time limit of {self._limits.timeout:g} s ran out while {self.activity}"
            flags = "--timeout and --max-frames" if self._searched else "--timeout"
            return self.failed("timeout", f"{cause} (see {flags})")
        return self._outcome()

    def failed(self, status: str, error: str) -> ImageInProgress:
        self._row.update(status=status, error=error)
        return self._outcome()

    def _outcome(self) -> ImageInProgress:
        row = one_row(self._searched, self._row, self._across) if self._searched else self._row
        done = self._image._stages_done + 1
        return replace(self._image, row=row, _stages_done=done, _seconds_used=self._seconds_used)

    def _run_in(self, box: pool.Sandbox) -> None:
        done, ticket = self._image._stages_done, self._image._ticket
        first = done if box.holding == (ticket, done) else 0
        box.holding = None
        if first == 0:
            self._seconds_used = 0.0
            self._read(box)
        self._detect(box, schema.STAGES[max(first, 1) : done + 1])
        if done + 1 == len(schema.STAGES):
            self._search_other_pictures(box)
        elif _has_picture(self._row):
            box.holding = (ticket, done + 1)

    def _detect(self, box: pool.Sandbox, stages: Sequence[str]) -> None:
        for stage in stages:
            if self._is_ok():
                self.activity = _ACTIVITY[stage]
                self._row[f"{stage}_seconds"] = self._call(box, stage, self._image._settings)

    def _search_other_pictures(self, box: pool.Sandbox) -> None:
        while self._is_ok():
            self._searched.append(dict(self._row))
            if self._next_frame is None:
                self._compare_frames(box)
                return
            self._row["frame"], self.activity = self._next_frame, _ACTIVITY["read"]
            self._row["read_seconds"] = self._call(box, "next_picture")
            self._detect(box, schema.STAGES[1:])

    def _compare_frames(self, box: pool.Sandbox) -> None:
        settings = self._image._settings
        if settings is None or not settings.split_panels:
            return
        masks = {row["frame"]: row["mask"] for row in frame_rows(self._searched)}
        if len(masks) > 1:
            self.activity = _ACTIVITY["compare_frames"]
            seconds = self._call(box, "compare_frames", settings, masks)
            self._searched[-1]["localize_seconds"] += seconds
            self._across = self._row.pop("across", {})

    def _read(self, box: pool.Sandbox) -> None:
        if self._is_large():
            self._check_header(box)
        if self._is_ok() and self._data is None:
            self._fetch()
        if self._is_ok():
            self._row["read_seconds"] += self._call(box, "read", self._data, self._limits)
        self._data = None

    def _check_header(self, box: pool.Sandbox) -> None:
        try:
            self._call(box, "header", self._file.uri, self._limits.max_pixels)
        except TimeoutError:  # the store's fault, so the next run must try again
            cause = f"its header did not arrive in {self._limits.timeout:g} s (see --timeout)"
            raise StoreError("read", self._file.uri, storage.STORE_ERROR, cause) from None
        self._seconds_used = 0.0

    def _call(self, box: pool.Sandbox, step: str, *args: Any) -> float:
        findings = box.call(step, *args, timeout=self._limits.timeout - self._seconds_used)
        seconds, self._next_frame = findings.pop("seconds"), findings.pop("next_frame", None)
        self._seconds_used += seconds
        self._row.update(findings)
        return seconds

    def _fetch(self) -> None:
        size, limit, data = self._file.size, self._limits.max_bytes, self._image._data
        if size is None or size <= limit:
            start = time.perf_counter()
            if data is None:
                data = storage.read_bytes(self._file.uri, limit + 1, self._limits.timeout)
            if len(data) <= limit:
                self._data = data
                self._row.update(file_size=len(data), sha256=hashlib.sha256(data).hexdigest())
                self._row["read_seconds"] = time.perf_counter() - start
                return
        error = f"the file is larger than the limit of {limit:,} bytes (see --max-bytes)"
        self._row.update(status="too_large", error=error)

    def _is_large(self) -> bool:
        size = (self._file.size or 0) if self._image._data is None else 0
        return LARGE_FILE_BYTES < size <= self._limits.max_bytes

    def _is_ok(self) -> bool:
        return self._row["status"] == schema.OK
