"""The folder in which a fit keeps each finished piece, so that the next run need not repeat it."""

from collections.abc import Callable
from typing import Any

from transforms import storage
from transforms.sandbox import messages, pool
from transforms.storage import uris

SUFFIX = ".work"
HELD_OUT = "held_out.parquet"


class Failed(Exception):
    """A job in a sandbox did not finish. The message says why."""


def folder(output: str) -> str:
    return output + SUFFIX


def fold_file(output: str, fold: int) -> str:
    """Holds the model that never saw this fold."""
    return uris.join(folder(output), f"folds/{fold}.json")


def cached(output: str, name: str, make: Callable[[], bytes]) -> bytes:
    """The content of a file in the folder, which is made if it is not there."""
    uri = uris.join(folder(output), name)
    if storage.exists(uri):
        return storage.read_bytes(uri)
    storage.write_bytes(uri, data := make())
    return data


def sandboxed(job: Callable[..., Any], *args: Any, timeout: float) -> Any:
    """Run a job in a child process: they are the fit's parallelism, and a crash costs one job."""
    try:
        with pool.borrow() as box:
            return box.call(job, *args, timeout=timeout).value
    except TimeoutError:
        raise Failed(f"it took more than {timeout:g} s") from None
    except pool.Crashed as crash:
        raise Failed(f"the worker crashed ({crash})") from None
    except messages.Failed as failure:
        raise Failed(failure.cause) from None
