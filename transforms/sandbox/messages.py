"""What a sandbox's parent and child send each other."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Call(NamedTuple):
    function: Callable[..., Any]
    args: tuple[Any, ...]
    timeout: float


class Create(NamedTuple):
    """Build an object and keep it. Its class is named, so that the parent need not import it."""

    name: str
    args: tuple[Any, ...]
    timeout: float


class CallMethod(NamedTuple):
    """Run a method of the kept object."""

    name: str
    args: tuple[Any, ...]
    timeout: float


Request = Call | Create | CallMethod


class TimeLeft(NamedTuple):
    """How long the parent is to wait from now on, as the child starts or stops compiling."""

    seconds: float


class Returned(NamedTuple):
    value: Any
    seconds: float
    """That the request took, less any compiling."""


class Failed(Exception):
    """The request raised an exception. `status` is that of a file's row."""

    def __init__(self, status: str, cause: str) -> None:
        super().__init__(status, cause)
        self.status, self.cause = status, cause
