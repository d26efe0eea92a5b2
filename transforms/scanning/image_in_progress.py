"""An image on its way through the stages, and how it is taken one stage further."""

import hashlib
import time
import uuid
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from cmfd import Settings
from cmfd.decoding import Limits, UnreadableImage, identify, too_many_bytes
from cmfd.findings import FrameError
from cmfd.steps import COMPARE, Next, Plan, Step, next_step, to_result
from transforms import storage
from transforms.results import Row, kept_files, schema, to_row
from transforms.sandbox import messages, pool
from transforms.scanning.header import check_header_at
from transforms.storage import File, StoreError, uris

LARGE_FILE_BYTES = 16_000_000  # such a file is downloaded only after its header has been checked
MOST_FRAMES_LEFT_OUT = 3  # each frame that takes its sandbox down costs a new search of the file
FINGERPRINTS = "_fingerprints"  # the key under which a row carries them, if they were asked for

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
    _stages_done: int = 0
    _plan: Plan | None = field(default=None, repr=False)
    _steps: tuple[Step, ...] = field(default=(), repr=False)
    _left_out: tuple[FrameError, ...] = ()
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


def with_fingerprints(image: ImageInProgress) -> ImageInProgress:
    """`image` as one whose frames the stages also fingerprint."""
    return with_columns(image, {FINGERPRINTS: []})


def failed(image: ImageInProgress, status: str, error: str) -> ImageInProgress:
    """`image` as one that cannot be scanned. The stages pass it on untouched."""
    columns = {"status": status, "error": error, "error_status": status}
    return replace(image, row=image.row | columns, _data=None)


def with_settings(image: ImageInProgress, settings: Settings, columns: Row) -> ImageInProgress:
    """`image` with the detector's settings, and the `columns` that record them."""
    return replace(image, row=image.row | columns, _settings=settings)


def advance(image: ImageInProgress, stage: str) -> ImageInProgress:
    """Run `stage`, if there is a picture for it. A failure goes into the row, and is not raised.

    If one frame crashes the sandbox or makes it hang, the search starts again without that frame.
    """
    if image.row["status"] != schema.OK or image.row.get("frames") == 0:
        return image
    if schema.STAGES.index(stage) != image._stages_done:
        raise ValueError(
            f"the {stage} stage is out of order; the stages are {', '.join(schema.STAGES)}"
        )
    attempt = _attempt(image)
    outcome = attempt.outcome()
    while culprit := attempt.culprit():
        image = replace(image, _left_out=(*image._left_out, culprit))
        attempt = _attempt(image)
        if (later := attempt.outcome()).row.get("forged") or not outcome.row.get("forged"):
            outcome = later
    return outcome


def _attempt(image: ImageInProgress) -> "_Attempt":
    """An attempt that has run, and has had a second try if it crashed."""
    try:
        (attempt := _Attempt(image)).run()
    except pool.Crashed:  # perhaps through no fault of this image, such as another's memory
        try:
            (attempt := _Attempt(image)).run()
        except pool.Crashed as crash:
            attempt.fail("crashed", f"the worker crashed while {attempt.activity} ({crash})")
    return attempt


class _Attempt:
    """One try at an image's next stage, and at those before it if their results are gone."""

    def __init__(self, image: ImageInProgress) -> None:
        self._image, self._file, self._limits = image, image._file, image._limits
        self._row, self._plan, self._steps = dict(image.row), image._plan, list(image._steps)
        self._seconds_used, self._opening_seconds = image._seconds_used, 0.0
        self._data: bytes | None = None
        self._failure: UnreadableImage | None = None

    @property
    def activity(self) -> str:
        return _ACTIVITY[self._next.stage if self._next else "read"]

    @property
    def _next(self) -> Next | None:
        return next_step(self._plan, self._steps) if self._plan else None

    def run(self) -> None:
        try:
            if not self._plan and not self._is_large():
                self._fetch()  # before borrowing, while another image has the sandbox
            with pool.borrow() as box:
                self._run_in(box)
        except UnreadableImage as error:
            self._failure = error
        except messages.Failed as error:
            self.fail(error.status, error.cause)
        except StoreError as error:
            self.fail(error.status, f"cannot be read: {error.cause}")
        except TimeoutError:
            cause = f"the time limit of {self._limits.timeout:g} s ran out while {self.activity}"
            is_long = any(step.results for step in self._steps)
            flags = "--timeout and --max-frames" if is_long else "--timeout"
            self.fail("timeout", f"{cause} (see {flags})")

    def fail(self, status: str, error: str) -> None:
        self._failure = UnreadableImage(status, error)

    def outcome(self) -> ImageInProgress:
        result = to_result(self._plan, self._steps, self._failure)
        if FINGERPRINTS in self._row:
            self._row[FINGERPRINTS] = [each for step in self._steps for each in step.fingerprints]
        return replace(
            self._image,
            row=self._row | to_row(result, self._steps),
            _stages_done=self._image._stages_done + 1,
            _plan=self._plan,
            _steps=tuple(self._steps),
            _seconds_used=self._seconds_used,
        )

    def culprit(self) -> FrameError | None:
        """The frame that ended this try, if another try without it would see more of the file."""
        failure, plan, pending = self._failure, self._plan, self._next
        left_out = self._image._left_out
        if not (failure and plan and pending) or len(left_out) == MOST_FRAMES_LEFT_OUT:
            return None
        reached = {step.frame for step in self._steps} | {pending.frame}
        settings = self._image._settings
        has_pairs = len(reached) > 2 and settings and settings.split_panels
        if pending.stage == COMPARE or not (plan.places.keys() - reached or has_pairs):
            return None
        if failure.status == "timeout":  # once, and only if most of the time went on this frame
            on_others = sum(step.seconds for step in self._steps if step.frame != pending.frame)
            is_repeated = any(error.status == "timeout" for error in left_out)
            if is_repeated or on_others > self._limits.timeout / 2:
                return None
        place = plan.places[pending.frame]
        return FrameError(pending.frame, place, failure.status, failure.message)

    def _run_in(self, box: pool.Sandbox) -> None:
        done, ticket = self._image._stages_done, self._image._ticket
        is_held, box.holding = box.holding == (ticket, done), None
        if not is_held:
            self._plan, self._steps = None, []
            self._open(box)
            self._take_step(box, self._opening_seconds)
        while self._next and not self._has_passed(schema.STAGES[done]):
            self._take_step(box)
        if self._next:
            box.holding = (ticket, done + 1)

    def _has_passed(self, stage: str) -> bool:
        """Whether the first readable picture has. The last stage goes on to the file's end."""
        last = self._steps[-1]
        return stage != schema.STAGES[-1] and last.stage == stage and not last.error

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
        arguments = data, self._limits, FINGERPRINTS in self._row
        opened = box.create("cmfd.files:FileSearch", *arguments, timeout=timeout)
        self._plan, seconds = box.call_method("plan", self._image._left_out, timeout=timeout)
        self._seconds_used = opened.seconds + seconds
        self._opening_seconds += self._seconds_used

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
            data = storage.read_bytes(
                self._file.uri, limit + 1, self._limits.timeout, check_head=identify
            )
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
