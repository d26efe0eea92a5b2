"""Run the detector with a model that never saw the source of the image at hand."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import cv2
from threadpoolctl import threadpool_limits

import cmfd
from cmfd.decoding import DEFAULT_MAX_PIXELS
from cmfd.training.cases import Case
from cmfd.training.recipes import AS_IT_IS
from transforms.fitting import jobs, outcome, work
from transforms.results.scoring import decode_mask

PASTED_ONLY = {"casia1"}  # sets whose masks leave the source out


class HeldOut(NamedTuple):
    """An image at `<set>/forged/` with its mask in `<set>/masks/`, or at `<set>/authentic/`."""

    path: Path
    model: Path
    score: float

    @property
    def set(self) -> str:
        return self.path.parts[-3]

    @property
    def forged(self) -> bool:
        return self.path.parent.name == "forged"

    def case(self) -> Case:
        mask = self.path.parents[1] / "masks" / f"{self.path.stem}.png"
        cloned = decode_mask(mask.read_bytes(), DEFAULT_MAX_PIXELS) if self.forged else None
        return Case(jobs.decode_rgb(self.path.read_bytes()), cloned, self.set in PASTED_ONLY)

    def detect(self, case: Case, settings: cmfd.Settings) -> cmfd.Detection:
        return cmfd.detect(case.image, replace(settings, model=self.model.read_text()))


def parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="one of the folders that the fit was given")
    parser.add_argument("model", help="the file that `cmfd fit` wrote, with its .work beside it")
    parser.add_argument("--preset", choices=cmfd.PRESETS, default="default")
    parser.add_argument("--workers", type=int)
    return parser


def images(args: argparse.Namespace) -> list[HeldOut]:
    model = str(Path(args.model).absolute())
    found = [
        HeldOut(Path(row["uri"]), Path(work.fold_file(model, row["fold"])), row["score"])
        for row in outcome.read_scores(model)
        if (row["recipe"], row["preset"], row["error"]) == (AS_IT_IS, "default", None)
    ]
    return sorted(image for image in found if image.path.is_relative_to(args.data.absolute()))


def one_thread() -> None:
    cv2.setNumThreads(1)
    threadpool_limits(1)


def workers(count: int | None) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(count, get_context("spawn"), one_thread)
