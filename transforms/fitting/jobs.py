"""The work on one training case. It decodes and detects, so it runs in a sandbox."""

import json
from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

import cmfd
from cmfd.decoding import DEFAULT_MAX_PIXELS, UnreadableImage, decode_image
from cmfd.scene import blur, prepare
from cmfd.training import judging, recipes, searches
from cmfd.training.cases import Case
from transforms.fitting.training_cases import TrainingCase
from transforms.results.scoring import decode_mask


def search(case: TrainingCase, data: bytes, mask: bytes | None) -> bytes:
    """The bytes of a `Search`, given the files' bytes; empty if the recipe does not suit."""
    built = build_case(case, data, mask)
    return searches.search(built, cmfd.PRESETS[case.preset]).stored if built else b""


def check(
    case: TrainingCase,
    data: bytes,
    mask: bytes | None,
    judges: Sequence[str],
    stored: bytes,
    proposer: str,
) -> dict[str, bytes]:
    """The case's `CheckedPairs` for each judge, as JSON, which is null if the recipe does not suit.

    `stored` is the case's search, if it has been searched, and `proposer` the text of a model.
    """
    if (built := build_case(case, data, mask)) is None:
        return dict.fromkeys(judges, b"null")
    if (case.original.forged or case.original.is_confirmed) and not mask:
        flagged = cmfd.detect(built.image, case.preset).mask
        built = replace(built, cloned=flagged if flagged.any() else ~flagged)  # or it is anywhere
    settings = replace(cmfd.PRESETS[case.preset], model=proposer)
    found = searches.Search(stored) if stored else None
    return {
        name: json.dumps(
            judging.check_pairs(built, found, settings)
            if name == judging.KEYPOINTS
            else judging.check_proposals(built, name)
        ).encode()
        for name in judges
    }


def thumbnail(data: bytes) -> np.ndarray:
    """A unit vector that is close to those of other versions of the same scene."""
    grey = prepare(decode_image(data).pixels).grey
    small = cv2.resize(grey, (48, 48), interpolation=cv2.INTER_AREA).astype(np.float32)
    detail = np.tanh((small - blur(small, 2)) / 4).ravel()  # so that no single object dominates
    return detail / (np.linalg.norm(detail) + 1e-6)


def decode_rgb(data: bytes) -> np.ndarray:
    image = prepare(decode_image(data).pixels).colour
    return image if image.ndim == 3 else np.dstack([image] * 3)


def build_case(case: TrainingCase, data: bytes, mask: bytes | None) -> Case | None:
    """Decode an image and its mask, and apply the recipe. None if that does not suit them."""
    image = decode_rgb(data)
    cloned = decode_mask(mask, DEFAULT_MAX_PIXELS) if mask else None
    if cloned is not None and cloned.shape != image.shape[:2]:
        raise UnreadableImage("bad_mask", "its mask has another size")
    original = Case(image, cloned, case.original.pasted_only)
    return recipes.make_case(case.recipe, original, np.random.default_rng(case.seed))
