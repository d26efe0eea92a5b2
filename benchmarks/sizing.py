"""Measure what a scan costs per image, and print the table of docs/benchmarks.md.

    python -m benchmarks.sizing --measure DATA                     writes sizing.json, beside this
    python -m benchmarks.sizing --cpu-seconds S --false-alarms R   the table, from sizing.json

The measurement scans from an S3 server to an S3 server on the tests' Flink cluster: one image,
then many, then the many again. The first run's costs are fixed ones, and are subtracted.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.flink_throughput import sample
from tests import stores
from tests.flink.cluster import Cluster
from transforms import results

COSTS = Path(__file__).with_suffix(".json")
SIZES = {"1 million": 1e6, "100 million": 1e8, "1 billion": 1e9}
KEYS_PER_PAGE = 1000  # of a listing: more than the sample has, so it cannot be measured here
FORGED_SHARE = 0.01  # assumed, for the size of the output
HOURS = 24  # in which the scan is to finish
GIGABYTES_PER_CORE = 2.25  # as deploy/ gives its workers


def measure(data: Path, count: int) -> dict[str, float]:
    images = {
        f"photos/2030/01/{number:08}{file.suffix}": file.read_bytes()
        for number, file in enumerate(sample(data, count))
    }
    with (
        stores.s3() as store,
        tempfile.TemporaryDirectory() as scratch,
        Cluster(Path(scratch), os.environ | store.environment).running(2) as cluster,
    ):
        one, many = store.new_bucket(), store.new_bucket()
        store.put(one, dict([min(images.items())]))
        store.put(many, images)
        fixed, first, again = (scan(bucket, store, cluster) for bucket in (one, many, many))
        files = store.fs.glob(f"{many}/out/results/*.parquet")
        rows = pa.concat_tables(pq.read_table(io.BytesIO(store.fs.cat_file(f))) for f in files)
        plan = cluster.last_job()["plan"]["nodes"]

    def per_image(run: Counter[str], name: str) -> float:
        return max(run[name] - fixed[name], 0) / (count - 1)

    return {
        "images": count,
        "shuffles": sum(len(node.get("inputs", [])) for node in plan),
        "image_bytes": sum(map(len, images.values())) / count,
        "megapixels": pc.mean(pc.multiply(rows["width"], rows["height"])).as_py() / 1e6,
        **{name: per_image(first, name) for name in ("shuffle_bytes", "reads", "writes")},
        "rerun_shuffle_bytes": per_image(again, "shuffle_bytes"),
        "rerun_reads": per_image(again, "reads"),
        "honest_row_bytes": bytes_per_row(rows.filter(pc.invert(rows["forged"]))),
        "flagged_row_bytes": bytes_per_row(rows.filter(rows["forged"])),
    }


def scan(bucket: str, store: stores.Store, cluster: Cluster) -> Counter[str]:
    """Scan a bucket, and count the bytes that Flink shuffles and the requests to the store."""
    store.proxy.requests.clear()
    command = [sys.executable, "-m", "pipelines", "scan", f"{bucket}/photos", "-o", f"{bucket}/out"]
    subprocess.run(
        [*command, *cluster.beam_args, *cluster.pool_args],
        env=os.environ | store.environment,
        stdout=subprocess.DEVNULL,
        check=True,
    )
    # Listings are left out: most are the progress display's, which go by time and not by image.
    methods = [line.split()[0] for line in store.proxy.requests if "list-type" not in line]
    return Counter(
        reads=sum(method in ("GET", "HEAD") for method in methods),
        writes=sum(method in ("PUT", "POST", "DELETE") for method in methods),
        shuffle_bytes=sum(v["metrics"]["write-bytes"] for v in cluster.last_job()["vertices"]),
    )


def bytes_per_row(rows: pa.Table) -> float:
    """What each row after the first adds to a file of results."""

    def size(table: pa.Table) -> int:
        with tempfile.TemporaryDirectory() as output:
            return results.write_file(output, "rows.parquet", table).size or 0

    return (size(rows) - size(rows[:1])) / (len(rows) - 1)


def per_image_costs(
    costs: dict[str, float], cpu_seconds: float | None, false_alarms: float | None
) -> dict[str, tuple[float | None, str]]:
    """The rows of the table: each one's amount per image, if known, and its unit."""
    flagged = FORGED_SHARE + (false_alarms or 0)
    row_bytes = flagged * costs["flagged_row_bytes"] + (1 - flagged) * costs["honest_row_bytes"]
    cpu_hours = cpu_seconds and cpu_seconds / 3600
    cores = cpu_hours and cpu_hours / HOURS
    return {
        "CPU hours": (cpu_hours, ""),
        f"Cores, to finish in {HOURS} hours": (cores, ""),
        "Workers' memory, on those cores": (cores and cores * GIGABYTES_PER_CORE * 1e9, "B"),
        "Images downloaded": (costs["image_bytes"], "B"),
        "Shuffled, first scan": (costs["shuffle_bytes"], "B"),
        "Shuffled, audit with nothing new": (costs["rerun_shuffle_bytes"], "B"),
        "Store reads": (costs["reads"], ""),
        "Store writes and deletes": (costs["writes"], ""),
        "Listing requests": (1 / KEYS_PER_PAGE, ""),
        "Output": (row_bytes, "B"),
        "False alarms": (false_alarms, ""),
    }


def spell(amount: float, unit: str) -> str:
    """Two significant digits, as in "1,200" or "3.4 GB"."""
    amount = float(f"{amount:.2g}")
    if not unit:
        return f"{amount:,.0f}" if amount >= 10 else f"{amount:g}"
    power = min((len(f"{amount:.0f}") - 1) // 3, 5)
    return f"{amount / 1000**power:g} {' kMGTP'[power].strip()}{unit}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--measure", type=Path, metavar="DATA", help="sets with forged/ and so on")
    parser.add_argument("--images", type=int, default=200, help="how many to measure with")
    parser.add_argument("--cpu-seconds", type=float, help="per image")
    parser.add_argument("--false-alarms", type=float, help="share of honest images, 0 to 1")
    args = parser.parse_args()
    if args.measure:
        measured = measure(args.measure, args.images)
        rounded = {name: round(value, 3) for name, value in measured.items()}
        COSTS.write_text(json.dumps(rounded, indent=2) + "\n")

    rows = per_image_costs(json.loads(COSTS.read_text()), args.cpu_seconds, args.false_alarms)
    print(f"| | {' | '.join(SIZES)} |\n| --- |{' ---: |' * len(SIZES)}")
    for name, (amount, unit) in rows.items():
        cells = ("?" if amount is None else spell(amount * size, unit) for size in SIZES.values())
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
