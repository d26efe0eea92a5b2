"""Copy-move forgery detection: arrays in, arrays out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cmfd.settings import PRESETS, Settings

if TYPE_CHECKING:
    from cmfd.detector import detect
    from cmfd.geometry import Box
    from cmfd.regions import Detection, Region

__all__ = ["PRESETS", "Box", "Detection", "Region", "Settings", "__version__", "detect"]
__version__: str

# Loaded on first use: a process that only passes settings around need not pay for OpenCV.
_MODULES = {"detect": "detector", "Box": "geometry", "Detection": "regions", "Region": "regions"}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        value = import_module("importlib.metadata").version("cmfd")
    elif name in _MODULES:
        value = getattr(import_module(f"cmfd.{_MODULES[name]}"), name)
    else:
        raise AttributeError(f"module 'cmfd' has no attribute {name!r}")
    globals()[name] = value
    return value
