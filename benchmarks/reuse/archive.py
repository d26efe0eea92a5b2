"""Search a folder of pictures for reuses, and say what was found and what it cost."""

from collections import Counter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.experiment import table
from benchmarks.reuse.matching import Tally, find_pairs, fingerprint_file
from cmfd.verification import PASSING_SCORE

STEPS = "fingerprint", "join", "check", "compare"


def measure(folder: Path, output: Path | None) -> None:
    """Files named `<scene>__<edit>` are true reuses if their scenes agree; other pairs are false.

    `output` gets the flagged pairs as Parquet, for a scorer of one's own.
    """
    paths, tally = sorted(folder.iterdir()), Tally()
    fingerprinted = [each for path in paths for each in fingerprint_file(path, tally)]
    compared = find_pairs(fingerprinted, tally)
    flagged = [
        (first.path, second.path, found.score)
        for first, second, found in compared
        if found.score >= PASSING_SCORE
    ]
    if output:
        rows = [{"uri": str(a), "other_uri": str(b), "score": score} for a, b, score in flagged]
        pq.write_table(pa.Table.from_pylist(rows), output)

    true = [(a, b) for a, b, _ in flagged if scene_of(a) == scene_of(b)]
    sizes, paired = Counter(map(scene_of, paths)), {path for pair in true for path in pair}
    wanted = Counter(edit_of(path) for path in paths if sizes[scene_of(path)] > 1)
    found = Counter(map(edit_of, paired))
    stored = [len(fingerprint.to_bytes()) for _, fingerprint in fingerprinted]
    lines = [
        *((f"Paired: {edit}", f"{found[edit]} of {wanted[edit]}") for edit in sorted(wanted)),
        ("False pairs", f"{len(flagged) - len(true)}"),
        ("Files; proposed; compared", f"{len(paths)}; {tally['proposed']}; {len(compared)}"),
        *((f"CPU seconds: {step}", f"{tally[step]:.1f}") for step in STEPS),
        ("Bytes per picture: mean; most", f"{np.mean(stored):.0f}; {max(stored)}"),
    ]
    print(table(("", folder.name), lines))


def scene_of(path: Path) -> str:
    return path.stem.partition("__")[0]


def edit_of(path: Path) -> str:
    return path.stem.partition("__")[2].partition("-")[0]
