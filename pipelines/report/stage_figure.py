"""Draw what each step of the detector saw, side by side, as the paper's figures do."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import cv2
import numpy as np
from PIL import Image

from cmfd import Detection, Region
from cmfd.decoding import Page
from pipelines.report.figure_layout import (
    FAINT_INK,
    ORANGE,
    PAPER,
    SHEET_AREA,
    SKY,
    YELLOW,
    Colour,
    End,
    Panel,
    fit,
    lay_out,
    resize,
    with_ends,
)
from pipelines.report.wording import end_names

if TYPE_CHECKING:  # the review page does without the detector
    from cmfd.detector import Trace

MOST_MATCHES_DRAWN = 300
_SUBPIXEL_BITS = 4


class Sheet(NamedTuple):
    """A page or frame to show beside the steps, with the ends that lie on it."""

    title: str
    page: Page
    ends: Sequence[End]


def ends_of(regions: Sequence[Region]) -> list[End]:
    """Each region's source, and then its copy."""
    return [
        End(index, name, box)
        for index, region in enumerate(regions)
        for name, box in zip(
            end_names(region.copy_confidence), (region.source_box, region.copy_box), strict=True
        )
    ]


def draw_stages(
    image: np.ndarray,
    trace: "Trace",
    name: str,
    verdict: str,
    legend: Sequence[str],
    sheets: Sequence[Sheet] = (),
) -> Image.Image:
    """The figure for `trace` of `image`. `legend` has a line for each of the first regions."""
    photo = fit(image)
    zoom = np.divide(photo.shape[1::-1], image.shape[1::-1])
    grey = cv2.cvtColor(cv2.cvtColor(photo, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB)
    dimmed = cv2.convertScaleAbs(grey, alpha=0.5)

    def matches(title: str, pairs: np.ndarray) -> Panel:
        drawn = pairs[:MOST_MATCHES_DRAWN]
        note = f"{len(pairs):,} pairs" + (f", best {len(drawn)} drawn" * (len(drawn) < len(pairs)))
        return Panel(title, note, _with_lines(dimmed, (drawn + 0.5) * zoom - 0.5))

    points = (trace.keypoints[:, :2] + 0.5) * zoom - 0.5
    marked = trace.detection.mask.mean()
    panels = [
        Panel("Image", f"{image.shape[1]} x {image.shape[0]} pixels", photo),
        Panel("1  Keypoints", f"{len(points):,} points", _with_dots(dimmed, points)),
        matches("2  Word matches", trace.word_matches),
        Panel("3  Saliency", "bright places weigh more", _with_heat(grey, trace.saliency)),
        matches("4  Phrase matches", trace.phrase_matches),
        Panel("5  ROI heat", "where clustered matches lie", _with_heat(grey, trace.roi)),
        Panel("6  Similarity", "after aligning the two ends", _with_heat(grey, trace.similarity)),
        Panel(
            "7  Final mask",
            f"{marked:.1%} of the image" if marked else "nothing marked",
            _with_regions(dimmed, photo, trace.detection, zoom),
        ),
    ]
    columns = 2 if photo.shape[1] > 2 * photo.shape[0] else 4
    return lay_out(panels, list(map(_sheet_panel, sheets)), name, verdict, legend, columns)


def _sheet_panel(sheet: Sheet) -> Panel:
    pixels, (x, y, width, height) = fit(sheet.page.pixels, SHEET_AREA), sheet.page.extent
    cv2.rectangle(pixels, (0, 0, *pixels.shape[1::-1]), FAINT_INK)
    zoom = np.divide(pixels.shape[1::-1], (width, height))
    return Panel(sheet.title, "as a reader sees it", with_ends(pixels, sheet.ends, zoom, (x, y)))


def _blend(under: np.ndarray, over: np.ndarray | Colour, opacity: np.ndarray) -> np.ndarray:
    return np.rint(under + opacity[..., None] * np.subtract(over, under, dtype=float)).astype(
        np.uint8
    )


def _with_dots(backdrop: np.ndarray, points: np.ndarray, colour: Colour = YELLOW) -> np.ndarray:
    """Dots that shrink as they grow many, so that their density shows."""
    height, width = backdrop.shape[:2]
    x, y = np.rint(points).astype(int).clip(0, (width - 1, height - 1)).T
    counts = np.zeros((height, width), np.float32)
    np.add.at(counts, (y, x), 1)
    sigma = np.clip(0.1 * math.sqrt(height * width / max(len(points), 1)), 0.3, 1.0)
    density = cv2.GaussianBlur(counts, (0, 0), sigma) * (4 * math.pi * sigma**2)
    return _blend(backdrop, colour, 1 - np.exp(-density))


def _with_lines(backdrop: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Translucent lines, so that a bundle of parallel matches outshines stray ones."""
    crossings = np.zeros(backdrop.shape[:2], np.float32)
    ends = np.rint(pairs * 2**_SUBPIXEL_BITS).astype(np.int32)
    layers = min(len(ends), 32)  # lines of one layer do not add up, and few of them cross
    for layer in range(layers):
        ink = np.zeros(crossings.shape, np.uint8)
        cv2.polylines(ink, list(ends[layer::layers]), False, (255,), 1, cv2.LINE_AA, _SUBPIXEL_BITS)
        crossings += ink / 255
    strength = np.clip(4 / math.sqrt(len(ends) + 1), 0.06, 1.5)
    lines = _blend(backdrop, SKY, 1 - np.exp(-strength * crossings))
    return _with_dots(lines, pairs.reshape(-1, 2), ORANGE)


def _with_heat(grey: np.ndarray, heat: np.ndarray) -> np.ndarray:
    levels = np.rint(255 * resize(heat.astype(np.float32), grey.shape).clip(0, 1))
    colours = cv2.applyColorMap(levels.astype(np.uint8), cv2.COLORMAP_INFERNO)[..., ::-1]
    return _blend(grey, colours, np.array(0.75))


def _with_regions(
    dimmed: np.ndarray, photo: np.ndarray, detection: Detection, zoom: np.ndarray
) -> np.ndarray:
    """The mask in the photo's own colours, and a numbered box on both ends of each copy."""
    cover = resize(detection.mask.view(np.uint8) * np.uint8(255), photo.shape)
    canvas = _blend(dimmed, photo, cover / 255)
    outlines, _ = cv2.findContours(
        (cover > 127).view(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE
    )
    cv2.drawContours(canvas, outlines, -1, PAPER, 1, cv2.LINE_AA)
    return with_ends(canvas, ends_of(detection.regions), zoom)
