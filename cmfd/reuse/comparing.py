"""Judge a guessed reuse on the pixels of both pictures."""

import math
from dataclasses import replace

import cv2
import numpy as np

from cmfd.finders.panels import PanelBox, compare_panels
from cmfd.geometry import Box, corners, intersect, slices
from cmfd.reuse.checking import check
from cmfd.reuse.differences import find_changes
from cmfd.reuse.evidence import (
    STRIDE,
    drift_evidence,
    find_agreement,
    grain_evidence,
    overview_evidence,
)
from cmfd.reuse.fingerprints import fingerprint
from cmfd.reuse.homographies import (
    area_of,
    box_around,
    layout_evidence,
    move_box,
    nearest_affine,
    project,
    shared_outline,
    to_homography,
    to_rows,
)
from cmfd.reuse.judges import score
from cmfd.reuse.overlay import Overlay, lay_over
from cmfd.reuse.result import MIN_WHOLE, Reuse, kind_of
from cmfd.scene import Scene
from cmfd.verification import PASSING_SCORE

OVERVIEW_PIXELS = 200_000
CLOSEUP_EDGE = 256  # pixels, at the full resolution of the coarser picture
MIN_EDGE = 8  # pixels of an overlay
CORNER = 0.25  # of a picture's width and height, in which a watermark lies
RIM = 8  # pixels


def find_reuse(first: Scene, second: Scene, panels: bool = False) -> list[Reuse]:
    """Every pair that two pictures' fingerprints suggest, judged on pixels, highest score first."""
    ours, theirs = fingerprint(first, panels), fingerprint(second, panels)
    guesses = [guess for a in ours for b in theirs if (guess := check(a, b))]
    if guesses and guesses[0].kind == "identical":
        guesses = guesses[:1]
    return sorted((compare(first, second, guess) for guess in guesses), key=lambda r: -r.score)


def compare(first: Scene, second: Scene, guess: Reuse) -> Reuse:
    """Align, outline and score what `check` made of two pictures' fingerprints."""
    ends = first.colour[slices(guess.box)], second.colour[slices(guess.other_box)]
    if guess.score == 1 and np.array_equal(*ends):
        return replace(guess, on_pixels=True)
    judge = judge_panels if guess.kind == "panel" else judge_pictures
    if (found := judge(first, second, guess)) is None:
        return replace(guess, score=0.0, on_pixels=True)
    if found.score < PASSING_SCORE:
        return found
    homography = np.array(found.homography)
    changes = find_changes(first.grey, second.grey, homography, found.box)
    shared = shared_outline(homography, *(Box(0, 0, *each.shape[::-1]) for each in (first, second)))
    if found.box.width * found.box.height < MIN_WHOLE * area_of(shared):
        # The rim of a spliced object's box shows two backgrounds, which is no change.
        x, y, width, height = found.box
        inner = Box(x + RIM, y + RIM, width - 2 * RIM, height - 2 * RIM)
        changes = tuple(each for each in changes if intersect(each, inner) == each)
    return replace(found, changes=changes)


def judge_pictures(first: Scene, second: Scene, guess: Reuse) -> Reuse | None:
    if (measured := measure(first.grey, second.grey, guess)) is None:
        return None
    found, evidence = measured
    if corners_holding(found.box, first.shape) & corners_holding(found.other_box, second.shape):
        return None  # an agency's mark is as exact a copy as any spliced object
    return replace(found, score=score("pixels", evidence))


def corners_holding(box: Box, shape: tuple[int, int]) -> set[tuple[int, int]]:
    """The corner of a picture that a box lies in, if any, as x and y of 0 or 1."""
    low, high = corners(box)[[0, 3]] / shape[::-1]
    sides = np.c_[high < CORNER, low > 1 - CORNER]
    return {(x, y) for x in (0, 1) for y in (0, 1) if sides[0, x] and sides[1, y]}


def judge_panels(first: Scene, second: Scene, guess: Reuse) -> Reuse | None:
    """Two panels are judged as they would be on two pages of one paper."""
    place, other_place = map(PanelBox, (guess.box, guess.other_box), guess.blots)
    if (copy := compare_panels(first, place, second, other_place)) is None:
        return None
    return replace(
        guess, score=copy.score, box=copy.source.box, other_box=copy.target.box,
        homography=to_rows(to_homography(copy.transform)), on_pixels=True,
    )  # fmt: skip


def measure(
    first: np.ndarray, second: np.ndarray, guess: Reuse
) -> tuple[Reuse, dict[str, float]] | None:
    """A guess as two grey images' pixels refine it, with its judge's inputs. None if none agree."""
    whole, other_whole = (Box(0, 0, *image.shape[::-1]) for image in (first, second))

    def overview(homography: np.ndarray) -> Overlay | None:
        if not len(shared := shared_outline(homography, whole, other_whole)):
            return None
        overlay = lay_over(first, second, homography, box_around(shared, whole), OVERVIEW_PIXELS)
        return overlay if min(overlay.first.shape) >= MIN_EDGE else None

    if (overlay := overview(np.array(guess.homography))) is None:
        return None
    seed = np.zeros(overlay.first.shape, bool)
    seed[slices(overlay.inward(guess.box))] = True
    if (overlay := overview(overlay.refined(overlay.track(seed, levels=2)))) is None:
        return None
    agreement = find_agreement(overlay, overlay.inward(guess.box))
    if not agreement.region.any():
        return None
    region = enlarge(agreement.region, overlay)
    tracks = overlay.track(region, levels=1)
    homography = overlay.refined(tracks)

    # Where nothing differs beyond the region, the rest is only too blank to agree.
    beyond = overlay.valid[::STRIDE, ::STRIDE] & ~agreement.region
    is_all = np.sum(agreement.differs & beyond) < 0.03 * agreement.region.sum()
    rectangle = cv2.boundingRect((overlay.valid if is_all else region).view(np.uint8))
    box = move_box(overlay.outward, Box(*rectangle), whole)
    other_box = move_box(homography, box, other_whole)
    evidence = {
        "log_matches": np.log(guess.matches),
        **layout_evidence(homography, box, whole, other_whole),
        **overview_evidence(overlay, agreement),
        **drift_evidence(tracks, ""),
        **closeup_evidence(first, second, overlay, agreement.agrees & agreement.region, region),
    }
    kind = kind_of(box, other_box, whole, other_whole)
    found = Reuse(kind, 0.0, box, other_box, to_rows(homography), guess.matches, on_pixels=True)
    return found, evidence


def closeup_evidence(
    first: np.ndarray, second: np.ndarray, overlay: Overlay, agrees: np.ndarray, region: np.ndarray
) -> dict[str, float]:
    """The evidence at full resolution, around the place where most of an overview agrees."""
    density = cv2.blur(agrees.astype(np.float32), (31, 31), borderType=cv2.BORDER_CONSTANT)
    centre = project(overlay.outward, STRIDE * np.array([cv2.minMaxLoc(density)[3]]))
    whole = move_box(overlay.outward, overlay.whole, Box(0, 0, *first.shape[::-1]))
    scale = math.sqrt(abs(np.linalg.det(nearest_affine(overlay.homography, whole)[:, :2])))
    reach = CLOSEUP_EDGE / 2 / min(1, scale)
    window = box_around(np.add(centre, [[-reach], [reach]]), whole)
    closeup = lay_over(first, second, overlay.homography, window, 2 * CLOSEUP_EDGE**2)
    inward = (np.linalg.inv(closeup.outward) @ overlay.outward)[:2]
    mask = cv2.warpAffine(region.view(np.uint8), inward, closeup.whole[2:]) > 0
    homography = closeup.refined(closeup.track(mask, levels=2))
    closeup = lay_over(first, second, homography, window, 2 * CLOSEUP_EDGE**2)
    mask = cv2.resize(mask.view(np.uint8), closeup.whole[2:]) > 0
    return {
        "log_magnification": np.log(inward[0, 0]),
        **drift_evidence(closeup.track(mask, levels=0), "close_"),
        **grain_evidence(closeup, mask),
    }


def enlarge(mask: np.ndarray, overlay: Overlay) -> np.ndarray:
    """A mask of every `STRIDE`th pixel, at an overlay's size."""
    return cv2.resize(mask.view(np.uint8), overlay.whole[2:], interpolation=cv2.INTER_NEAREST) > 0
