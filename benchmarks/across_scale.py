"""A night of `cmfd scan --across-files`, as the stored fingerprints grow.

python -m benchmarks.across_scale PHOTOS --stored 100000 1000000

The night's photos are scanned first, so that only their fingerprints and the comparison are timed.
A stored fingerprint is simulated, from words that are drawn from 300 other photos. It has a result
row and no file. Allow 8 kB of disk for each.
"""

import argparse
import shutil
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pyarrow as pa

import cmfd
from benchmarks.experiment import evenly_spaced
from benchmarks.pipeline import measure
from cmfd.across_files import fingerprint_file
from cmfd.reuse.fingerprints import HEADER, MAX_BYTES, MAX_WORDS, stored_words
from transforms import Limits, read_runs, results
from transforms.matching import AcrossFiles, Search, compared
from transforms.results import fingerprints, schema

LENDERS = 300  # photos whose words the simulated fingerprints have
BATCH = 4000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path)
    parser.add_argument("--stored", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--new", type=int, default=1000)
    args = parser.parse_args()
    photos = evenly_spaced(sorted(args.photos.absolute().iterdir()), args.new + LENDERS)
    photos = [photos[index] for index in np.random.default_rng(0).permutation(len(photos))]
    real = [f for p in photos[:LENDERS] for f in fingerprint_file(p.read_bytes(), Limits(), False)]
    with tempfile.TemporaryDirectory() as name:
        scan = "-m", "pipelines", "scan", *photos[LENDERS:], "--preset=fast", "--workers=1", "-o"
        measure(*scan, scanned := Path(name, "scanned"))
        for stored in args.stored:
            shutil.copytree(scanned, output := Path(name, "out"))
            write_stored(str(output), real, stored)
            cost = measure(*scan, output, "--across-files")
            run = read_runs(output).to_pylist()[-1]
            print(f"{run['fingerprinted']:,} new among {stored:,}: {cost}, {run['pairs']} pairs")
            shutil.rmtree(output)


def write_stored(output: str, real: list, count: int) -> None:
    """Add `count` files' rows and fingerprints to an output, as compared with each other."""
    rng, run = np.random.default_rng(0), results.Run()
    words = np.concatenate([stored_words(each.fingerprint) for each in real]).view("V16")
    model = max(real, key=lambda each: len(each.fingerprint))
    assert len(model.fingerprint) > MAX_BYTES - words.itemsize
    for start in range(0, count, BATCH):
        rows, prints = [], []
        for number in range(start, min(start + BATCH, count)):
            own, digest = words[rng.integers(len(words), size=MAX_WORDS)], rng.bytes(16)
            flips = np.bitwise_and.reduce(rng.bit_generator.random_raw((5, MAX_WORDS)))
            own.view(np.uint64)[::2] ^= flips  # one bit in 32 of each code
            data = model.fingerprint[: HEADER.size - len(digest)] + digest + own.tobytes()
            row = {"uri": f"/gone/{number}.jpg", "sha256": 2 * digest.hex(), "status": schema.OK}
            row |= {"file_size": 1, "frames_scanned": 1, "scanned_at": datetime.now(UTC)}
            rows.append(row | {"run_id": run.id, "forged": False})
            found = model._replace(digest=digest, fingerprint=data)
            prints += fingerprints.to_rows(row, [found], panels=False)
        table = pa.Table.from_pylist(rows, schema.RESULTS)
        results.write_file(output, f"{results.RESULTS}/{start}.parquet", table)
        fingerprints.write(output, run.id, prints)
    search = Search(output, run.id, cmfd.PRESETS["fast"], Limits(), AcrossFiles())
    compared.write(search, [compared.name_of(file, None) for file in fingerprints.files(output)])


if __name__ == "__main__":
    main()
