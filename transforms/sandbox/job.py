"""Run one function in a sandbox, for callers that only need to know why it did not finish."""

from collections.abc import Callable
from typing import Any, TypeVar

from transforms.sandbox import messages, pool

T = TypeVar("T")


class Failed(Exception):
    """A job in a sandbox did not finish. The message says why."""


def run(function: Callable[..., T], *args: Any, timeout: float) -> T:
    """`function(*args)`, in a child process, so that a crash or a hang costs only this job."""
    try:
        with pool.borrow() as box:
            return box.call(function, *args, timeout=timeout).value
    except TimeoutError:
        raise Failed(f"it took more than {timeout:g} s") from None
    except pool.Crashed as crash:
        raise Failed(f"the worker crashed ({crash})") from None
    except messages.Failed as failure:
        raise Failed(failure.cause) from None
