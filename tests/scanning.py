"""Small images to scan, and ways to start a scan and to look at what it wrote."""

import functools
import io
import subprocess
import sys
import time
from collections import defaultdict
from typing import NamedTuple
from unittest import mock

import numpy as np
import pyarrow.parquet as pq
import skimage.data
import tifffile
from PIL import Image, ImageOps

from transforms.sandbox import pool

SOURCE, COPY = np.s_[20:84, 16:80], np.s_[100:164, 130:194]
PATIENCE_SECONDS = 600  # only ends a hang: a busy machine may be ten times slower than an idle one

_idle = defaultdict(list)  # running sandboxes, by their environment


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def png(pixels):
    Image.fromarray(pixels).save(buffer := io.BytesIO(), "PNG")
    return buffer.getvalue()


def texture(seed, height, width):
    """Like a photo of gravel: detail at several scales, and no repeats. It may be changed."""
    return _texture(seed, height, width).copy()


@functools.cache
def _texture(seed, height, width):
    rng = np.random.default_rng(seed)
    layers = [
        Image.fromarray(rng.integers(0, 256, (height // cell + 1, width // cell + 1, 3), np.uint8))
        for cell in (2, 5, 12)
    ]
    resized = [layer.resize((width, height), Image.Resampling.BICUBIC) for layer in layers]
    noise = np.mean(resized, axis=0)
    return (0.8 * noise[..., :1] + 0.2 * noise).astype(np.uint8)  # a photo's channels are related


def honest(seed=0, width=32):
    return png(texture(seed, 24, width))


def forged(seed=0):
    pixels = texture(seed, 180, 220).copy()
    pixels[COPY] = pixels[SOURCE]
    return png(pixels)


def photo(name, crop=0.0, mirrored=False, quality=90):
    """One of scikit-image's photos as a small JPEG, less a share `crop` on each side."""
    picture = Image.fromarray(getattr(skimage.data, name)())
    picture.thumbnail((400, 400))
    picture = ImageOps.crop(picture, round(crop * min(picture.size)))
    picture = ImageOps.mirror(picture) if mirrored else picture
    picture.save(file := io.BytesIO(), "JPEG", quality=quality)
    return file.getvalue()


def tiff_pages(*pages, damaged=None):
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        for pixels in pages:
            writer.write(pixels, compression="zlib")
    data = bytearray(file.getvalue())
    if damaged is not None:
        start = tifffile.TiffFile(io.BytesIO(data)).pages[damaged].dataoffsets[0]
        data[start : start + 9] = bytes(9)
    return bytes(data)


def write(folder, contents):
    for name, data in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


def stored_rows(output):
    """Every row of `results/`, read as a user would, with no help from cmfd."""
    rows = pq.read_table(output / "results").to_pylist()
    return sorted(rows, key=lambda row: (row["uri"], row["scanned_at"]))


def findings(rows):
    """Rows without the columns that differ from run to run."""
    varying = ("_seconds", "scanned_at", "run_id")
    return [{k: v for k, v in row.items() if not k.endswith(varying)} for row in rows]


def main(arguments):
    """As `cli.main`, but a scan takes over the sandboxes of an earlier one: they start slowly."""
    from pipelines import cli

    with mock.patch.object(pool, "Pool", WarmPool):
        return cli.main(list(map(str, arguments)))


class WarmPool(pool.Pool):
    """Closing it kills only the sandboxes that are at work. The next pool gets the others."""

    def __init__(self, size):
        super().__init__(size)
        self._idle = _idle[frozenset((pool.environment() | {"PYTEST_CURRENT_TEST": ""}).items())]
        warm = [self._idle.pop() for _ in self._idle[-size:]]
        self._sandboxes = self._sandboxes[len(warm) :] + warm[::-1]
        self._free = list(self._sandboxes)

    def close(self):
        with self._lock:
            self._idle += [box for box in self._free if box._process]
            self._sandboxes = [box for box in self._sandboxes if box not in self._free]
            self._free = []
        super().close()


def stop_sandboxes():
    for sandboxes in _idle.values():
        while sandboxes:
            sandboxes.pop().close()


def start_scan(*arguments, **options):
    """`cmfd scan` as a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-m", "pipelines", "scan", *map(str, arguments)]
    return subprocess.Popen(command, **pipes | options)


def finish(process):
    try:
        out, err = process.communicate(timeout=PATIENCE_SECONDS)
    finally:
        process.kill()
    return Outcome(process.returncode, out, err)


def wait_for(condition, seconds=PATIENCE_SECONDS):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.02)
    return value
