"""A remote file that can be read and sought like a local one, and outlasts a dropped connection."""

import io
from contextlib import suppress
from functools import partial
from typing import Any

from transforms.storage import responses
from transforms.storage.causes import STORE_ERROR
from transforms.storage.failures import StoreError, with_retries

# A request asks for twice as much as the one that it continues. So a stream takes few requests,
# and a look at a header or at one member of a zip file takes few bytes.
FIRST_RANGE_BYTES, LONGEST_RANGE_BYTES = 1 << 16, 1 << 25
_SKIP_BYTES = 1 << 18  # to pass over this much is cheaper than a new request


class RemoteFile(io.RawIOBase):
    """Each read is retried from where it stands. Raises StoreError, also if the file changes.

    The first request is for `length` bytes, or for the whole file if that is None. `size` is None
    while the server has not told it.
    """

    def __init__(self, uri: str, length: int | None, patient: bool = False) -> None:
        self._response: responses.Response | None = None
        self._uri, self._length, self._position = uri, length, 0
        self._retrying = partial(with_retries, "read", uri, patient=patient)
        first = self._response = self._retrying(partial(responses.request, uri, 0, length))
        self.size, self._identity, self.is_gzip = first.size, _identity(first), first.is_gzip

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        while whence == io.SEEK_END and self.size is None:  # the server did not say
            self.read(_SKIP_BYTES)
        position = offset + (0, self._position, self.size or 0)[whence]
        if position < 0:
            raise OSError("cannot seek to before the start of a file")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        data = self._retrying(partial(self._next, len(buffer)))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        self._close_response()
        super().close()

    def _next(self, count: int) -> bytes:
        """Some bytes from the position on; none at the file's end."""
        ends = 0
        try:
            while count and (self.size is None or self._position < self.size):
                response = self._response_at_position(count)
                gap = self._position - response.position
                data = response.read(min(gap, _SKIP_BYTES) or count)
                response.position += len(data)
                if data and not gap:
                    return data
                if not data:
                    self._on_response_end(response)
                    if (ends := ends + 1) > 2:  # the open response, and a new one past the end
                        raise OSError("it does not send the part that is asked for")
            return b""
        except BaseException:
            self._close_response()
            raise

    def _response_at_position(self, count: int) -> responses.Response:
        """The open response if the position lies a little ahead in it, or else a new one."""
        if response := self._response:
            gap = self._position - response.position
            if gap >= 0 and (gap <= _SKIP_BYTES or response.ignores_ranges):
                return response
            self._close_response()
            self._length = FIRST_RANGE_BYTES
        self._length = self._length and max(self._length, count)
        response = self._response = responses.request(self._uri, self._position, self._length)
        known = zip(_identity(response), self._identity, strict=True)
        if any(now != then for now, then in known if None not in (now, then)):
            raise StoreError("read", self._uri, STORE_ERROR, "it changed while it was being read")
        if response.position > self._position:
            raise OSError("it sent another part than was asked for")
        response.ignores_ranges |= response.position < self._position
        return response

    def _on_response_end(self, response: responses.Response) -> None:
        self._close_response()
        if not response.is_whole:
            self._length = min(2 * (self._length or FIRST_RANGE_BYTES), LONGEST_RANGE_BYTES)
        elif self.size is None:
            self.size = response.position
        elif response.position < self.size:
            raise OSError("its answer was cut short")

    def _close_response(self) -> None:
        response, self._response = self._response, None
        if response:
            with suppress(Exception):
                response.close()


def _identity(response: responses.Response) -> tuple[int | None, str | None]:
    return response.size, response.version
