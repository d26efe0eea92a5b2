"""A training case on its way through the fit: searched, then checked."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from cmfd.training import judging, proposer, recipes
from cmfd.training.searches import Search
from transforms import inputs, storage
from transforms.fitting import jobs, work
from transforms.fitting.training_cases import TrainingCase, digest
from transforms.sandbox import job
from transforms.storage import StoreError, uris

TIMEOUT = 600  # seconds for one job


@dataclass(frozen=True)
class CaseFeatures:
    """A training case, and what has been measured on it so far."""

    case: TrainingCase
    problem: str | None = None
    """Why nothing can be learnt from it."""
    shipped: float = 0.0
    """The score that the shipped model gave it in the search, if there was one."""
    has_clone: bool = False
    thumbnail: np.ndarray | None = None
    examples: proposer.ProposerExamples | None = None
    is_searched: bool = False
    """Whether its search is cached. If not, `check` searches it."""
    fold: int = -1
    proposers: tuple[str, ...] = ()
    """For each fold, the URI of a proposer that never saw it; and last, of one that saw all."""
    pairs: Mapping[str, judging.CheckedPairs] = field(default_factory=dict)
    """By judge."""


def search(case: TrainingCase, output: str, for_proposer: bool) -> CaseFeatures | None:
    """Start a case's record. If it is `for_proposer`, search it, or read its cached search.

    None if the image turns out not to suit the recipe.
    """
    original = case.original
    has_clone = original.forged or original.is_confirmed or case.recipe in recipes.WITH_CLONES
    record = CaseFeatures(case, has_clone=has_clone)
    try:
        marked = original.mark and original.mark.sha256
        if marked and marked != hashlib.sha256(_files(case)[0]).hexdigest():
            raise job.Failed("it is not the file that was marked")
        if original.source is None and case == TrainingCase(original):
            thumbnail = job.run(jobs.thumbnail, _files(case)[0], timeout=TIMEOUT)
            record = replace(record, thumbnail=thumbnail)
        if not for_proposer:
            return record
        if not (stored := _stored_search(case, output)):
            return None
    except job.Failed as failure:
        return CaseFeatures(case, str(failure))
    found = Search(stored)
    has_mask = bool(original.mask) or case.recipe in recipes.WITH_CLONES + recipes.WITH_PANELS
    examples = proposer.proposer_examples(found, has_mask, original.pasted_only)
    return replace(record, shipped=float(found["shipped"]), examples=examples, is_searched=True)


def check(record: CaseFeatures, output: str) -> CaseFeatures | None:
    """Add each judge's pairs; those of the keypoint search from the case's held-out proposer.

    None if the image does not suit the recipe, or if the case was made of an image which a
    reviewer has since confirmed as forged.
    """
    case, file = record.case, record.proposers[record.fold]
    if record.problem:
        return record
    if case.original.is_confirmed and case != TrainingCase(case.original):
        return None
    key = digest(case.key, uris.name(file), record.has_clone)

    def make(judges: list[str]) -> dict[str, bytes]:
        stored = _stored_search(case, output) if record.is_searched else b""
        arguments = *_files(case), judges, stored, _read_text(file)
        return job.run(jobs.check, case, *arguments, timeout=TIMEOUT)

    try:
        files = work.all_cached(output, {j: f"pairs/{j}/{key}.json" for j in case.judges}, make)
    except job.Failed as failure:
        return replace(record, problem=str(failure))
    pairs = {judge: json.loads(text) for judge, text in files.items()}
    if None in pairs.values():
        return None
    return replace(record, pairs={name: judging.CheckedPairs(*p) for name, p in pairs.items()})


def _stored_search(case: TrainingCase, output: str) -> bytes:
    def make() -> bytes:
        return job.run(jobs.search, case, *_files(case), timeout=TIMEOUT)

    return work.cached(output, f"searches/{case.key}.npz", make)


def _files(case: TrainingCase) -> tuple[bytes, bytes | None]:
    file, mask = case.original.file, case.original.mask
    try:
        return inputs.read_any(file.uri), storage.read_bytes(mask.uri) if mask else None
    except StoreError as error:
        if error.status == storage.STORE_ERROR:  # it may pass, so the fit stops and can be resumed
            raise
        raise job.Failed(f"cannot be read: {error.cause}") from None


@lru_cache(maxsize=8)
def _read_text(uri: str) -> str:
    return storage.read_bytes(uri).decode()
