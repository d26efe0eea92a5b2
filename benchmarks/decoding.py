"""CPU time and peak memory of decoding large photos, beside Pillow and OpenCV. Linux only.

python -m benchmarks.decoding
"""

import argparse
import io
import math
import multiprocessing
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from cmfd.decoding import decode_image

DECODERS = {
    "cmfd": lambda data: decode_image(data).pixels,
    "Pillow": lambda data: np.asarray(Image.open(io.BytesIO(data))),
    "OpenCV": lambda data: cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR_RGB),
}
FORMATS = {"JPEG": {"quality": 90}, "PNG": {"compress_level": 1}}


def photo(megapixels: float) -> Image.Image:
    """A 4:3 image, tiled from one of scikit-image's photos."""
    from skimage import data

    height = round(math.sqrt(megapixels * 1e6 * 3 / 4))
    tile, width = data.coffee(), height * 4 // 3
    repeats = (height // tile.shape[0] + 1, width // tile.shape[1] + 1, 1)
    return Image.fromarray(np.tile(tile, repeats)[:height, :width])


def megabytes(field: str) -> float:
    return int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) * 1024e-6


def cost(decoder: str, warm_up: Path, path: Path) -> tuple[float, float]:
    """CPU seconds, and the peak of memory beyond the file's bytes. Needs a fresh process."""
    Image.MAX_IMAGE_PIXELS = None
    cv2.setNumThreads(1)
    DECODERS[decoder](warm_up.read_bytes())
    data = path.read_bytes()
    before, start = megabytes("VmRSS"), time.process_time()
    DECODERS[decoder](data)
    return time.process_time() - start, megabytes("VmHWM") - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megapixels", type=float, nargs="+", default=[12, 50, 200])
    sizes = parser.parse_args().megapixels
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    print(f"| File | {' | '.join(DECODERS)} |\n{'| --- ' * (len(DECODERS) + 1)}|")
    with fresh, tempfile.TemporaryDirectory() as folder:
        warm_up, path = Path(folder, "small"), Path(folder, "large")
        for name, options in FORMATS.items():
            photo(0.01).save(warm_up, name, **options)
            for size in sizes:
                photo(size).save(path, name, **options)
                costs = (
                    fresh.submit(cost, decoder, warm_up, path).result() for decoder in DECODERS
                )
                cells = (f"{seconds:.2f} s, {memory:,.0f} MB" for seconds, memory in costs)
                print(f"| {name}, {size:g} MP | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
