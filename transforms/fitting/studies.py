"""A lesson on its way through the fit: searched, then checked."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from cmfd.training import finder, judging, recipes
from cmfd.training.searches import Search
from cmfd.verification import GATE, load_model, promise
from transforms import storage
from transforms.fitting import jobs, work
from transforms.fitting.lessons import Lesson, digest
from transforms.storage import StoreError

TIMEOUT = 600  # seconds for one job


@dataclass(frozen=True)
class Study:
    """A lesson, and what is known of it so far."""

    lesson: Lesson
    problem: str | None = None
    """Why nothing can be learnt from it."""
    shipped: float = 0.0
    """The score that the shipped model gives it."""
    has_clone: bool = False
    thumbnail: np.ndarray | None = None
    clues: finder.Clues | None = None
    fold: int = -1
    finders: tuple[str, ...] = ()
    """For each fold, the file of a finder that never saw it; and last, of one that saw all."""
    pairs: judging.Pairs = judging.NO_PAIRS


def search(lesson: Lesson, output: str) -> Study | None:
    """None if the image does not suit the lesson's recipe."""
    original, thumbnail = lesson.original, None
    try:
        marked = original.mark and original.mark.sha256
        if marked and marked != hashlib.sha256(_files(lesson)[0]).hexdigest():
            raise work.Failed("it is not the file that was marked")
        if not (stored := _stored_search(lesson, output)):
            return None
        if original.source is None and lesson == Lesson(original):
            thumbnail = work.sandboxed(jobs.thumbnail, _files(lesson)[0], timeout=TIMEOUT)
    except work.Failed as failure:
        return Study(lesson, str(failure))
    found = Search(stored)
    has_mask = bool(original.mask) or lesson.recipe in recipes.WITH_CLONES + recipes.WITH_PANELS
    clues = finder.clues_of(found, has_mask, original.pasted_only)
    has_clone = original.forged or original.is_confirmed or lesson.recipe in recipes.WITH_CLONES
    return Study(lesson, None, float(found["shipped"]), has_clone, thumbnail, clues)


def check(study: Study, output: str) -> Study | None:
    """None for what was made of an image that turned out to be forged."""
    lesson, file = study.lesson, study.finders[study.fold]

    def pairs() -> bytes:
        stored, text = _stored_search(lesson, output), _read_text(file)
        if not any(promise(load_model(text), Search(stored).signs) >= GATE):  # spares decoding
            return json.dumps(judging.NO_PAIRS).encode()
        return work.sandboxed(jobs.check, lesson, *_files(lesson), stored, text, timeout=TIMEOUT)

    if study.problem:
        return study
    if lesson.original.is_confirmed and lesson != Lesson(lesson.original):
        return None
    name = f"pairs/{digest(lesson.key, file.rpartition('/')[2], study.has_clone)}.json"
    try:
        return replace(study, pairs=judging.Pairs(*json.loads(work.kept(output, name, pairs))))
    except work.Failed as failure:
        return replace(study, problem=str(failure))


def _stored_search(lesson: Lesson, output: str) -> bytes:
    def make() -> bytes:
        return work.sandboxed(jobs.search, lesson, *_files(lesson), timeout=TIMEOUT)

    return work.kept(output, f"searches/{lesson.key}.npz", make)


def _files(lesson: Lesson) -> tuple[bytes, bytes | None]:
    file, mask = lesson.original.file, lesson.original.mask
    try:
        return storage.read_bytes(file.uri), storage.read_bytes(mask.uri) if mask else None
    except StoreError as error:
        if error.status == storage.STORE_ERROR:  # it may pass, so the fit stops and can be resumed
            raise
        raise work.Failed(f"cannot be read: {error.cause}") from None


@lru_cache(maxsize=8)
def _read_text(uri: str) -> str:
    return storage.read_bytes(uri).decode()
