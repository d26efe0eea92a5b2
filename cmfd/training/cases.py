"""An image with its answer, and what may happen to any picture on its way to an archive."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np

from cmfd.scene import blur, resize
from cmfd.training.synthesis import compress

MOSTLY_BLANK = 0.5  # of a source's pixels equal their neighbours
MIN_EDGE = 160  # pixels; a platform leaves a smaller picture alone
TYPICAL_UPLOAD = 0.6, 75  # the zoom and the JPEG quality of a typical upload


@dataclass(frozen=True, eq=False)
class Case:
    """An H×W×3 image, and H×W masks. With neither `cloned` nor `panels`, it is honest."""

    image: np.ndarray
    cloned: np.ndarray | None = None
    """Sources and their copies; only the copies if `pasted_only`."""
    pasted_only: bool = False
    pasted: np.ndarray | None = None
    """The copies alone, in a forgery that we made."""
    panels: np.ndarray | None = None
    """Separate pictures that show the same thing."""

    def warped(self, move: Callable[[np.ndarray], np.ndarray]) -> "Case":
        """The case after `move`, a change of geometry, is applied to its image and each mask."""
        masks: dict[str, Any] = {
            name: move(mask * np.uint8(255)) > 127
            for name in ("cloned", "pasted", "panels")
            if (mask := getattr(self, name)) is not None
        }
        return replace(self, image=move(self.image), **masks)

    def uploaded(self, zoom: float, quality: int) -> "Case":
        """The case resized by `zoom` and saved as JPEG at `quality`, as a platform does."""
        small = self.warped(lambda each: resize(each, zoom))
        return replace(small, image=compress(small.image, quality))


def random_upload(case: Case, rng: np.random.Generator) -> Case:
    """The case after an upload with a random zoom and JPEG quality."""
    shape = case.image.shape[:2]
    zoom = min(rng.uniform(0.5, 0.85), rng.uniform(1000, 2000) / max(shape))
    return case.uploaded(min(max(zoom, MIN_EDGE / min(shape)), 1), int(rng.integers(62, 90)))


def reprocess(case: Case, rng: np.random.Generator) -> Case:
    """The case, perhaps greyed, blurred or noised; then uploaded, saved as JPEG, or left alone."""
    image = case.image
    if rng.random() < 0.06:
        image = cv2.cvtColor(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB)
    if rng.random() < 0.04:
        image = blur(image, rng.uniform(0.5, 1.2))
    if rng.random() < 0.04:
        image = with_grain(image, rng.uniform(1, 5), rng)
    fate = rng.random()
    if fate < 0.35:
        return random_upload(replace(case, image=image), rng)
    return replace(case, image=compress(image, int(rng.integers(45, 98))) if fate < 0.78 else image)


def with_grain(image: np.ndarray, sigma: float, rng: np.random.Generator) -> np.ndarray:
    """A uint8 copy of an H×W×3 image with Gaussian noise of `sigma` grey levels."""
    grain = rng.standard_normal((*image.shape[:2], rng.choice([1, 3])), np.float32)
    grain = np.atleast_3d(blur(grain, rng.uniform(0.1, 1)))
    return (image + grain * sigma / grain.std()).clip(0, 255).astype(np.uint8)


def local_range(photo: np.ndarray) -> np.ndarray:
    """H×W: the largest less the smallest green value in each pixel's 3×3 neighbourhood."""
    return cv2.morphologyEx(photo[..., 1], cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))


def refuse_blank(photo: np.ndarray, source: np.ndarray) -> None:
    """Raise ValueError if a mask's part of a photo is drawn or shows nothing, so is no forgery."""
    if (local_range(photo)[source] == 0).mean() > MOSTLY_BLANK:
        raise ValueError("the source is blank")
