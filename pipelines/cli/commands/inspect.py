"""Print the verdict for one image, and draw what the detector saw; or compare two files.

The picture shows keypoints, word matches, saliency, phrase matches, ROI heat, the similarity map
and the final mask. Of a file with several frames, it shows the most suspect. Of a PDF, it shows
the page too. With --preset figures, it also lists the panels that are reused between pages, and
draws up to four of those pages. The exit status is 0 whatever the verdict.

Given two files, it compares them as `scan --across-files` does, and draws what they share, aligned,
with what differs.

examples:
  cmfd inspect photo.jpg
  cmfd inspect old-claim.jpg new-claim.jpg
  cmfd inspect s3://archive/2025/0413.heic --preset paper --output stages.png
"""

import argparse
import contextlib
import io
import os
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from PIL.Image import Image

from cmfd import Settings
from cmfd.decoding import ImageFile, Limits, UnreadableImage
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
        "other", type=location, nargs="?", metavar="OTHER", help="a later file to compare it with"
    )
    parser.add_argument(
        "--output",
        "-o",
        type=location,
        default=".",
        metavar="FILE",
        help="the picture to write (.png, .jpg, .webp or .pdf), or a folder for it "
        "(default: NAME.stages.png, or NAME.OTHER.comparison.png, in this folder)",
    )
    add_storage_argument(parser)
    add_detector_arguments(parser)
    add_picture_limits(parser.add_argument_group("limits"))


def run(args: argparse.Namespace) -> int:
    images = [uris.normalize(each) for each in (args.image, args.other) if each]
    output = _figure_uri(images, uris.normalize(args.output))
    limits = Limits(max_pixels=args.max_pixels, max_frames=args.max_frames)
    figure = (_compare if args.other else _inspect)(images, limits, args)
    file = io.BytesIO()
    figure.save(file, FIGURE_FORMATS[_suffix(output)], quality=90)
    storage.write_bytes(output, file.getvalue())
    print(f"{'Comparison' if args.other else 'Stages'}: {printable(uris.public(output))}")
    return 0


def _inspect(images: Sequence[str], limits: Limits, args: argparse.Namespace) -> Image:
    [uri], settings = images, settings_from(args)
    with _explained(uri):
        data = _read(uri, limits)
        found = inspect_file(data, limits, settings)
        sheets = found.sheets(data, limits.max_pixels)

    image, result, name, pairs = found.image, found.result, uris.name(uri), found.lines()
    if found.places[image.frame]:
        name += f" ({found.name(image.frame)})"
    elif image.frames > 1:
        name += f" ({found.name(image.frame)} of {image.frames})"
    if image.channel:
        name += f" ({image.channel} channel)"
    words = "flagged as forged" if result.forged else _not_flagged("copy", result.score)
    verdict = _print_verdict(name, words, result.score, pairs, args)
    for pair in result.by_design:
        print(printable(f"  Not flagged, as probably by design: {found.line(pair)}"))
    if result.repeated_panels:
        print(f"Repeated panels, flagged or not: {result.repeated_panels:,}")
    if others := sorted({frame.frame for frame in result.frames if frame.forged} - {image.frame}):
        names = (found.name(frame).removeprefix(f"{found.noun} ") for frame in others)
        print(printable(f"Other flagged {found.noun}s: {', '.join(names)}"))
    for error in result.frame_errors:
        print(printable(f"Not searched: {error.place or found.name(error.frame)}: {error.message}"))
    if image.frames > limits.max_frames:
        print(
            f"Searched {limits.max_frames:,} of {image.frames:,} {found.noun}s (see --max-frames)."
        )
    return draw_stages(image.pixels, found.stages, name, verdict, pairs[:REGIONS_IN_LEGEND], sheets)


def _compare(images: Sequence[str], limits: Limits, args: argparse.Namespace) -> Image:
    from pipelines.report.comparison import compare_two  # one image does without the fingerprints

    files, settings, names = [], settings_from(args), list(map(uris.name, images))
    for uri in images:
        with _explained(uri):
            files.append(data := _read(uri, limits))
            (file := ImageFile(data, limits.max_pixels)).decode()
        if file.frames > limits.max_frames:
            print(printable(f"Not all of {uris.name(uri)} is compared (see --max-frames)."))
    found = compare_two(files, limits, settings)
    is_flagged, pairs = found.score >= settings.threshold and found.shared, found.lines()
    words = "flagged as reused" if is_flagged else _not_flagged("reuse", found.score)
    verdict = _print_verdict(" and ".join(names), words, found.score, pairs, args)
    return found.draw(names, verdict, pairs[:REGIONS_IN_LEGEND])


def _not_flagged(thing: str, score: float) -> str:
    is_likely = score >= Settings().threshold
    return f"not flagged, but a likely {thing}" if is_likely else f"no {thing} found"


def _print_verdict(
    name: str, words: str, score: float, pairs: Sequence[str], args: argparse.Namespace
) -> str:
    threshold = settings_from(args).threshold
    verdict = f"{words}, score {score:.2f} (threshold {threshold:g}, preset {args.preset})"
    print(f"{printable(name)}: {verdict}")
    for number, pair in enumerate(pairs, start=1):
        print(printable(f"  {number}. {pair}"))
    return verdict


@contextlib.contextmanager
def _explained(uri: str) -> Iterator[None]:
    try:
        yield
    except UnreadableImage as error:
        raise UserError(f"cannot inspect {uris.public(uri)}: {error}") from None


def _suffix(uri: str) -> str:
    return PurePosixPath(uris.name(uri)).suffix.lower()


def _figure_uri(images: Sequence[str], output: str) -> str:
    if not _suffix(output) or (uris.is_local(output) and Path(output).is_dir()):
        stems = [PurePosixPath(uris.name(image)).stem for image in images]
        if len(stems) > 1:  # two long names would not fit in one
            stems = [os.fsencode(stem)[:100].decode(errors="ignore") for stem in stems]
        kind = "comparison" if len(images) > 1 else "stages"
        return uris.join(output, ".".join([*stems, kind, "png"]))
    if _suffix(output) not in FIGURE_FORMATS:
        raise UsageError(f"--output must be a folder, or end in {', '.join(FIGURE_FORMATS)}")
    for image in images:
        if output == image or (
            uris.is_local(image) and Path(output).resolve() == Path(image).resolve()
        ):
            raise UsageError("--output is the image itself; choose another name")
    return output


def _read(uri: str, limits: Limits) -> bytes:
    if not inputs.is_member(uri):
        return storage.read_bytes(uri, timeout=limits.timeout)
    return inputs.read_any(uri, limits.max_bytes)
