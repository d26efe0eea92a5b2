"""Print the verdict for one image, and draw what each step of the detector saw.

The picture shows keypoints, word matches, saliency, phrase matches, ROI heat, the similarity map
and the final mask.

examples:
  cmfd inspect photo.jpg
  cmfd inspect s3://archive/2025/0413.heic --preset paper --output stages.png
"""

from __future__ import annotations

import argparse
import io
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from pipelines.arguments import add_detector_arguments, location, quantity, settings_from
from transforms import uris
from transforms.errors import UsageError, UserError
from transforms.limits import DEFAULT_MAX_PIXELS

if TYPE_CHECKING:
    from cmfd import Box, Detection, Region
    from transforms.decoding import Decoded

FIGURE_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".webp": "WEBP", ".pdf": "PDF"}
REGIONS_IN_LEGEND = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "image", type=location, metavar="IMAGE", help="a path, or a URL such as s3://"
    )
    parser.add_argument(
        "--output",
        "-o",
        type=location,
        default=".",
        metavar="FILE",
        help="the picture to write (.png, .jpg, .webp or .pdf), or a folder for it "
        "(default: NAME.stages.png in this folder)",
    )
    add_detector_arguments(parser)
    parser.add_argument(
        "--max-pixels",
        type=quantity,
        default=DEFAULT_MAX_PIXELS,
        metavar="N",
        help=f"refuse a larger image (default: {DEFAULT_MAX_PIXELS // 10**6}M)",
    )


def run(args: argparse.Namespace) -> int:
    uri, settings = uris.normalize(args.image), settings_from(args)
    output = _figure_uri(uri, uris.normalize(args.output))
    image = _read(uri, args.max_pixels)

    from cmfd.detector import trace
    from pipelines.stage_figure import draw_stages
    from pipelines.summary import printable
    from transforms import storage

    stages = trace(image.pixels, settings)
    name, verdict = uris.name(uri), _verdict(stages.detection, settings.threshold, args.preset)
    if image.frames > 1:
        name += f" (frame {image.frame + 1} of {image.frames})"
    regions = [_describe(region) for region in stages.detection.regions]
    print(f"{printable(name)}: {verdict}")
    for number, region in enumerate(regions, start=1):
        print(f"  {number}. {region}")

    figure = draw_stages(image.pixels, stages, name, verdict, regions[:REGIONS_IN_LEGEND])
    file = io.BytesIO()
    figure.save(file, FIGURE_FORMATS[_suffix(output)], quality=90)
    storage.write_bytes(output, file.getvalue())
    print(f"Stages: {printable(uris.public(output))}")
    return 0


def _suffix(uri: str) -> str:
    return PurePosixPath(uris.name(uri)).suffix.lower()


def _figure_uri(image: str, output: str) -> str:
    if not _suffix(output) or (uris.is_local(output) and Path(output).is_dir()):
        return uris.join(output, f"{PurePosixPath(uris.name(image)).stem}.stages.png")
    if _suffix(output) not in FIGURE_FORMATS:
        raise UsageError(f"--output must be a folder, or end in {', '.join(FIGURE_FORMATS)}")
    if output == image or (
        uris.is_local(image) and Path(output).resolve() == Path(image).resolve()
    ):
        raise UsageError("--output is the image itself; choose another name")
    return output


def _read(uri: str, max_pixels: int) -> Decoded:
    from transforms import storage
    from transforms.decoding import UnreadableImage, decode_image

    try:
        return decode_image(storage.read_bytes(uri), max_pixels)
    except UnreadableImage as error:
        raise UserError(f"cannot inspect {uris.public(uri)}: {error}") from None


def _verdict(detection: Detection, threshold: float, preset: str) -> str:
    outcome = "flagged as forged" if detection.forged else "no copy found"
    return f"{outcome}, score {detection.score:.2f} (threshold {threshold:g}, preset {preset})"


def _describe(region: Region) -> str:
    from pipelines.report.wording import describe_transform

    def place(box: Box) -> str:
        return f"{box.width} x {box.height} at ({box.x}, {box.y})"

    return (
        f"{place(region.source_box)} and {place(region.copy_box)}: "
        f"{describe_transform(region.transform, region.source_box)}; "
        f"{region.matches:,} matches, score {region.score:.2f}"
    )
