"""The library's whole path in one process, with the CPU time of each step."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cmfd import reuse
from cmfd.decoding import ImageFile, UnreadableImage
from cmfd.scene import Scene, prepare

SHARDS = 16


class Picture(NamedTuple):
    path: Path
    frame: int

    def decode(self) -> Scene:
        return prepare(ImageFile(self.path.read_bytes()).decode(self.frame).pixels)


class Pair(NamedTuple):
    first: Picture
    second: Picture
    found: reuse.Reuse


class Tally(Counter):
    """Counts and CPU seconds, by name."""

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        start = time.process_time()
        yield
        self[name] += time.process_time() - start


def fingerprint_file(
    path: Path, tally: Tally, panels: bool = False, max_frames: int = 1
) -> Iterator[tuple[Picture, reuse.Fingerprint]]:
    try:
        file = ImageFile(path.read_bytes())
        for frame in file.choose_frames(max_frames):
            scene = prepare(file.decode(frame).pixels)
            with tally.timing("fingerprint"):
                found = reuse.fingerprint(scene, panels)
            yield from ((Picture(path, frame), each) for each in found)
    except UnreadableImage as error:
        print(f"{path.name}: {error}")


def proposals(
    fingerprints: Sequence[reuse.Fingerprint], groups: Sequence[int] | None = None
) -> list[reuse.Proposal]:
    """Those among all the fingerprints, whose ids are their places in the list."""
    ids = np.arange(len(fingerprints))
    postings = reuse.postings([each.to_bytes() for each in fingerprints], ids, groups or ids)
    stored = dict(reuse.split(postings, SHARDS, probing=False))
    votes = [
        reuse.join(new, [stored[shard]], shard, SHARDS)
        for shard, new in reuse.split(postings, SHARDS, probing=True)
        if shard in stored
    ]
    return reuse.propose(np.concatenate([np.empty(0, reuse.VOTE), *votes]))


def find_pairs(
    fingerprinted: Sequence[tuple[Picture, reuse.Fingerprint]],
    tally: Tally,
    decode: Callable[[Picture], Scene] = Picture.decode,
) -> list[Pair]:
    """Every pair of two files that was worth its pixels, whatever its score."""
    pictures, fingerprints = zip(*fingerprinted, strict=True)
    files = {picture.path: number for number, picture in enumerate(pictures)}
    with tally.timing("join"):
        proposed = proposals(fingerprints, [files[picture.path] for picture in pictures])
    tally["proposed"], pairs = len(proposed), []
    for a, b, _ in proposed:
        with tally.timing("check"):
            guess = reuse.check(fingerprints[a], fingerprints[b])
        if guess:
            with tally.timing("compare"):
                found = reuse.compare(decode(pictures[a]), decode(pictures[b]), guess)
            pairs.append(Pair(pictures[a], pictures[b], found))
    return pairs
