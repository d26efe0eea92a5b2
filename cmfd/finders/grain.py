"""Find two places that share their grain, whatever their light and colour.

A healing brush keeps the source's fine detail and nothing else, and a smooth copy has little more
than that. Neither gives the keypoint search anything to match. Only plain shifts are sought.
"""

import math
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from cmfd.geometry import Box, apply, chain, corners, enclose, evenly, pull, rescale, shift, slices
from cmfd.kernels import similar_places
from cmfd.localization import Cluster
from cmfd.morphology import disc, fill_holes, keep_parts, pixels_of
from cmfd.regions import Copy, Heat
from cmfd.scene import Scene, blur, prepare, resize, soften
from cmfd.verification import features_of_outline
from cmfd.verification.outline import Outline, to_patch, widen
from cmfd.verification.overlay import overlay

MAX_PIXELS = 3.2e6  # a larger scene is reduced by a whole factor
BAND = 0.75, 1.5  # the two σ of the difference of Gaussians that is the grain, in pixels
KEYS = [0x00003C3C3C3C0000, 0x003C3C3C3C3C0000]  # 4 × 4 bits meet often, and 4 × 5 from afar
MIN_LEAD = 90  # bits; see `similar_places`
GRAIN_FLOOR = 0.01  # squared grey levels; weaker grain is rounding
SAME_OFFSET = 2  # pixels
ALIGNED, JUDGED = 6, 4  # the most offsets that are aligned, and that are outlined and measured
TILE, SURROUNDINGS = 14, 12  # pixels from a tile's centre to its sides, and how far it is slid
MAX_RIVALS = 100  # offsets with a comparable lead; text and patterns have more
MIN_PROMINENCE = 0.18  # of a correlation peak that is outlined
MAX_OVERLAP = 0.3  # of the two ends; with more, it is a pattern that runs on
FIRST_REACH, MAX_WINDOW = 36, 250_000  # pixels to a window's sides, and in the largest one
MIN_AREA = 150  # pixels
MIN_SIGNIFICANCE = 9.0  # of a pair that is judged
NUDGES = [(3, 0), (2, 2), (0, 3), (-2, 2), (-3, 0), (-2, -2), (0, -3), (2, -2)]  # pixels


class Peak(NamedTuple):
    """The best match for the grain of a tile."""

    centre: np.ndarray
    offset: np.ndarray
    prominence: float
    """Its correlation, less the highest that is 3 pixels or more away. A pattern has none."""
    lead: int


class SharedGrain(NamedTuple):
    """The pixels of a window whose grain recurs at an offset."""

    box: Box
    offset: np.ndarray
    similarity: np.ndarray
    """Over the window: the local correlation of the two grains."""
    mask: np.ndarray
    correlation: float
    """Over the mask, and likewise the highest after any of the `NUDGES`."""
    nudged: float

    @property
    def significance(self) -> float:
        """How far the correlation stands above its neighbours, in units of its chance spread."""
        return (self.correlation - self.nudged) * math.sqrt(cv2.countNonZero(self.mask))


def propose(scene: Scene) -> list[tuple[Copy, dict[str, float]]]:
    """The likeliest few pairs of places with the same grain, and the features to judge them by."""
    factor = math.ceil(math.sqrt(scene.grey.size / MAX_PIXELS))
    small = scene if factor == 1 else prepare(resize(scene.colour, 1 / factor))
    band = soften(small.grey, BAND[0]) - soften(small.grey, BAND[1])
    places = similar_places(band > dither(band.shape), KEYS, MIN_LEAD, 2048)
    places = places[np.argsort(-places[:, 4], kind="stable")]
    seeds = [seed for seed in distinct_offsets(places) if rivals(places, seed[4]) <= MAX_RIVALS]
    peaks = sorted((align(band, seed) for seed in seeds), key=lambda peak: -peak.prominence)

    proposals, up = [], rescale(small.shape, scene.shape)
    for peak in peaks[:JUDGED]:
        found = outline(band, peak) if peak.prominence >= MIN_PROMINENCE else None
        if found is None or found.significance < MIN_SIGNIFICANCE:
            continue
        move, outward = shift(*found.offset), chain(shift(*found.box[:2]), up)
        there = chain(shift(*found.box[:2]), move, up)
        source, target = to_patch(found.mask, outward, scene), to_patch(found.mask, there, scene)
        if not (source.area and target.area):
            continue
        features = measure(small, found) | {
            "reduction": factor,
            "prominence": peak.prominence,
            "other_prominence": max((p.prominence for p in peaks if p is not peak), default=0),
            "lead": math.log(peak.lead),
            "other_leads": math.log(rivals(places, peak.lead)),
            "places": math.log(len(places) / band.size),
        }
        first, second = (
            Heat(found.similarity, cv2.invertAffineTransform(t)) for t in (outward, there)
        )
        transform = shift(*found.offset * up.diagonal())
        proposals.append((Copy(source, target, transform, 0, 0.0, (first, second)), features))
    return proposals


def dither(shape: tuple[int, ...]) -> np.ndarray:
    """Faint noise that does not repeat soon, so that blank areas get unrelated signs."""
    return np.resize(faint_noise(), shape)


@cache
def faint_noise() -> np.ndarray:
    return np.random.default_rng(0).standard_normal(3_300_007, np.float32) * np.float32(0.03)


def distinct_offsets(places: np.ndarray) -> list[np.ndarray]:
    """The first few rows of `similar_places` whose offsets differ from those before them."""
    kept: list[np.ndarray] = []
    while len(places) and len(kept) < ALIGNED:
        kept.append(places[0])
        offsets = places[:, 2:4] - places[:, :2]
        places = places[np.abs(offsets - offsets[0]).max(axis=1) > SAME_OFFSET]
    return kept


def rivals(places: np.ndarray, lead: int) -> int:
    """How many rows of `similar_places` have a lead that comes near this one."""
    return int(np.count_nonzero(places[:, 4] > 0.6 * lead))


def align(band: np.ndarray, place: np.ndarray) -> Peak:
    """Slide the tile at the first end of a row of `similar_places` around the second end."""
    centre, offset, side = place[:2], place[2:4] - place[:2], 2 * TILE + 1
    (left, top), wide = centre - TILE, side + 2 * SURROUNDINGS
    tile = normalized(band, Box(left, top, side, side), (0, 0))
    around = Box(left - SURROUNDINGS, top - SURROUNDINGS, wide, wide)
    surface = cv2.matchTemplate(normalized(band, around, offset), tile, cv2.TM_CCORR) / tile.size
    middle = surface[SURROUNDINGS - 1 : SURROUNDINGS + 2, SURROUNDINGS - 1 : SURROUNDINGS + 2]
    y, x = np.add(np.divmod(middle.argmax(), 3), SURROUNDINGS - 1)
    before, at, after = surface[y, x - 1 : x + 2], surface[y, x], surface[y - 1 : y + 2, x]
    before, after = np.transpose([before[::2], after[::2]])
    fraction = ((after - before) / (2 * (2 * at - before - after).clip(1e-6))).clip(-0.5, 0.5)
    offset = offset + np.array([x, y]) - SURROUNDINGS + fraction * (np.abs(fraction) > 0.12)
    surface[y - 2 : y + 3, x - 2 : x + 3] = 0
    return Peak(centre, offset, float(at - surface.max()), int(place[4]))


def outline(band: np.ndarray, peak: Peak) -> SharedGrain | None:
    """The part around a peak's tile whose grain recurs, unless it is small or runs into itself."""
    shape, here, offset = (band.shape[0], band.shape[1]), peak.centre, peak.offset
    box = enclose(here[None], FIRST_REACH, shape)
    while True:
        first, second = normalized(band, box, (0, 0)), normalized(band, box, offset)
        similarity = blur(first * second, 4)
        at = here - box[:2]
        best = similarity[slices(enclose(at[None], 10, similarity.shape[:2]))].max()
        mask = cv2.morphologyEx(
            (similarity > max(0.5 * best, 0.25)).view(np.uint8), cv2.MORPH_OPEN, disc(3)
        )
        mask = fill_holes(keep_parts(mask, at + 3 * np.array(NUDGES), 1))
        area, moved = cv2.countNonZero(mask), pull(mask, shift(*offset), Box(0, 0, *box[2:]))
        if area < MIN_AREA or cv2.countNonZero(mask & moved) > MAX_OVERLAP * area:
            return None
        wider = widen(box, corners(Box(*cv2.boundingRect(mask))) + box[:2], shape)
        if wider == box or wider.width * wider.height > MAX_WINDOW:
            break
        box = wider
    aligned, *nudged = (
        cv2.mean(first * np.roll(second, nudge, (1, 0)), mask)[0] for nudge in [(0, 0), *NUDGES]
    )
    return SharedGrain(box, offset, similarity, mask, aligned, max(nudged))


def normalized(band: np.ndarray, box: Box, offset: np.ndarray | tuple[int, int]) -> np.ndarray:
    """The grain of a box that is moved by an offset, divided by its local strength."""
    grain = pull(band, shift(*offset), box, cv2.INTER_CUBIC)
    return grain / np.sqrt(cv2.blur(grain * grain, (5, 5)).clip(0) + GRAIN_FLOOR)


def measure(scene: Scene, found: SharedGrain) -> dict[str, float]:
    """The features of a pair: those of any outline, and how well its grain agrees."""
    move, points = shift(*found.offset), evenly(pixels_of(found.mask), 24) + found.box[:2]
    ends = np.stack([points, apply(move, points)], axis=1)
    cluster = Cluster(move, ends, np.ones((len(ends), 2)), np.zeros(len(ends)))
    view = overlay(scene, cluster, found.box, MAX_WINDOW)
    steps = found.offset % 8
    return features_of_outline(scene, Outline(cluster, view, found.similarity, found.mask)) | {
        "grain_correlation": found.correlation,
        "grain_nudged": found.nudged,
        "grain_significance": math.log(found.significance),
        "grain_peak": found.similarity.max(),
        "offset_length": math.log(np.hypot(*found.offset)),
        "offset_off_axis": math.log(np.abs(found.offset).min() + 0.5),
        "offset_off_grid": np.minimum(steps, 8 - steps).max(),
        "jpeg_quality": scene.jpeg_quality,
    }
