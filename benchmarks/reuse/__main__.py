"""Measure and fit the search across files, with the library alone and on one thread.

python -m benchmarks.reuse archive FOLDER [PAIRS.parquet]
python -m benchmarks.reuse papers DATA [--count 100]
python -m benchmarks.reuse scale FOLDER [--sizes 10000 100000] [--stored 1000000]
python -m benchmarks.reuse fit DATA [--projections]

FOLDER holds pictures named `<scene>__<edit>`. DATA holds a folder for each of the lists wild, more,
paper, figures and papers in benchmarks/, as `benchmarks.restore` lays them out. A fit takes about
15 CPU minutes. New projections change every code, so they need a new format version.
"""

import argparse
from pathlib import Path

import cv2
from threadpoolctl import threadpool_limits

from benchmarks.reuse import archive, fitting, papers, scale
from benchmarks.reuse.matching import Tally, fingerprint_file


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("command", choices=("archive", "papers", "scale", "fit"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("pairs", type=Path, nargs="?")
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--sizes", type=int, nargs="*", default=(10_000, 100_000))
    parser.add_argument("--stored", type=int, default=1_000_000)
    parser.add_argument("--projections", action="store_true")
    args = parser.parse_args()
    cv2.setNumThreads(1)
    with threadpool_limits(1):
        if args.command == "archive":
            archive.measure(args.folder, args.pairs)
        elif args.command == "papers":
            papers.measure(papers.choose(args.folder, args.count))
        elif args.command == "scale":
            paths = sorted(args.folder.iterdir())
            found = [each for path in paths for each in fingerprint_file(path, Tally())]
            scale.measure(scale.to_material(found), args.sizes, args.stored)
        else:
            fitting.fit(args.folder, args.projections)


if __name__ == "__main__":
    main()
