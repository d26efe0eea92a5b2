"""An image on its way through the stages, and how it is taken one stage further."""

import hashlib
import time
import uuid
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from cmfd import Settings
from cmfd.decoding import Limits, UnreadableImage, too_many_bytes
from cmfd.steps import COMPARE, Step, to_result
from transforms import storage
from transforms.results import Row, kept_files, schema, to_row
from transforms.sandbox import messages, pool
from transforms.scanning.header import check_header_at
from transforms.storage import File, StoreError, uris

LARGE_FILE_BYTES = 16_000_000  # such a file is downloaded only after its header has been checked

_ACTIVITY = {
    "read": "decoding",
    "keypoints": "detecting keypoints",
    "words": "matching words",
    "phrases": "matching phrases",
    "localize": "localizing",
    COMPARE: "comparing its panels with those before it",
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
    _keeps_flagged_in: str | None = None
    _settings: Settings | None = None
    _steps: tuple[Step, ...] = field(default=(), repr=False)
    _seconds_used: float = 0.0
    _ticket: str = field(default_factory=lambda: uuid.uuid4().hex)


def start(
    file: File, limits: Limits, data: bytes | None = None, keeps_flagged_in: str | None = None
) -> ImageInProgress:
    """An image that no stage has seen yet. Give its `data` if that is already in hand.

    If it is flagged, `finish` stores a copy of it in the output `keeps_flagged_in`.
    """
    row = {
        "uri": uris.public(file.uri),
        "status": schema.OK,
        "file_size": file.size,
        "file_version": file.version,
        "limits": str(limits),
    }
    return ImageInProgress(row, file, limits, data, keeps_flagged_in)


def finish(image: ImageInProgress) -> Row:
    """The row of an image that has passed every stage. A copy is stored before its row can be."""
    if image._keeps_flagged_in and image._data and image.row.get("forged"):
        kept_files.write(image._keeps_flagged_in, image.row["sha256"], image._data)
    return dict.fromkeys(schema.RESULTS.names) | image.row | {"scanned_at": datetime.now(UTC)}


def with_columns(image: ImageInProgress, columns: Row) -> ImageInProgress:
    """`image` with more keys in its row. The stages pass them on."""
    return replace(image, row=image.row | columns)


def failed(image: ImageInProgress, status: str, error: str) -> ImageInProgress:
    """`image` as one that cannot be scanned. The stages pass it on untouched."""
    return replace(image, row=image.row | {"status": status, "error": error}, _data=None)


def with_settings(image: ImageInProgress, settings: Settings, columns: Row) -> ImageInProgress:
    """`image` with the detector's settings, and the `columns` that record them."""
    return replace(image, row=image.row | columns, _settings=settings)


def advance(image: ImageInProgress, stage: str) -> ImageInProgress:
    """Run `stage`, if there is a picture for it. A failure goes into the row, and is not raised."""
    if image.row["status"] != schema.OK or image.row.get("frames") == 0:
        return image
    if schema.STAGES.index(stage) != len(image._steps):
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


class _Attempt:
    """One try at an image's next stage, and at those before it if their results are gone."""

    def __init__(self, image: ImageInProgress) -> None:
        self._image, self._file, self._limits = image, image._file, image._limits
        self._row, self._steps = dict(image.row), list(image._steps)
        self._seconds_used, self._opening_seconds = image._seconds_used, 0.0
        self._data: bytes | None = None

    @property
    def activity(self) -> str:
        following = self._steps[-1].next if self._steps else None
        return _ACTIVITY[following.stage if following else "read"]

    def run(self) -> ImageInProgress:
        try:
            if not self._steps and not self._is_large():
                self._fetch()  # before borrowing, while another image has the sandbox
            with pool.borrow() as box:
                self._run_in(box)
        except UnreadableImage as error:
            return self._outcome(error)
        except messages.Failed as error:
            return self.failed(error.status, error.cause)
        except StoreError as error:
            return self.failed(error.status, f"cannot be read: {error.cause}")
        except TimeoutError:
            cause = f"the time limit of {self._limits.timeout:g} s ran out while {self.activity}"
            is_long = any(step.results for step in self._steps)
            flags = "--timeout and --max-frames" if is_long else "--timeout"
            return self.failed("timeout", f"{cause} (see {flags})")
        return self._outcome()

    def failed(self, status: str, error: str) -> ImageInProgress:
        return self._outcome(UnreadableImage(status, error))

    def _outcome(self, failure: UnreadableImage | None = None) -> ImageInProgress:
        row = self._row | to_row(to_result(self._steps, failure), self._steps)
        steps = tuple(self._steps)
        return replace(self._image, row=row, _steps=steps, _seconds_used=self._seconds_used)

    def _run_in(self, box: pool.Sandbox) -> None:
        done, ticket = len(self._steps), self._image._ticket
        is_last_stage = done + 1 == len(schema.STAGES)
        is_held, box.holding = box.holding == (ticket, done), None
        if not is_held:
            self._steps.clear()
            self._open(box)
            self._take_step(box, self._opening_seconds)
        while self._steps[-1].next and (is_last_stage or len(self._steps) <= done):
            self._take_step(box)
        if self._steps[-1].next:
            box.holding = (ticket, done + 1)

    def _open(self, box: pool.Sandbox) -> None:
        """Have the sandbox start a `FileSearch` on the file's bytes."""
        timeout = self._limits.timeout
        if self._is_large():
            try:
                box.call(check_header_at, self._file.uri, self._limits.max_pixels, timeout=timeout)
            except TimeoutError:  # the store's fault, so the next run must try again
                cause = f"its header did not arrive in {timeout:g} s (see --timeout)"
                raise StoreError("read", self._file.uri, storage.STORE_ERROR, cause) from None
        if self._data is None:
            self._fetch()
        data, self._data = self._data, None
        opened = box.create("cmfd.files:FileSearch", data, self._limits, timeout=timeout)
        self._seconds_used = opened.seconds
        self._opening_seconds += opened.seconds

    def _take_step(self, box: pool.Sandbox, more_seconds: float = 0.0) -> None:
        timeout = self._limits.timeout - self._seconds_used
        step, seconds = box.call_method("step", self._image._settings, timeout=timeout)
        self._seconds_used += seconds
        self._steps.append(step._replace(seconds=seconds + more_seconds))

    def _fetch(self) -> None:
        limit, data, start = self._limits.max_bytes, self._image._data, time.perf_counter()
        if (self._file.size or 0) > limit:
            raise too_many_bytes(limit)
        if data is None:
            data = storage.read_bytes(self._file.uri, limit + 1, self._limits.timeout)
        if len(data) > limit:
            raise too_many_bytes(limit)
        self._data, self._opening_seconds = data, time.perf_counter() - start
        if (
            self._image._keeps_flagged_in
        ):  # a second download might be refused, or bring other bytes
            self._image = replace(self._image, _data=data)
        self._row.update(file_size=len(data), sha256=hashlib.sha256(data).hexdigest())
        self._row["read_seconds"] = self._opening_seconds

    def _is_large(self) -> bool:
        size = (self._file.size or 0) if self._image._data is None else 0
        return LARGE_FILE_BYTES < size <= self._limits.max_bytes
