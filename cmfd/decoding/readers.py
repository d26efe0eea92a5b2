"""Find a format's reader, and explain whatever its codec raises."""

import logging
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from types import ModuleType

from cmfd.decoding.failures import UnreadableImage, is_out_of_memory, truncated
from cmfd.decoding.signatures import DOCUMENTS

_decoding = ContextVar("decoding", default=False)
for _library in ("imagecodecs", "tifffile", "pydicom"):
    logging.getLogger(_library).addFilter(lambda _record: not _decoding.get())


def reader(name: str) -> ModuleType:
    """Imported on demand, so that a process loads only the codecs of the files that it meets."""
    folder = "documents" if name in DOCUMENTS else "formats"
    return import_module(f"cmfd.decoding.{folder}.{name.lower().replace(' ', '')}")


@contextmanager
def failures_explained(name: str) -> Iterator[None]:
    """Raise whatever the codec of the format `name` raises as an `UnreadableImage`."""
    try:
        with without_codec_warnings():
            yield
    except (UnreadableImage, ImportError):
        raise
    except (EOFError, struct.error) as error:
        raise truncated() from error
    except Exception as error:  # codecs answer damaged input with exceptions of every type
        if is_out_of_memory(error):
            raise
        cause = " ".join(str(error).split())[:200] or "it cannot be decoded"
        raise UnreadableImage("corrupt", f"the {name} data is damaged: {cause}") from error


@contextmanager
def without_codec_warnings() -> Iterator[None]:
    """Drop remarks on odd metadata: they name no file, and would fill a scan's log."""
    token = _decoding.set(True)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="PIL|tifffile|pydicom")
            yield
    finally:
        _decoding.reset(token)
