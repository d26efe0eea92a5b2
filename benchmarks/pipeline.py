"""What the pipeline costs around the detector.

python -m benchmarks.pipeline overhead DATA   CPU time of a scan, over the bare detector's
python -m benchmarks.pipeline workers DATA    throughput of two workers, over one's
python -m benchmarks.pipeline growth          time and memory from 10,000 to 100,000 tiny images,
                                              and what a rerun with nothing new reads

DATA holds <set>/forged/ and <set>/authentic/.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from subprocess import PIPE
from typing import NamedTuple

import cv2
import numpy as np
import psutil

from transforms import read_runs
from transforms.sandbox import pool

SAMPLE_SECONDS = 0.25
# A process starts with its parent's peak memory as its own, so its parent must be small.
METER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(status)
"""
BARE_DETECTOR = """
import pathlib, sys, cmfd
from cmfd.decoding import decode_image
for path in sys.argv[2:]:
    cmfd.detect(decode_image(pathlib.Path(path).read_bytes()).pixels, sys.argv[1])
"""
# Python's own audit events see every file that is opened, whatever the scan says of itself.
SCAN_THAT_MAY_OPEN_NO_IMAGE = """
import os, sys
from pipelines.cli import main
def watch(event, args):
    if event == "subprocess.Popen" or (event == "open" and str(args[0]).endswith(".png")):
        os.write(2, f"the rerun did this: {event} {args[0]}".encode())
        os._exit(1)
sys.addaudithook(watch)
sys.exit(main())
"""


class Cost(NamedTuple):
    """Of a process and all its descendants.

    Attributes:
        peak_mb: The peak resident memory of the largest single process.
        tree_mb: That of all together, sampled. Pages that they share count for each.
    """

    seconds: float
    cpu_seconds: float
    peak_mb: float
    tree_mb: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} CPU s, {self.tree_mb:.0f} MB at most"


def measure(*arguments: object, environment: dict[str, str] | None = None) -> Cost:
    """Run Python with `arguments`."""
    command = [sys.executable, "-S", "-c", METER, sys.executable, *map(str, arguments)]
    start = time.perf_counter()
    with psutil.Popen(command, stdout=PIPE, stderr=PIPE, text=True, env=environment) as meter:
        together = 0
        while True:
            with suppress(subprocess.TimeoutExpired):
                out, err = meter.communicate(timeout=SAMPLE_SECONDS)
                break
            with suppress(psutil.Error):  # one has just ended
                tree = meter.children(recursive=True)
                together = max(together, sum(process.memory_info().rss for process in tree))
    seconds = time.perf_counter() - start
    if meter.returncode:
        raise SystemExit(err)
    cpu_seconds, peak = map(float, out.split())
    peak *= 1 if sys.platform == "darwin" else 1024
    return Cost(seconds, cpu_seconds, peak / 1e6, max(peak, together) / 1e6)


def scan(inputs: list[Path], images: int, output: Path, *options: object) -> Cost:
    """Run `cmfd scan`, and check that it scanned all the `images`."""
    cost = measure("-m", "pipelines", "scan", *inputs, "--output", output, *options)
    [run] = read_runs(output).to_pylist()
    if (run["scanned"], run["failed"]) != (images, 0):
        raise SystemExit(f"of {images} images, {run['scanned']} scanned and {run['failed']} failed")
    return cost


def labelled(data: Path) -> tuple[list[Path], list[Path]]:
    """The folders of DATA that hold images, and the images."""
    folders = sorted([*data.glob("*/forged"), *data.glob("*/authentic")])
    if not folders:
        raise SystemExit(f"{data} has no <set>/forged or <set>/authentic")
    return folders, [image for folder in folders for image in sorted(folder.iterdir())]


def overhead(args: argparse.Namespace, scratch: Path) -> None:
    folders, images = labelled(args.data)
    options = ("--preset", args.preset, "--workers", 1)
    with ThreadPoolExecutor() as both:  # side by side, so that they meet the same machine
        scanning = both.submit(scan, folders, len(images), scratch, *options)
        bare = measure("-c", BARE_DETECTOR, args.preset, *images, environment=pool.environment())
    print(f"{len(images)} images, preset {args.preset}")
    print(f"decoder and detector in a loop: {bare}")
    print(f"cmfd scan --workers 1: {scanning.result()}")
    print(f"the pipeline adds {scanning.result().cpu_seconds / bare.cpu_seconds - 1:.1%}")


def workers(args: argparse.Namespace, scratch: Path) -> None:
    folders, images = labelled(args.data)
    seconds = []
    for count in (1, 2):
        options = ("--preset", args.preset, "--workers", count)
        cost = scan(folders, len(images), scratch / str(count), *options)
        print(f"--workers {count}: {len(images) / cost.seconds:.2f} images/s; {cost}")
        seconds.append(cost.seconds)
    print(f"two workers reach {seconds[0] / seconds[1]:.2f} times the throughput of one")


def growth(args: argparse.Namespace, scratch: Path) -> None:
    rng = np.random.default_rng(0)
    seconds = []
    for count in (args.images // 10, args.images):
        folder, output = scratch / f"in{count}", scratch / f"out{count}"
        for number in range(count):
            path = folder / f"{number // 1000:03}" / f"{number}.png"
            path.parent.mkdir(parents=True, exist_ok=True)
            cv2.imwrite(str(path), rng.integers(0, 256, (args.side, args.side), np.uint8))
        cost = scan([folder], count, output, "--preset", args.preset)
        stored = sum(file.stat().st_size for file in (output / "results").iterdir())
        print(f"{count:,} images: {cost}; results/ holds {stored / count:.0f} bytes an image")
        seconds.append(cost.seconds)
    print(f"ten times the images take {seconds[1] / seconds[0]:.1f} times as long")
    rerun = ("scan", folder, "--output", output, "--preset", args.preset)
    print(f"a rerun opens no image: {measure('-c', SCAN_THAT_MAY_OPEN_NO_IMAGE, *rerun)}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(required=True)
    for benchmark in (overhead, workers, growth):
        command = commands.add_parser(benchmark.__name__)
        command.set_defaults(run=benchmark)
        command.add_argument("--preset", default="default")
        if benchmark is growth:
            command.add_argument("--images", type=int, default=100_000)
            command.add_argument("--side", type=int, default=8, help="of each image, in pixels")
        else:
            command.add_argument("data", type=Path)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        args.run(args, Path(scratch))


if __name__ == "__main__":
    main()
