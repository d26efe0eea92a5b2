"""The work on one lesson. It decodes and detects, so it runs in a sandbox."""

import json
from dataclasses import replace

import cv2
import numpy as np

import cmfd
from cmfd.decoding import DEFAULT_MAX_PIXELS, UnreadableImage, decode_image
from cmfd.scene import blur, prepare
from cmfd.training import judging, recipes, searches
from cmfd.training.cases import Case
from transforms.fitting.lessons import Lesson
from transforms.results.scoring import decode_mask


def search(lesson: Lesson, data: bytes, mask: bytes | None) -> bytes:
    """A stored `Search`, or nothing if the image does not suit the lesson's recipe."""
    case = case_of(lesson, data, mask)
    return searches.search(case, cmfd.PRESETS[lesson.preset]).stored if case else b""


def check(lesson: Lesson, data: bytes, mask: bytes | None, stored: bytes, finder: str) -> bytes:
    """The lesson's `Pairs` as JSON, given its search and the text of a model."""
    case, found = case_of(lesson, data, mask), searches.Search(stored)
    assert case is not None
    if (lesson.original.forged or lesson.original.is_confirmed) and not mask:
        flagged = found.flagged(case.image.shape)
        case = replace(case, cloned=flagged if flagged.any() else ~flagged)  # or it may be anywhere
    settings = replace(cmfd.PRESETS[lesson.preset], model=finder)
    return json.dumps(judging.check_pairs(case, found, settings)).encode()


def thumbnail(data: bytes) -> np.ndarray:
    """A unit vector that is close to those of other versions of the same scene."""
    grey = prepare(decode_image(data).pixels).grey
    small = cv2.resize(grey, (48, 48), interpolation=cv2.INTER_AREA).astype(np.float32)
    detail = np.tanh((small - blur(small, 2)) / 4).ravel()  # so that no single object dominates
    return detail / (np.linalg.norm(detail) + 1e-6)


def picture(data: bytes) -> np.ndarray:
    image = prepare(decode_image(data).pixels).colour
    return image if image.ndim == 3 else np.dstack([image] * 3)


def case_of(lesson: Lesson, data: bytes, mask: bytes | None) -> Case | None:
    image = picture(data)
    cloned = decode_mask(mask, DEFAULT_MAX_PIXELS) if mask else None
    if cloned is not None and cloned.shape != image.shape[:2]:
        raise UnreadableImage("bad_mask", "its mask has another size")
    original = Case(image, cloned, lesson.original.pasted_only)
    return recipes.make(lesson.recipe, original, np.random.default_rng(lesson.seed))
