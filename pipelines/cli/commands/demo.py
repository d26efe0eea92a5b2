"""Make a few sample images, some with known copies, scan them, and build the report.

The samples are made from public-domain photos that come with scikit-image. Nothing is downloaded.
"""

import argparse
import shlex
from collections.abc import Iterator
from typing import Any

import numpy as np

from cmfd import Box
from cmfd.geometry import invert
from pipelines.cli import entry
from pipelines.cli.options import location
from pipelines.cli.samples import SCAN_OPTIONS, make_samples
from pipelines.report import describe_transform
from transforms import results, storage
from transforms.errors import printable
from transforms.storage import uris


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output",
        default="out/demo",
        type=location,
        metavar="DIR",
        help="where the samples, the results and the report go (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    output = uris.normalize(args.output)
    samples = {uris.join(output, f"{each.folder}/{each.name}"): each for each in make_samples()}
    for uri, sample in samples.items():
        _write_unless_there(uri, sample.content)
    forged = sum(sample.mask is not None for sample in samples.values())
    print(f"Made {len(samples)} samples: {forged} with a copy pasted in, and a reused photo.\n")

    for folder, options in SCAN_OPTIONS.items():
        scan = ["scan", uris.join(output, folder), "--output", output, *options]
        print(f"$ cmfd {printable(shlex.join(map(uris.public, scan)))}", flush=True)
        if status := entry.main(scan):
            return status
        print()

    columns = ["uri", "error", "forged", "score", "regions"]
    rows = {row["uri"]: row for row in results.read_results(output, columns).to_pylist()}
    table = [("Sample", "What was copied", "Score", "What cmfd found")]
    reused = dict(_pair_outcomes(output))
    for uri, sample in samples.items():
        row = rows[uris.public(uri)]
        outcome = _outcome(row) if row["forged"] else reused.get(row["uri"], _outcome(row))
        table.append((sample.name, sample.story, *outcome))
    print(f"{_aligned(table)}\n")
    return entry.main(["report", output])


def _write_unless_there(uri: str, content: bytes) -> None:
    """Writing the same file again would make the scan take it for a changed one."""
    if not storage.exists(uri) or storage.read_bytes(uri) != content:
        storage.write_bytes(uri, content)


def _outcome(row: dict[str, Any]) -> tuple[str, str]:
    """A row's score and finding, as text."""
    if row["error"]:
        return "", f"failed: {row['error']}"
    regions = row["regions"] or []
    if len(regions) == 1:
        finding = describe_transform(regions[0]["transform"], Box(**regions[0]["source_box"]))
    else:
        finding = f"{len(regions)} pairs of regions" if row["forged"] else "nothing"
    return f"{row['score']:.2f}", finding


def _pair_outcomes(output: str) -> Iterator[tuple[str, tuple[str, str]]]:
    """The same for both files of each pair, by URI. Within one run, either may be the later."""
    for pair in (row for batch in results.pairs.read(output) for row in batch.to_pylist()):
        ends, forwards = (pair["uri"], pair["other_uri"]), np.array(pair["transform"])
        for (own, other), transform in ((ends, forwards), (ends[::-1], invert(forwards))):
            change = describe_transform(transform.tolist(), None)
            yield own, (f"{pair['score']:.2f}", f"{uris.name(other)}, {change}")


def _aligned(table: list[tuple[str, str, str, str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
