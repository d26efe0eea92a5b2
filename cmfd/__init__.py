"""Copy-move forgery detection: a file or an array in, findings out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cmfd.settings import PRESETS, Settings

if TYPE_CHECKING:
    from cmfd.decoding import Limits, UnreadableImage
    from cmfd.detector import detect
    from cmfd.files import detect_file
    from cmfd.findings import Detection, FileResult, Finding, FrameResult, Region
    from cmfd.geometry import Box

__all__ = [
    "PRESETS", "Box", "Detection", "FileResult", "Finding", "FrameResult", "Limits", "Region",
    "Settings", "UnreadableImage", "__version__", "detect", "detect_file",
]  # fmt: skip
__version__: str

# Loaded on first use: a process that only passes settings around need not pay for OpenCV.
_MODULES = {
    "detect": "detector",
    "detect_file": "files",
    "Box": "geometry",
    **dict.fromkeys(["Limits", "UnreadableImage"], "decoding"),
    **dict.fromkeys(["Detection", "FileResult", "Finding", "FrameResult", "Region"], "findings"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        value = import_module("importlib.metadata").version("cmfd")
    elif name in _MODULES:
        value = getattr(import_module(f"cmfd.{_MODULES[name]}"), name)
    else:
        raise AttributeError(f"module 'cmfd' has no attribute {name!r}")
    globals()[name] = value
    return value
