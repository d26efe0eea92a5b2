"""Measure `cmfd report` on made-up results: its peak memory, and how soon its page opens.

python -m benchmarks.report_scale
"""

import argparse
import io
import os
import statistics
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from PIL import Image
from skimage import data

from benchmarks.browser import READY, chromium
from benchmarks.known_rows import flagged_row
from benchmarks.pipeline import Cost, measure
from cmfd.training.synthesis import forge
from transforms import results
from transforms.results import schema
from transforms.storage import listing

FILE_ROWS = 50_000
DISTINCT_FORGERIES = 20  # the flagged files are links to these
FAILED_SHARE, RESCANNED_SHARE = 0.005, 0.05
OPENINGS = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="images in the results")
    parser.add_argument("--flagged", type=int, default=10_000, help="flagged images among them")
    parser.add_argument("--size", type=int, nargs=2, default=(600, 400), metavar=("W", "H"))
    args = parser.parse_args()

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_results(folder, args.rows, args.flagged, tuple(args.size))
        print(f"{args.rows:,} images, {args.flagged:,} flagged, of {args.size[0]}×{args.size[1]}")
        for label in ("first build", "second build"):
            print(f"{label}: {build(folder / 'out')}", flush=True)
        index = folder / "out/report/index.html"
        pictures = sum(file.stat().st_size for file in index.parent.glob("evidence/*"))
        print(f"page: {index.stat().st_size / 1e6:.1f} MB; pictures: {pictures / 1e6:,.0f} MB")
        print(open_page(index))


def write_results(folder: Path, images: int, flagged: int, size: tuple[int, int]) -> None:
    rng, now = np.random.default_rng(0), datetime.now(UTC)
    photo = np.asarray(Image.fromarray(data.coffee()).resize(size))
    originals = []
    for number in range(DISTINCT_FORGERIES):
        rotation, copies = rng.uniform(-180, 180), 2 if number % 4 == 0 else 1
        forgery = forge(photo, rng, size=min(size) // 5, rotation=rotation, copies=copies)
        Image.fromarray(forgery.image).save(file := io.BytesIO(), "JPEG", quality=90)
        (path := folder / f"{number}.jpg").write_bytes(file.getvalue())
        originals.append((path, flagged_row(forgery, file.getvalue())))
    suspects = set(rng.choice(images, flagged, replace=False).tolist())

    def flagged_rows(numbers: range) -> Iterator[dict[str, Any]]:
        for number in suspects.intersection(numbers):
            path, columns = originals[number % DISTINCT_FORGERIES]
            Path(uri := uri_of(folder, number)).parent.mkdir(parents=True, exist_ok=True)
            os.link(path, uri)
            known = {"uri": uri, "scanned_at": now, "file_version": listing.describe(uri).version}
            yield known | columns | {"score": rng.uniform(0.5, 1)}

    for age, total in enumerate([images, int(images * RESCANNED_SHARE)]):
        for start in range(0, total, FILE_ROWS):
            numbers = range(start, min(start + FILE_ROWS, total))
            uris = [uri_of(folder, number) for number in numbers if age or number not in suspects]
            tables = [
                pa.Table.from_pylist([] if age else list(flagged_rows(numbers)), schema.RESULTS),
                other_rows(uris, now - timedelta(age), rng),
            ]
            table = pa.concat_tables(tables, promote_options="default")
            results.write_file(str(folder / "out"), f"results/{age}-{start}.parquet", table)


def uri_of(folder: Path, number: int) -> str:
    return f"{folder}/uploads/{number % 97:02}/{number * 2654435761 % 2**48:032x}.jpg"


def other_rows(uris: list[str], scanned_at: datetime, rng: np.random.Generator) -> pa.Table:
    """Honest images, and a few failures."""
    failed = rng.random(len(uris)) < FAILED_SHARE
    columns = {
        "uri": uris,
        "scanned_at": pa.repeat(scanned_at, len(uris)),
        "status": pc.if_else(failed, "truncated", schema.OK),
        "error": pc.if_else(failed, "the file ends before the image does", None),
        "forged": pc.if_else(failed, None, False),
        "score": pa.array(rng.random(len(uris)) ** 8 / 2, mask=failed),
        "sha256": rng.bytes(32 * len(uris)).hex(" ", 32).split(),
    }
    return pa.table(columns, pa.schema(map(schema.RESULTS.field, columns)))


def build(output: Path) -> Cost:
    return measure("-m", "pipelines", "report", output, "--max-images", 1_000_000)


def open_page(index: Path) -> str:
    """Time from asking for the page until the first file's evidence is on it."""
    seconds = []
    with chromium() as browser:
        for _ in range(OPENINGS):
            with browser.new_context() as context:
                page = context.new_page()
                started = time.perf_counter()
                page.goto(index.as_uri())
                page.wait_for_selector(f"{READY} .crops img")
                seconds.append(time.perf_counter() - started)
    return f"page opens in {statistics.median(seconds):.2f} s (slowest {max(seconds):.2f} s)"


if __name__ == "__main__":
    main()
