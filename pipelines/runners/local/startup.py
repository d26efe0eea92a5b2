"""Import Beam without the optional packages that it loads for connectors, which saves a second."""

import gc
import sys
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.metadata import version

TESTED_BEAM = "2.77."  # another may need one of the packages, so it is imported as it is
_OPTIONAL = {
    "pandas", "google.cloud", "google.api_core", "google.auth", "apitools", "boto3", "bson",
    "apache_beam.io.gcp.bigquery",
}  # fmt: skip


class _HideOptional(MetaPathFinder):
    """Makes an import of any of the optional packages fail."""

    def find_spec(self, name: str, *_: object) -> None:  # type: ignore[override]
        if name in _OPTIONAL:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


def import_beam() -> None:
    """Import Beam as if its optional dependencies were absent. Others can import them later."""
    if not version("apache-beam").startswith(TESTED_BEAM):
        return
    sys.meta_path.insert(0, finder := _HideOptional())
    gc.disable()  # imports make many objects and no garbage
    try:
        import_module("apache_beam")
        import_module("pyarrow").array([])  # looks for pandas, once
    finally:
        sys.meta_path.remove(finder)
        gc.freeze()
        gc.enable()
