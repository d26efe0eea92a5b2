"""Standard output that names its own failure, as on a full disk."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO

from transforms.errors import UserError


@contextmanager
def checked_stdout() -> Iterator[None]:
    """Within the context, a failed write raises UserError, or BrokenPipeError for a closed pipe."""
    if sys.stdout is None:  # it was closed before we started, and `print` does nothing
        yield
        return
    checked: Any = _Checked(sys.stdout)
    with redirect_stdout(checked):
        try:
            yield
        finally:
            checked.flush()


class _Checked:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._checking():
            return self._stream.write(text)

    def flush(self) -> None:
        with self._checking():
            self._stream.flush()

    @contextmanager
    def _checking(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # What is left in the buffer would fail again as Python exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            if isinstance(error, BrokenPipeError):
                raise
            raise UserError(f"cannot write to standard output: {error.strerror}") from None
