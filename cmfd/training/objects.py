"""Cut a whole thing out of a photo, such as a flower or a sign, as a forger would."""

import cv2
import numpy as np

from cmfd.geometry import Box, enclose, slices
from cmfd.morphology import disc, fill_holes, keep_parts
from cmfd.scene import blur, resize

TRIES = 8
WORKING_EDGE = 160  # pixels; the long edge of the picture in which things are sought


def cut_out(photo: np.ndarray, rng: np.random.Generator) -> tuple[Box, np.ndarray]:
    """A thing that stands out in colour from what surrounds it: its box, and its mask in that."""
    colours, zoom = cv2.cvtColor(photo, cv2.COLOR_RGB2LAB), WORKING_EDGE / max(photo.shape)
    survey = resize(colours, zoom) * np.array([0.5, 1, 1], np.float32)
    for size in min(photo.shape[:2]) * np.exp(rng.uniform(np.log(0.07), np.log(0.28), TRIES)):
        inner, outer = (cv2.blur(survey, (round(k * size * zoom) | 1,) * 2) for k in (0.7, 2))
        odds = np.square(inner - outer).sum(axis=2).astype(float) ** 3 + 1e-9
        y, x = np.divmod(rng.choice(odds.size, p=odds.ravel() / odds.sum()), odds.shape[1])
        centre = (np.array([[x, y]]) + 0.5) / zoom
        window = enclose(centre, 1.3 * size, photo.shape[:2])
        mask = foreground(colours[slices(window)], centre - window[:2], size)
        if mask.sum() > 0.3 * size**2 and not (mask[[0, -1]].any() or mask[:, [0, -1]].any()):
            box = Box(*cv2.boundingRect(mask))
            return box._replace(x=box.x + window.x, y=box.y + window.y), mask[slices(box)] > 0
    raise ValueError("nothing in the photo stands out")


def foreground(colours: np.ndarray, centre: np.ndarray, size: float) -> np.ndarray:
    """The part around a (1, 2) centre whose colours are commoner there than further out."""
    y, x = np.indices(colours.shape[:2])
    away = np.hypot(x - centre[0, 0], y - centre[0, 1]) / size
    codes = (colours // np.array([24, 12, 12], np.uint8)) @ [1024, 32, 1]
    near, far = (
        np.bincount(codes[part], minlength=codes.max() + 1) / (part.sum() + 1)
        for part in (away < 0.5, away > 1)
    )
    own = blur((near > 3 * far).astype(np.float32)[codes], 1) > 0.5
    mask = fill_holes(cv2.morphologyEx(own.view(np.uint8), cv2.MORPH_CLOSE, disc(2)))
    mask = keep_parts(cv2.morphologyEx(mask, cv2.MORPH_OPEN, disc(2)), centre, 1)
    return cv2.dilate(mask, disc(1.5))
