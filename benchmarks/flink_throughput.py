"""Measure Flink's throughput as a ratio to the local runner's, on the same cores and images.

    python -m benchmarks.flink_throughput DATA

Flink is the tests' cluster, with one TaskManager per core. Throughput "once started" is the rate
between the tenth and the ninetieth hundredth of the rows, by their `scanned_at`.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from cmfd.decoding import IMAGE_SUFFIXES
from tests.flink.cluster import Cluster
from transforms import read_results
from transforms.sandbox.resources import usable_cores


class Timing(NamedTuple):
    images_per_second: float
    seconds: float


def sample(data: Path, count: int) -> list[Path]:
    """The same `count` images each time, from the folders `forged` and `authentic` below `data`."""
    files = [file for kind in ("forged", "authentic") for file in data.glob(f"**/{kind}/*")]
    images = sorted(file.resolve() for file in files if file.suffix.lower() in IMAGE_SUFFIXES)
    if len(images) < count:
        sys.exit(f"{data} has {len(images)} forged and authentic images; --images asks for {count}")
    return random.Random(0).sample(images, count)


def time_scan(manifest: Path, output: Path, options: Sequence[str]) -> Timing:
    command = [sys.executable, "-m", "pipelines", "scan", "--manifest", manifest, "-o", output]
    start = time.monotonic()
    subprocess.run([*command, *options], check=True, stdout=subprocess.DEVNULL)
    seconds = time.monotonic() - start
    times = sorted(read_results(str(output), ["scanned_at"])["scanned_at"].to_pylist())
    steady = times[len(times) // 10 : len(times) * 9 // 10]
    return Timing((len(steady) - 1) / (steady[-1] - steady[0]).total_seconds(), seconds)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="a folder of sets with forged/ and authentic/")
    parser.add_argument("--images", type=int, default=400)
    parser.add_argument("--preset", default="default")
    args = parser.parse_args()
    cores = usable_cores()
    options = [f"--preset={args.preset}", f"--workers={cores}"]

    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        manifest = scratch / "images.txt"
        manifest.write_text("".join(f"{file}\n" for file in sample(args.data, args.images)))
        local = time_scan(manifest, scratch / "local", options)
        with Cluster(scratch, dict(os.environ)).running(task_managers=cores) as cluster:
            options += [*cluster.beam_args, *cluster.pool_args]
            flink = time_scan(manifest, scratch / "flink", options)

    print(f"{args.images} images, preset {args.preset}, {cores} cores\n")
    print("| runner | images/s once started | whole command, s |\n| --- | --- | --- |")
    for runner, timing in (("direct", local), ("flink", flink)):
        print(f"| {runner} | {timing.images_per_second:.2f} | {timing.seconds:.0f} |")
    print(f"\nFlink to direct: {flink.images_per_second / local.images_per_second:.2f}")


if __name__ == "__main__":
    main()
