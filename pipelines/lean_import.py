"""Import Beam in about a third of its usual time, for a process that only runs a local job."""

import gc
import importlib
import os
import sys
from importlib.abc import MetaPathFinder

# Beam imports these if they are installed, for connectors that a local scan never uses.
_OPTIONAL = {"pandas", "google.cloud", "google.api_core", "google.auth", "apitools", "boto3"}


class _Hide(MetaPathFinder):
    def find_spec(self, name: str, *_: object) -> None:  # type: ignore[override]
        if name in _OPTIONAL:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


def import_beam() -> None:
    """Import Beam as if its optional dependencies were absent. Others can import them later."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin as it loads
    sys.meta_path.insert(0, hide := _Hide())
    gc.disable()  # imports make many objects and no garbage
    try:
        importlib.import_module("apache_beam.runners.portability.fn_api_runner")
        importlib.import_module("pyarrow").array([])  # looks for pandas, once
    finally:
        sys.meta_path.remove(hide)
        gc.freeze()
        gc.enable()
