"""Stop a scan whose detector cannot run, rather than blame every image and call it finished."""

from dataclasses import dataclass

import apache_beam as beam
import numpy as np

from cmfd import Settings
from cmfd.decoding import Limits
from transforms.errors import UserError
from transforms.results import Row, schema
from transforms.scanning import image_in_progress
from transforms.storage import File

_WORKER_FAULTS = ("detector_error", "crashed")


@dataclass(eq=False, repr=False)
class WatchDetector(beam.PTransform):
    """Pass rows on. When the detector fails, try a sample, and fail the job if that fails too."""

    settings: Settings

    def expand(self, rows: beam.PCollection) -> beam.PCollection:
        return rows | beam.Map(_watch, self.settings)


def _watch(row: Row, settings: Settings) -> Row:
    if row["status"] in _WORKER_FAULTS and (sample := _scan_sample(settings))["status"] != "ok":
        raise UserError(
            f"stopped, as not even a small test picture can be scanned: {sample['error']}; "
            "check cmfd's installation"
        )
    return row


def _scan_sample(settings: Settings) -> Row:
    """The row of a small picture that holds a copy, so that every stage has work to do."""
    cells = np.random.default_rng(0).integers(0, 256, (40, 40), np.uint8)
    cells[22:38, 22:38] = cells[2:18, 2:18]
    data = b"P5 160 160 255\n" + cells.repeat(4, axis=0).repeat(4, axis=1).tobytes()
    image = image_in_progress.start(File("sample.pgm"), Limits(), data)
    image = image_in_progress.with_settings(image, settings, {})
    for stage in schema.STAGES:
        image = image_in_progress.advance(image, stage)
    return image.row
