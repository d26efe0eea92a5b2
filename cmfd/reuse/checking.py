"""Compare two fingerprints: how one picture lies on the other, and how sure the words are."""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from cmfd.geometry import Box, shift
from cmfd.reuse.consensus import agree
from cmfd.reuse.fingerprints import Fingerprint
from cmfd.reuse.homographies import (
    area_of,
    box_around,
    fit_points,
    is_plausible,
    layout_evidence,
    move_box,
    project,
    shared_outline,
    to_homography,
    to_rows,
)
from cmfd.reuse.judges import least_score, score
from cmfd.reuse.keypoints import RADIUS, Frames
from cmfd.reuse.result import Kind, Reuse, kind_of

MAX_SEED_DISTANCE = 18  # bits between the codes of a match that may suggest a transform
MAX_DISTANCE = 22  # the same, of one that a transform suggests
MAX_SEEDS = 120
MIN_MATCHES = 3
MIN_AFFINE = 6  # matches that it takes to fit more than a similarity transform
MAX_MISS = 1.0  # σ by which a word may miss the place that the transform gives it


class WordMatch(NamedTuple):
    guess: Reuse
    """Not yet scored."""
    evidence: dict[str, float]


def check(first: Fingerprint, second: Fingerprint) -> Reuse | None:
    """The reuse that two fingerprints suggest, or None if their pixels are not worth comparing."""
    if first.digest == second.digest:
        moved = to_homography(shift(*np.subtract(second.box[:2], first.box[:2])))
        kind: Kind = "panel" if first.is_panel or second.is_panel else "identical"
        return Reuse(kind, 1.0, first.box, second.box, to_rows(moved), len(first.words))
    judge, match = ("words", match_words)
    if "blot" in (first.kind, second.kind):
        judge, match = "blots", match_blots
    if (found := match(first, second)) is None:
        return None
    guess = replace(found.guess, score=score(judge, found.evidence))
    if guess.score < least_score(judge):
        return None
    if not (first.is_panel or second.is_panel):
        return guess
    blots = first.kind == "blot", second.kind == "blot"
    return replace(guess, kind="panel", box=first.box, other_box=second.box, blots=blots)


def match_blots(first: Fingerprint, second: Fingerprint) -> WordMatch | None:
    """As `match_words`, but only roughly placed: a row of lanes says nothing of a stretch."""
    if not (len(first.words) and len(second.words)):
        return None
    distances = np.bitwise_count(first.words["code"][:, None] ^ second.words["code"])
    here, there = first.frames, second.frames
    a, b = consistent_matches(distances, here, there)
    if not len(a):
        return None
    homography, nearest = fit_similarity(here.take(a), there.take(b)), distances.min(axis=1)
    evidence = {
        "log_matches": np.log(len(a)),
        "log_surprise": np.log(np.sum(MAX_SEED_DISTANCE + 1 - distances[a, b])),
        "mean_distance": distances[a, b].mean(),
        "least_distance": nearest.min(),
        "low_distance": np.quantile(nearest, 0.1),
        "log_fewer_words": np.log(min(distances.shape)),
        "log_more_words": np.log(max(distances.shape)),
    }
    guess = Reuse("panel", 0.0, first.box, second.box, to_rows(homography), len(a))
    return WordMatch(guess, evidence)


def match_words(first: Fingerprint, second: Fingerprint) -> WordMatch | None:
    """The transform that most words agree on, with the inputs of their judge."""
    if min(len(first.words), len(second.words)) < MIN_MATCHES:
        return None
    distances = np.bitwise_count(first.words["code"][:, None] ^ second.words["code"])
    here, there = first.frames, second.frames
    a, b = consistent_matches(distances, here, there)
    near = np.divmod(np.flatnonzero(distances <= MAX_DISTANCE), distances.shape[1])
    for _ in range(3):
        if len(a) < 2:
            return None
        homography = fit_transform(here.take(a), there.take(b), first.box)
        if not is_plausible(homography, first.box):
            return None
        misses = miss(homography, here.take(near[0]), there.take(near[1]))
        best = np.flatnonzero(misses < MAX_MISS)
        best = best[np.unique(near[0][best], return_index=True)[1]]
        best = best[np.unique(near[1][best], return_index=True)[1]]
        a, b = near[0][best], near[1][best]
    shared = shared_outline(homography, first.box, second.box)
    if len(a) < MIN_MATCHES or not len(shared):
        return None

    reach = 0.7 * RADIUS * np.abs(here.axis[a, None]) * (1, 1j, -1, -1j)
    hull = cv2.convexHull(xy((here.centre[a, None] + reach).ravel()))[:, 0]
    box = box_around(hull, box_around(shared, first.box))
    other_box = move_box(homography, box, second.box)
    # The words of each that the other could have had: those in the shared part, and not too fine.
    sizes = np.abs(here.axis), np.abs(there.axis)
    smallest = sizes[0][a].min(), sizes[1][b].min()
    possible = [
        min(
            np.sum(inside(polygon, here.centre) & (sizes[0] >= smallest[0])),
            np.sum(inside(project(homography, polygon), there.centre) & (sizes[1] >= smallest[1])),
        )
        for polygon in (shared, hull)
    ]
    bits = distances[a, b]
    evidence = {
        "log_matches": np.log(len(a)),
        "log_surprise": np.log(np.sum(MAX_DISTANCE + 1 - bits)),
        "mean_distance": bits.mean(),
        "low_distance": np.quantile(bits, 0.2),
        "miss": np.median(misses[best]),
        "matched_in_shared": len(a) / (possible[0] + 2),
        "matched_in_hull": len(a) / (possible[1] + 2),
        "hull_in_shared": area_of(hull) / area_of(shared),
        "fewer_words": min(distances.shape),
        "least_flatness": min(first.flatness, second.flatness),
        "most_flatness": max(first.flatness, second.flatness),
        "axis_alignment": abs(np.mean((here.axis[a] / sizes[0][a]) ** 4)),
        **layout_evidence(homography, box, first.box, second.box),
    }
    kind = kind_of(box, other_box, first.box, second.box)
    return WordMatch(Reuse(kind, 0.0, box, other_box, to_rows(homography), len(a)), evidence)


def consistent_matches(
    distances: np.ndarray, here: Frames, there: Frames
) -> tuple[np.ndarray, np.ndarray]:
    """Of each word's nearest in the other picture, the heaviest set that agrees with one match."""
    b = distances.argmin(axis=1)
    bits = distances[np.arange(len(b)), b]
    a = np.argsort(bits, kind="stable")[: min(MAX_SEEDS, np.sum(bits <= MAX_SEED_DISTANCE))]
    if not len(a):
        return a, a
    rows, weights = np.arange(len(a)), MAX_SEED_DISTANCE + 1.0 - bits[a]
    agreed = agree(here.take(a), there.take(b[a]), rows[:, None], rows) | (rows[:, None] == rows)
    a = a[agreed[(agreed @ weights * agreed.sum(axis=1) ** 0.5).argmax()]]
    return a, b[a]


def fit_transform(here: Frames, there: Frames, box: Box) -> np.ndarray:
    """The 3×3 transform from n frames to n others, with as much freedom as n can bear."""
    points, targets = xy(here.centre), xy(there.centre)
    tolerance = 0.7 * MAX_MISS * float(np.median(np.abs(there.axis)))
    if len(points) >= MIN_AFFINE:
        fitted = fit_points(points, targets, tolerance, box)
        if fitted is not None:
            return fitted
    return fit_similarity(here, there)


def fit_similarity(here: Frames, there: Frames) -> np.ndarray:
    """The 3×3 shift, turn, zoom and perhaps mirror that takes n frames nearest to n others."""
    mirrored = np.mean(here.mirrored != there.mirrored) > 0.5
    centre, axis = (np.conj(each) if mirrored else each for each in (here.centre, here.axis))
    source = np.append(centre - centre.mean(), axis)
    turn = np.vdot(source, np.append(there.centre - there.centre.mean(), there.axis))
    turn /= np.vdot(source, source)
    columns = np.array(
        [turn, turn * (-1j if mirrored else 1j), there.centre.mean() - turn * centre.mean()]
    )
    return to_homography([columns.real, columns.imag])


def miss(homography: np.ndarray, here: Frames, there: Frames) -> np.ndarray:
    """(n,) σ by which a transform misses each frame of `there`; infinite if its axis is off."""
    centre, tip = (
        project(homography, xy(z)) @ (1, 1j) for z in (here.centre, here.centre + here.axis)
    )
    size = np.abs(there.axis)
    fits = np.abs(tip - centre - there.axis) < 0.6 * size
    return np.where(fits, np.abs(centre - there.centre) / size, np.inf)


def inside(polygon: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether each of (n,) complex points lies in a convex polygon of (k, 2) corners."""
    start = polygon @ (1, 1j)
    side = ((points[:, None] - start) * (np.roll(start, -1) - start).conj()).imag
    return (side >= 0).all(axis=1) | (side <= 0).all(axis=1)


def xy(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag]).astype(np.float32)
