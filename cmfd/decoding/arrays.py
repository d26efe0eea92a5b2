"""Take the pixels of a picture that the caller has already opened."""

import os
import sys
from typing import Any

import numpy as np

_DEEP_MODES = ("I", "F")  # the first letter of Pillow's modes with more than 8 bits


def as_array(image: Any) -> np.ndarray:
    """An array as it is, or a Pillow image as grey, RGB or RGBA, converted as a scan would."""
    if isinstance(image, bytes | bytearray | str | os.PathLike) or hasattr(image, "read"):
        raise ValueError(
            f"image must be an array or a Pillow image, not {type(image).__name__}; "
            "for a file's bytes or path, call cmfd.detect_file"
        )
    pillow = sys.modules.get("PIL.Image")  # whoever holds one of its images has imported it
    if pillow is None or not isinstance(image, pillow.Image):
        return np.asarray(image)

    from cmfd.decoding.formats.pillow import samples_of
    from cmfd.decoding.picture import Picture

    if image.mode.startswith(_DEEP_MODES):
        return Picture(np.array(image)).as_shown()
    return samples_of(image.convert("LA") if image.mode == "La" else image, sys.maxsize)
