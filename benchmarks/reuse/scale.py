"""The join over many stored fingerprints: a few real ones, among simulated ones.

The real ones are those of a folder's true reuses. A simulated one has 497 words drawn at random
from the folder's other pictures, with one bit in 32 of each code flipped. So common words stay
common, but no two simulated pictures are laid out alike. Shards and votes go through files, as
they would through a shuffle.
"""

import resource
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.experiment import table
from benchmarks.reuse.archive import scene_of
from benchmarks.reuse.matching import Picture, Tally
from cmfd import reuse
from cmfd.reuse.fingerprints import MAX_WORDS

SHARDS, VOTE_PARTS = 128, 64
BATCH = 2000  # fingerprints that are split at a time
NIGHT = 1000  # new fingerprints


class Material(NamedTuple):
    originals: list[reuse.Fingerprint]
    edits: list[reuse.Fingerprint]
    """One for each original."""
    others: list[reuse.Fingerprint]


def to_material(fingerprinted: Sequence[tuple[Picture, reuse.Fingerprint]]) -> Material:
    scenes: dict[str, list[reuse.Fingerprint]] = {}
    for picture, each in sorted(fingerprinted, key=lambda it: "original" not in it[0].path.name):
        scenes.setdefault(scene_of(picture.path), []).append(each)
    originals, edits = zip(*(found for found in scenes.values() if len(found) == 2), strict=True)
    others = [found[0] for found in scenes.values() if len(found) == 1]
    return Material(list(originals), list(edits), others)


def real(fingerprints: Sequence[reuse.Fingerprint], first_id: int) -> np.ndarray:
    ids = first_id + np.arange(len(fingerprints))
    return reuse.postings([each.to_bytes() for each in fingerprints], ids, ids)


def simulated(pool: np.ndarray, ids: range) -> Iterator[np.ndarray]:
    """Batches of postings for these ids, with words from a `pool` of real postings."""
    for start in ids[::BATCH]:
        rng, owners = np.random.default_rng(start), np.arange(start, min(start + BATCH, ids.stop))
        count = len(owners) * MAX_WORDS
        batch = pool.take(rng.integers(len(pool), size=count))
        batch["id"] = batch["group"] = owners.repeat(MAX_WORDS)
        flips = (rng.bit_generator.random_raw(count) for _ in range(5))
        batch["word"]["code"] ^= reduce(np.bitwise_and, flips)
        yield batch


def append(file: Path, records: np.ndarray) -> None:
    with file.open("ab") as stream:
        records.tofile(stream)


def whole_archive(material: Material, size: int) -> tuple[Tally, list[reuse.Proposal]]:
    """Match `size` fingerprints with each other. The originals come first and the edits last."""
    tally, planted, pool = Tally(), len(material.edits), real(material.others, 0)
    ends = real(material.originals, 0), real(material.edits, size - planted)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for part in (ends[:1], simulated(pool, range(planted, size - planted)), ends[1:]):
            for batch in part:
                with tally.timing("seconds"):
                    for probing in (False, True):
                        for shard, postings in reuse.split(batch, SHARDS, probing):
                            append(folder / f"{probing}-{shard}", postings)
                            tally["bytes"] += postings.nbytes
        with tally.timing("seconds"):
            for shard in range(SHARDS):
                files = [folder / f"{probing}-{shard}" for probing in (True, False)]
                new, stored = (np.fromfile(file, reuse.POSTING) for file in files)
                votes = reuse.join(new, [stored], shard, SHARDS)
                parts = (votes["id"] % VOTE_PARTS).astype(np.uint8)
                for part in range(VOTE_PARTS):
                    append(folder / f"votes-{part}", votes.take(np.flatnonzero(parts == part)))
                tally["bytes"] += votes.nbytes
                for file in files:
                    file.unlink()
            parts = (np.fromfile(file, reuse.VOTE) for file in folder.glob("votes-*"))
            proposed = [each for votes in parts for each in reuse.propose(votes)]
    return tally, proposed


def one_night(material: Material, size: int) -> tuple[Tally, list[reuse.Proposal]]:
    """Match `NIGHT` new fingerprints, the edits among them, with `size` stored ones.

    All the new ones are real. The stored ones are streamed past them from their stored bytes.
    """
    tally, planted = Tally(), len(material.edits)
    fresh = material.others[: NIGHT - planted]
    pool = real(material.others[len(fresh) :], 0)
    new = real([*fresh, *material.edits], size - len(fresh) - planted)
    header = next(each for each in fresh if len(each.words) == MAX_WORDS).to_bytes()
    header = header[: -MAX_WORDS * new.dtype["word"].itemsize]

    def stored() -> Iterator[np.ndarray]:
        yield real(material.originals, 0)
        batches = simulated(pool, range(planted, size - len(fresh) - planted))
        while True:
            with tally.timing("simulating"):
                if (batch := next(batches, None)) is None:
                    break
                words = batch.view(np.uint64).reshape(-1, MAX_WORDS, 4)[:, :, 2:].copy()
                rows, ids = [header + each.tobytes() for each in words], batch["id"][::MAX_WORDS]
            yield reuse.postings(rows, ids, ids)
        yield new

    with tally.timing("seconds"):
        proposed = reuse.propose(reuse.join(new, stored()))
    tally["seconds"] -= tally["simulating"]
    return tally, proposed


def chance_rate(queries: np.ndarray, stored: np.ndarray) -> float:
    """Votes for each pair of fingerprints, given the postings of unrelated ones."""
    pairs = len(Counter(queries["id"].tolist())) * len(np.unique(stored["id"]))
    return len(reuse.join(queries, [stored])) / pairs


def measure(material: Material, sizes: Sequence[int], stored: int) -> None:
    planted, queries = len(material.edits), real(material.edits, 1 << 30)
    pool = real(material.others, 0)
    rates = (
        chance_rate(queries, each)
        for each in (pool, next(simulated(pool, range(len(material.others)))))
    )
    print("Chance votes per pair of pictures: {:.3f} if real, {:.3f} if simulated".format(*rates))
    runs = [(f"All of {size:,}", whole_archive, size) for size in sizes]
    runs += [(f"{NIGHT:,} new among {stored:,}", one_night, stored)] * bool(stored)
    rows = []
    for name, run, size in runs:
        tally, proposed = run(material, size)
        found = sum(a - (size - planted) == b < planted for a, b, _ in proposed)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        rows.append((
            name, f"{tally['seconds']:.0f}", f"{found} of {planted}", f"{len(proposed):,}",
            f"{tally['bytes'] / 1e6:,.0f}", f"{peak:,.0f}",
        ))  # fmt: skip
        print(*rows[-1], flush=True)
    headings = "", "CPU seconds", "Planted, proposed", "Proposals", "MB shuffled", "Peak MB so far"
    print(table(headings, rows))
