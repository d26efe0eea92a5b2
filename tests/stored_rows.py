"""Flagged rows and pairs with no picture behind them."""

from datetime import UTC, datetime

import numpy as np
import pyarrow as pa

from transforms import results
from transforms.results import schema

SHA256 = "a1" * 32


def region(source, copy, score=0.9):
    """From two boxes, each (x, y, width, height)."""
    names = "x", "y", "width", "height"
    return {
        "source_box": dict(zip(names, source, strict=True)),
        "copy_box": dict(zip(names, copy, strict=True)),
        "transform": [[1, 0, copy[0] - source[0]], [0, 1, copy[1] - source[1]]],
        "area": copy[2] * copy[3],
        "matches": 20,
        "score": score,
    }


def row(*regions, uri="/in/a.png", **columns):
    known = {"uri": uri, "status": "ok", "forged": True, "sha256": SHA256, "score": 0.9, "frame": 0}
    return dict.fromkeys(schema.RESULTS.names) | known | {"regions": list(regions)} | columns


def run_row(**columns):
    """A row of `runs` in which nothing happened, but for `columns`."""
    run = dict.fromkeys(schema.RUNS.names) | results.Tally().columns()
    times = dict.fromkeys(("started_at", "finished_at"), datetime(2026, 1, 1, tzinfo=UTC))
    return run | times | {"run_id": results.Run().id, "empty_inputs": []} | columns


def pair(later, earlier, kind="identical", transform=((1, 0, 0), (0, 1, 0)), **columns):
    """A row of `pairs/` for two rows. The whole of the later file lies in the earlier."""
    size = later.get("width") or 100, later.get("height") or 100
    corners = np.array(transform) @ [[0, size[0] - 1], [0, size[1] - 1], [1, 1]]
    other_box = [*corners.min(axis=1).tolist(), *(np.ptp(corners, axis=1) + 1).tolist()]
    return {
        **{name: later.get(name) for name in ("uri", "sha256", "width", "height")},
        **{f"other_{name}": earlier.get(name) for name in ("uri", "sha256", "width", "height")},
        **dict(zip(("box", "other_box"), region((0, 0, *size), other_box).values(), strict=False)),
        **{"frame": 0, "other_frame": 0, "kind": kind, "score": 0.98, "on_pixels": True},
        **{"transform": transform, "homography": [*transform, (0, 0, 1)], "matches": 30},
        "found_at": datetime(2025, 3, 1, tzinfo=UTC),
    } | columns


def store(output, day, *rows):
    stamped = [each | {"scanned_at": datetime(2026, 1, day, tzinfo=UTC)} for each in rows]
    table = pa.Table.from_pylist(stamped, schema.RESULTS)
    results.write_file(str(output), f"results/{day}.parquet", table)
