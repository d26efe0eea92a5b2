"""One picture through the detector: the paper's four steps, and then the other finders."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cmfd.decoding import as_array
from cmfd.finders.fitted import SEARCHES, find_and_judge
from cmfd.finders.panels import find_reused_panels, with_panels_as_areas
from cmfd.findings import Detection
from cmfd.geometry import Box, chain, pull, rescale
from cmfd.localization import (
    Cluster,
    cluster_by_offset,
    cluster_by_transform,
    cluster_identical_blocks,
    explains,
    localize,
    roi_heat,
    score_by_matches,
)
from cmfd.phrases import heat_map, match_as_phrases, rank_by_phrases
from cmfd.regions import Copy, apply_threshold, assemble, repeated_by_design
from cmfd.scene import Scene, prepare
from cmfd.settings import Settings, resolve
from cmfd.verification import SAME_CLUSTER_PIXELS, load_model, orient, screen, verify
from cmfd.words import Keypoints, Matches, find_keypoints, index, matching


def detect(image: ArrayLike, settings: Settings | str = "default") -> Detection:
    """Look for parts of an image that were pasted elsewhere in it.

    Args:
        image: (H, W) grey, (H, W, 3) RGB or (H, W, 4) RGBA; uint8, uint16, or float from 0 to 1.
            Or a Pillow image of any mode.
        settings: a `Settings`, or the name of one of the `PRESETS`.

    The same input always gives the same result.
    """
    settings = resolve(settings)
    words = match_words(detect_keypoints(image, settings), settings)
    return localize_forgeries(match_phrases(words, settings), settings)


def detect_keypoints(image: ArrayLike, settings: Settings) -> Keypoints:
    scene = prepare(as_array(image))
    if settings.split_panels:
        scene = with_panels_as_areas(scene)
    return find_keypoints(scene, settings)


def match_words(keypoints: Keypoints, settings: Settings) -> Matches:
    match = matching.match if settings.search == "hierarchical" else index.match
    words = match(keypoints, settings)
    return words.select(words.scene.in_one_area(words.xy)) if words.scene.areas else words


def match_phrases(words: Matches, settings: Settings) -> Matches:
    refine = rank_by_phrases if settings.neighbour_test == "knn" else match_as_phrases
    return refine(words, settings) if settings.phrases else words


def localize_forgeries(matches: Matches, settings: Settings, frame_count: int = 1) -> Detection:
    """The last step. `frame_count` is how many frames of the picture's file are searched."""
    copies = find_copies(matches, find_clusters(matches, settings), settings)
    copies = run_finders(matches.scene, copies, settings, frame_count)
    return conclude(matches.scene, copies, settings)


def find_clusters(matches: Matches, settings: Settings) -> list[Cluster]:
    cluster = cluster_by_offset if settings.clustering == "offsets" else cluster_by_transform
    blocks = (
        cluster_identical_blocks(matches.scene, matches.zoom) if settings.identical_blocks else []
    )
    blocks = [block for block in blocks if matches.scene.in_one_area(block.xy).mean() > 0.9]
    return cluster(matches, settings) + blocks


def find_copies(matches: Matches, clusters: list[Cluster], settings: Settings) -> list[Copy]:
    if settings.verify:
        candidates = screen(matches.scene, matches.zoom, clusters)
        checks = list(verify(matches, candidates, settings, load_model(settings.model)))
        if settings.localization == "fusion":
            return [check.copy for check in checks]
        clusters = [check.cluster for check in checks]
        scores = [check.copy.score for check in checks]
    else:
        scores = [score_by_matches(cluster) for cluster in clusters]
    return localize(matches.scene, matches.zoom, clusters, scores, settings)


def run_finders(
    scene: Scene, copies: list[Copy], settings: Settings, frame_count: int = 1
) -> list[Copy]:
    """The copies that were found so far, with those of each finder that the settings switch on."""
    for name in SEARCHES:
        if getattr(settings, name):
            copies = find_and_judge(name, scene, copies, settings)
    if settings.split_panels:
        copies = find_reused_panels(scene, copies, settings, frame_count)
    return copies


def conclude(scene: Scene, copies: list[Copy], settings: Settings) -> Detection:
    """Apply the threshold, and tell which end of each flagged clone is the paste."""
    verdict = apply_threshold(copies, settings)
    clones = [copy for copy in verdict.flagged if copy.kind == "clone"]
    oriented = iter(orient(scene, clones, load_model(settings.model).ends))
    flagged = [next(oriented) if copy.kind == "clone" else copy for copy in verdict.flagged]
    return assemble(scene, verdict._replace(flagged=flagged), repeated_by_design(copies, settings))


@dataclass(frozen=True)
class Trace:
    """What each step saw. Points are in the input's pixels; maps cover it, from 0 to 1."""

    keypoints: np.ndarray
    """(n, 3): x, y, σ."""
    word_matches: np.ndarray
    """(m, 2, 2): match, end, coordinate. The most alike come first."""
    phrase_matches: np.ndarray
    saliency: np.ndarray
    roi: np.ndarray
    similarity: np.ndarray
    detection: Detection


def trace(image: np.ndarray, settings: Settings | str = "default") -> Trace:
    """Run `detect`, keeping the result of every step."""
    settings = resolve(settings)
    keypoints = detect_keypoints(image, settings)
    words = match_words(keypoints, settings)
    matches = match_phrases(words, settings)
    clusters = find_clusters(matches, settings)
    copies = run_finders(matches.scene, find_copies(matches, clusters, settings), settings)

    scene, zoom = keypoints.scene, keypoints.zoom
    pitch = max(scene.input_shape) / max(scene.shape)
    heat = heat_map(scene, zoom, settings)
    if settings.verify:  # most clusters are accidents, and would hide the rest
        clusters = [
            c for c in clusters if any(explains(copy, c, SAME_CLUSTER_PIXELS) for copy in copies)
        ]
    return Trace(
        keypoints=np.column_stack([keypoints.xy, keypoints.sigma]) * pitch,
        word_matches=words.xy[words.distance.argsort(kind="stable")] * pitch,
        phrase_matches=matches.xy[matches.distance.argsort(kind="stable")] * pitch,
        saliency=(heat - heat.min()) / max(np.ptp(heat), 1e-6),
        roi=roi_heat(scene.shape, zoom, clusters),
        similarity=paint_similarity(scene.shape, copies),
        detection=conclude(scene, copies, settings),
    )


def paint_similarity(shape: tuple[int, int], copies: list[Copy]) -> np.ndarray:
    """The greatest similarity that any copy, accepted or not, has at each place."""
    stride = 1 + max(shape) // 2048
    canvas = np.zeros([-(-edge // stride) for edge in shape], np.float32)
    outward, whole = rescale(canvas.shape, shape), Box(0, 0, *canvas.shape[::-1])
    for heat in (heat for copy in copies for heat in copy.similarity):
        np.maximum(canvas, pull(heat.values, chain(outward, heat.inward), whole), out=canvas)
    return canvas.clip(0, 1)
