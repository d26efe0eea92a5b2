"""A training case on its way through the fit: searched, then checked."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from cmfd.training import judging, proposer, recipes
from cmfd.training.searches import Search
from cmfd.verification import MIN_GATE_LOG_ODDS, gate_log_odds, load_model
from transforms import storage
from transforms.fitting import jobs, work
from transforms.fitting.training_cases import TrainingCase, digest
from transforms.storage import StoreError

TIMEOUT = 600  # seconds for one job


@dataclass(frozen=True)
class CaseFeatures:
    """A training case, and what has been measured on it so far."""

    case: TrainingCase
    problem: str | None = None
    """Why nothing can be learnt from it."""
    shipped: float = 0.0
    """The score that the shipped model gives it."""
    has_clone: bool = False
    thumbnail: np.ndarray | None = None
    examples: proposer.ProposerExamples | None = None
    fold: int = -1
    proposers: tuple[str, ...] = ()
    """For each fold, the URI of a proposer that never saw it; and last, of one that saw all."""
    pairs: judging.CheckedPairs = judging.NO_PAIRS


def search(case: TrainingCase, output: str) -> CaseFeatures | None:
    """Search a case, or read its cached search. None if the image does not suit the recipe."""
    original, thumbnail = case.original, None
    try:
        marked = original.mark and original.mark.sha256
        if marked and marked != hashlib.sha256(_files(case)[0]).hexdigest():
            raise work.Failed("it is not the file that was marked")
        if not (stored := _stored_search(case, output)):
            return None
        if original.source is None and case == TrainingCase(original):
            thumbnail = work.sandboxed(jobs.thumbnail, _files(case)[0], timeout=TIMEOUT)
    except work.Failed as failure:
        return CaseFeatures(case, str(failure))
    found = Search(stored)
    has_mask = bool(original.mask) or case.recipe in recipes.WITH_CLONES + recipes.WITH_PANELS
    examples = proposer.proposer_examples(found, has_mask, original.pasted_only)
    has_clone = original.forged or original.is_confirmed or case.recipe in recipes.WITH_CLONES
    return CaseFeatures(case, None, float(found["shipped"]), has_clone, thumbnail, examples)


def check(record: CaseFeatures, output: str) -> CaseFeatures | None:
    """Add the pairs that the case's held-out proposer outlines.

    None for a case that was made of an image which a reviewer has since confirmed as forged.
    """
    case, file = record.case, record.proposers[record.fold]

    def pairs() -> bytes:
        stored, text = _stored_search(case, output), _read_text(file)
        # Spares decoding.
        if not any(gate_log_odds(load_model(text), Search(stored).features) >= MIN_GATE_LOG_ODDS):
            return json.dumps(judging.NO_PAIRS).encode()
        return work.sandboxed(jobs.check, case, *_files(case), stored, text, timeout=TIMEOUT)

    if record.problem:
        return record
    if case.original.is_confirmed and case != TrainingCase(case.original):
        return None
    name = f"pairs/{digest(case.key, file.rpartition('/')[2], record.has_clone)}.json"
    try:
        return replace(
            record, pairs=judging.CheckedPairs(*json.loads(work.cached(output, name, pairs)))
        )
    except work.Failed as failure:
        return replace(record, problem=str(failure))


def _stored_search(case: TrainingCase, output: str) -> bytes:
    def make() -> bytes:
        return work.sandboxed(jobs.search, case, *_files(case), timeout=TIMEOUT)

    return work.cached(output, f"searches/{case.key}.npz", make)


def _files(case: TrainingCase) -> tuple[bytes, bytes | None]:
    file, mask = case.original.file, case.original.mask
    try:
        return storage.read_bytes(file.uri), storage.read_bytes(mask.uri) if mask else None
    except StoreError as error:
        if error.status == storage.STORE_ERROR:  # it may pass, so the fit stops and can be resumed
            raise
        raise work.Failed(f"cannot be read: {error.cause}") from None


@lru_cache(maxsize=8)
def _read_text(uri: str) -> str:
    return storage.read_bytes(uri).decode()
