"""The Beam transforms of a scan. The sub-packages under them import no Beam.

The names in `__all__` are public. They are imported on first use, since Beam is slow to import
and reading results does not need it.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cmfd.decoding import Limits
    from transforms.results import read_results, read_runs
    from transforms.scanning.image_in_progress import ImageInProgress
    from transforms.stages import (
        DetectKeypoints,
        LocalizeForgeries,
        MatchPhrases,
        MatchWords,
        ReadImages,
    )
    from transforms.write_results import WriteResults

__all__ = [
    "DetectKeypoints", "ImageInProgress", "Limits", "LocalizeForgeries", "MatchPhrases",
    "MatchWords", "ReadImages", "WriteResults", "read_results", "read_runs",
]  # fmt: skip

_MODULES = {
    "ImageInProgress": "transforms.scanning.image_in_progress",
    "Limits": "cmfd.decoding",
    "WriteResults": "transforms.write_results",
    "read_results": "transforms.results",
    "read_runs": "transforms.results",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES.get(name, "transforms.stages")), name)
