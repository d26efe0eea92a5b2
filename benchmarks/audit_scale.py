"""Measure a local audit with nothing new, and `cmfd report`, as the stored rows grow.

python -m benchmarks.audit_scale --rows 1000000 10000000

The archive is one folder of files and many links to it, so each image is really listed. Its rows
are made up, with a digest and a score of their own. Allow 300 bytes of disk a row.
With --manifest, a CSV file names the images, and two of its columns are kept.
"""

import argparse
import io
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.dataset as ds
from PIL import Image
from skimage import data

from benchmarks.known_rows import flagged_row
from benchmarks.pipeline import measure
from cmfd import Settings
from cmfd.training.synthesis import forge
from transforms import Limits, read_runs, results
from transforms.results import schema
from transforms.storage import File, listing

FOLDER_FILES = 10_000  # one of them is flagged
FOLDERS_PER_RESULT = 50  # gives result files of about the size that folding does


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--manifest", action="store_true")
    args = parser.parse_args()
    for rows in args.rows:
        with tempfile.TemporaryDirectory() as name:
            archive, output = Path(name, "archive"), Path(name, "out")
            images = write_audited_archive(Path(name), max(rows // FOLDER_FILES, 1))
            if args.manifest:
                measure_manifest(archive, output, images)
                continue
            audit = measure("-m", "pipelines", "scan", archive, "--output", output)
            [run] = read_runs(output).to_pylist()
            if (run["scanned"], run["unchanged"]) != (0, images):
                raise SystemExit(f"{run['scanned']} scanned and {run['unchanged']} unchanged")
            print(f"{images:,} rows, audit:  {audit}", flush=True)
            print(f"{images:,} rows, report: {measure('-m', 'pipelines', 'report', output)}")


def measure_manifest(archive: Path, output: Path, images: int) -> None:
    """The first audit writes `entries/`, and the second finds it unchanged."""
    with (manifest := archive.with_name("manifest.csv")).open("w") as file:
        print("claim,customer,path", file=file)
        for number, path in enumerate(p for folder in archive.iterdir() for p in folder.iterdir()):
            print(f"{number // 5:09},Customer {number // 20},{path}", file=file)
    options = ["--manifest", manifest, "--keep-column=claim", "--keep-column=customer"]
    for state in ("new", "unchanged"):
        audit = measure("-m", "pipelines", "scan", *options, "--output", output)
        print(f"{images:,} entries, {state}: {audit}", flush=True)
    if (stored := ds.dataset(output / "entries").count_rows()) != images:
        raise SystemExit(f"{stored} entries were stored")


def write_audited_archive(root: Path, folders: int) -> int:
    """Write `root`/archive, and its results in `root`/out. Returns the number of images."""
    rng, output = np.random.default_rng(0), str(root / "out")
    files, template = write_folder(root / "files", rng)
    names = [Path(file.uri).name for file in files]
    (root / "archive").mkdir()
    results.prepare(output)
    for first in range(0, folders, FOLDERS_PER_RESULT):
        tables = []
        for number in range(first, min(first + FOLDERS_PER_RESULT, folders)):
            (link := root / "archive" / f"{number:05}").symlink_to(root / "files")
            digests = rng.bytes(32 * (len(names) - 1)).hex(" ", 32).split()
            varying = {
                "uri": [f"{link}/{name}" for name in names],
                "sha256": [template["sha256"][0].as_py(), *digests],
                "score": [rng.uniform(0.5, 1), *rng.random(len(digests)) ** 8 / 2],
                **{name: rng.random(len(names)) for name in schema.STAGE_SECONDS},
            }
            columns = dict(zip(template.column_names, template.columns, strict=True)) | varying
            tables.append(pa.table(columns, schema.RESULTS))
        results.write_file(
            output, f"{results.RESULTS}/{first:05}.parquet", pa.concat_tables(tables)
        )
    return folders * FOLDER_FILES


def write_folder(folder: Path, rng: np.random.Generator) -> tuple[list[File], pa.Table]:
    """Files with the names of uploads, and their rows. The first is a forgery."""
    forgery = forge(data.coffee(), rng, size=80)
    Image.fromarray(forgery.image).save(content := io.BytesIO(), "JPEG", quality=90)
    folder.mkdir()
    for _ in range(FOLDER_FILES):
        (folder / f"{rng.bytes(16).hex()}.jpg").touch()
    min(folder.iterdir()).write_bytes(content.getvalue())
    files = sorted(listing.files(str(folder)))
    shared = results.settings_columns(Settings()) | {
        "status": schema.OK,
        "forged": False,
        "scanned_at": datetime.now(UTC),
        "run_id": results.Run().id,
        "limits": str(Limits()),
    }
    rows = [shared | {"file_version": file.version, "file_size": file.size} for file in files]
    rows[0] |= flagged_row(forgery, content.getvalue())
    return files, pa.Table.from_pylist(rows, schema.RESULTS)


if __name__ == "__main__":
    main()
