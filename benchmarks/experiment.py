"""What the paper's experiments share: options, saved measurements and tables."""

import argparse
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import cv2
import numpy as np
from threadpoolctl import threadpool_limits

import cmfd
import cmfd.detector  # loads the libraries whose threads are limited below
from cmfd.decoding import decode_image

T = TypeVar("T")

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cmfd" / "experiments"


def parser(description: str, images: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("data", type=Path, help="a folder of labelled sets")
    parser.add_argument(
        "--presets",
        nargs="*",
        choices=list(cmfd.PRESETS),
        default=["paper", "default"],
        help="those to measure; the others are shown as last measured on the same images",
    )
    parser.add_argument(
        "--images", type=int, default=images, help="how many, evenly spaced by name"
    )
    parser.add_argument("--cache", type=Path, default=CACHE, help="where measurements are kept")
    return parser


def evenly_spaced(items: Sequence[T], count: int) -> list[T]:
    count = min(count, len(items))
    return [items[index * len(items) // count] for index in range(count)]


def read_image(path: str | Path) -> np.ndarray:
    return decode_image(Path(path).read_bytes()).pixels


def with_progress(label: str, items: Sequence[T]) -> Iterator[T]:
    for number, item in enumerate(items, start=1):
        print(f"{label}: {number} of {len(items)}", file=sys.stderr)
        yield item


def measurements(
    name: str, args: argparse.Namespace, sample: list[str], measure: Callable[[cmfd.Settings], Any]
) -> dict[str, Any]:
    """By preset: `measure` on one thread for those asked for, and what is saved for the others."""
    cv2.setNumThreads(1)
    args.cache.mkdir(parents=True, exist_ok=True)
    found = {}
    for preset, settings in sorted(cmfd.PRESETS.items(), key=lambda item: item[0] != "paper"):
        file = args.cache / f"{name}-{preset}-{len(sample)}.json"
        if preset in args.presets:
            with threadpool_limits(1):
                saved = {"identity": settings.identity, "sample": sample, "data": measure(settings)}
            file.write_text(json.dumps(saved))
        if file.exists() and (saved := json.loads(file.read_text()))["sample"] == sample:
            found[preset] = saved["data"]
            if saved["identity"] != settings.identity:
                print(f"note: `{preset}` had other settings when it was measured", file=sys.stderr)
    return found


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table."""
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
