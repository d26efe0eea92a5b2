"""The detector: the paper's four steps, in order."""

from dataclasses import dataclass

import numpy as np

from cmfd import localization, matching, moments, phrases
from cmfd.clustering import Cluster, cluster_by_offset
from cmfd.keypoints import Keypoints, find_keypoints
from cmfd.matching import Matches
from cmfd.regions import Copy, Detection, assemble
from cmfd.saliency import heat_map
from cmfd.scene import prepare
from cmfd.settings import Settings, resolve


def detect(image: np.ndarray, settings: Settings | str = "default") -> Detection:
    """Look for parts of an image that were pasted elsewhere in it.

    Args:
        image: (H, W) grey, (H, W, 3) RGB or (H, W, 4) RGBA; uint8, uint16, or float from 0 to 1.
        settings: a `Settings`, or the name of one of the `PRESETS`.

    The same input always gives the same result.
    """
    settings = resolve(settings)
    words = match_words(detect_keypoints(image, settings), settings)
    return localize_forgeries(match_phrases(words, settings), settings)


def detect_keypoints(image: np.ndarray, settings: Settings) -> Keypoints:
    return find_keypoints(prepare(image), settings)


def match_words(keypoints: Keypoints, settings: Settings) -> Matches:
    words = moments.describe(keypoints, settings)
    return matching.match(keypoints.scene, keypoints.zoom, words, settings)


def match_phrases(words: Matches, settings: Settings) -> Matches:
    return phrases.refine(words, settings)


def localize_forgeries(matches: Matches, settings: Settings) -> Detection:
    copies, _ = find_copies(matches, find_clusters(matches, settings), settings)
    return assemble(matches.scene, copies, settings.threshold)


def find_clusters(matches: Matches, settings: Settings) -> list[Cluster]:
    return cluster_by_offset(matches, settings)


def find_copies(
    matches: Matches, clusters: list[Cluster], settings: Settings
) -> tuple[list[Copy], np.ndarray]:
    if not clusters:
        return [], np.zeros((1, 1), np.float32)
    return localization.localize(matches.scene, matches.zoom, clusters, settings)


@dataclass(frozen=True)
class Trace:
    """What each step saw. Points are in the input's pixels; maps cover it, from 0 to 1."""

    keypoints: np.ndarray
    """(n, 3): x, y, σ."""
    word_matches: np.ndarray
    """(m, 2, 2): match, end, coordinate."""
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
    copies, similarity = find_copies(matches, clusters, settings)

    scene, zoom = keypoints.scene, keypoints.zoom
    pitch = max(scene.input_shape) / max(scene.shape)
    heat = heat_map(scene, zoom)
    return Trace(
        keypoints=np.column_stack([keypoints.xy, keypoints.sigma]) * pitch,
        word_matches=words.xy * pitch,
        phrase_matches=matches.xy * pitch,
        saliency=(heat - heat.min()) / max(np.ptp(heat), 1e-6),
        roi=localization.roi_heat(scene.shape, zoom, clusters),
        similarity=similarity,
        detection=assemble(scene, copies, settings.threshold),
    )
