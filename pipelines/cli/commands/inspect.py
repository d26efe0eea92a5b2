"""Print the verdict for one image, and draw what each step of the detector saw.

The picture shows keypoints, word matches, saliency, phrase matches, ROI heat, the similarity map
and the final mask. Of a file with several frames, it shows the most suspect. Of a PDF, it shows
the page too. With --preset figures, it also lists the panels that are reused between pages, and
draws up to four of those pages. The exit status is 0 whatever the verdict.

examples:
  cmfd inspect photo.jpg
  cmfd inspect s3://archive/2025/0413.heic --preset paper --output stages.png
"""

import argparse
import io
from pathlib import Path, PurePosixPath

from cmfd.decoding import Limits, UnreadableImage
from pipelines.cli.options import (
    add_detector_arguments,
    add_picture_limits,
    add_storage_argument,
    location,
    settings_from,
)
from pipelines.report import draw_stages
from pipelines.report.inspection import inspect_file
from transforms import inputs, storage
from transforms.errors import UsageError, UserError, printable
from transforms.storage import uris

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
    add_storage_argument(parser)
    add_detector_arguments(parser)
    add_picture_limits(parser.add_argument_group("limits"))


def run(args: argparse.Namespace) -> int:
    uri, settings = uris.normalize(args.image), settings_from(args)
    output = _figure_uri(uri, uris.normalize(args.output))
    limits = Limits(max_pixels=args.max_pixels, max_frames=args.max_frames)
    try:
        data = _read(uri, limits)
        found = inspect_file(data, limits, settings)
        sheets = found.sheets(data, limits.max_pixels)
    except UnreadableImage as error:
        raise UserError(f"cannot inspect {uris.public(uri)}: {error}") from None

    image, result, name, pairs = found.image, found.result, uris.name(uri), found.lines()
    if found.noun == "page":
        name += f" ({found.name(image.frame)})"
    elif image.frames > 1:
        name += f" ({found.name(image.frame)} of {image.frames})"
    if image.channel:
        name += f" ({image.channel} channel)"
    verdict = (
        f"{'flagged as forged' if result.forged else 'no copy found'}, score {result.score:.2f} "
        f"(threshold {settings.threshold:g}, preset {args.preset})"
    )
    print(f"{printable(name)}: {verdict}")
    for number, pair in enumerate(pairs, start=1):
        print(f"  {number}. {pair}")
    if result.repeated_panels:
        print(f"Repeated panels, flagged or not: {result.repeated_panels:,}")
    if others := sorted({frame.frame for frame in result.frames if frame.forged} - {image.frame}):
        print(f"Other flagged {found.noun}s:", ", ".join(str(frame + 1) for frame in others))
    if result.error:
        print(f"Not searched to its end: {printable(result.error)}")
    if image.frames > limits.max_frames:
        print(
            f"Searched {limits.max_frames:,} of {image.frames:,} {found.noun}s (see --max-frames)."
        )

    figure = draw_stages(
        image.pixels, found.stages, name, verdict, pairs[:REGIONS_IN_LEGEND], sheets
    )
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


def _read(uri: str, limits: Limits) -> bytes:
    if not inputs.is_member(uri):
        return storage.read_bytes(uri, timeout=limits.timeout)
    for _, data in inputs.read_members([uri], limits.max_bytes):
        if isinstance(data, bytes):
            return data
        raise UserError(f"cannot read {uris.public(uri)}: {data}")
    raise UserError(f"cannot read {uris.public(uri)}: its shard holds no such member")
