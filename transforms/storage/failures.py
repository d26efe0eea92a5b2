"""A store's failure: retried if it may pass, within any time limit, and then a `StoreError`."""

import errno
import math
import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from transforms.errors import UserError
from transforms.storage import causes, uris
from transforms.storage.causes import DENIED, MISSING, STORE_ERROR

T = TypeVar("T")

BACKOFF_SECONDS = (0.2, 0.5, 1.0, 2.0, 4.0)  # the waits between attempts, each jittered
PATIENT_BACKOFF_SECONDS = (*BACKOFF_SECONDS, 8.0, 16.0, 32.0)
GIVE_UP_SECONDS, PATIENT_GIVE_UP_SECONDS = 20, 120  # for attempts that are slow to fail
LONGEST_RETRY_AFTER_SECONDS = 120  # a server that asks for more is left until the next run

_LASTING_ERRNOS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ELOOP, errno.ENAMETOOLONG}
_ADVICE = {
    "s3": "check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY or AWS_PROFILE, the bucket policy, "
    "and whether the bucket needs --storage-option requester_pays=true",
    "gs": "check GOOGLE_APPLICATION_CREDENTIALS, or run `gcloud auth application-default login`",
    "file": "check its permissions",
}
_deadline = ContextVar("deadline", default=math.inf)


class StoreError(UserError):
    """A store failed to `action` an object, after any retries.

    `status` is "missing", "denied" or "store_error", and `cause` says why in plain words.
    """

    def __init__(self, action: str, uri: str, status: str, cause: str) -> None:
        super().__init__(action, uris.public(uri), status, cause)
        self.action, self.uri, self.status, self.cause = action, uris.public(uri), status, cause

    def __str__(self) -> str:
        failure = f"cannot {self.action} {self.uri}: {self.cause}"
        has_advice = self.cause in causes.NAMED_REFUSALS.values()
        return failure if has_advice else f"{failure}; {self._advice()}"

    def _advice(self) -> str:
        protocol = uris.protocol(self.uri)
        if self.status == DENIED:
            return _ADVICE.get(protocol, "check the credentials")
        if self.status == MISSING:
            return "check the path" if protocol == "file" else "check the URL"
        if protocol == "file":
            return "check the disk and its free space"
        return "check the network and the store's address"


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """End this thread's reading and describing of remote files after `seconds`: a store_error."""
    limit = math.inf if seconds is None else time.monotonic() + seconds
    token = _deadline.set(min(_deadline.get(), limit))
    try:
        yield
    finally:
        _deadline.reset(token)


def seconds_left() -> float:
    """Until this thread's `time_limit` ends; infinite without one."""
    return _deadline.get() - time.monotonic()


def with_retries(action: str, uri: str, attempt: Callable[[], T], patient: bool = False) -> T:
    """Return `attempt()`, retrying passing errors with backoff. Raises StoreError at the end.

    Be `patient` with a server where a failure would end the scan, and not just cost one image.
    """
    patient = patient and not uris.is_local(uri)
    waits = iter(PATIENT_BACKOFF_SECONDS if patient else BACKOFF_SECONDS)
    give_up = time.monotonic() + (PATIENT_GIVE_UP_SECONDS if patient else GIVE_UP_SECONDS)
    while True:
        try:
            return attempt()
        except (UserError, MemoryError):
            raise
        except Exception as error:
            failure = translate(action, uri, error)
            wait = max(next(waits, math.inf) * random.uniform(0.5, 1), causes.retry_after(error))
            if (
                failure.status != STORE_ERROR
                or getattr(error, "errno", None) in _LASTING_ERRNOS
                or time.monotonic() > give_up
                or wait > min(seconds_left(), LONGEST_RETRY_AFTER_SECONDS)
            ):
                raise failure from None  # the original may hold a signed URL
        time.sleep(wait)


def translate(action: str, uri: str, error: BaseException) -> StoreError:
    """Describe any store's exception as a StoreError."""
    if isinstance(error, TimeoutError) and seconds_left() <= 0:
        cause = "the time limit ran out while downloading (see --timeout)"
        return StoreError(action, uri, STORE_ERROR, cause)
    return StoreError(action, uri, *causes.explain(uri, error))


@contextmanager
def translating(action: str, uri: str) -> Iterator[None]:
    """Raise any error as a StoreError, with no retry."""
    try:
        yield
    except (UserError, MemoryError):
        raise
    except Exception as error:
        raise translate(action, uri, error) from None
