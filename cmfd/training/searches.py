"""The costly pass over a case. It needs no fitted part, so one search serves every later fit."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cmfd import detector
from cmfd.localization import Cluster
from cmfd.regions import apply_threshold, assemble
from cmfd.scene import Scene
from cmfd.settings import Settings
from cmfd.training import examples
from cmfd.training.cases import Case
from cmfd.verification import GATE_FEATURES, Candidate, features_by_name, load_model, screen, verify
from cmfd.words import Matches, Words


@dataclass(frozen=True)
class Search:
    """Named arrays that are stored together, and read when they are first asked for.

    Of the candidates: gate features (`signs`), `shares` of each end on the mask, and clusters.
    Of the image: the `shipped` model's score, `pixels` examples, and matches.
    """

    stored: bytes

    def __getitem__(self, name: str) -> np.ndarray:
        return self._arrays[name]

    @cached_property
    def _arrays(self) -> Mapping[str, np.ndarray]:
        return np.load(io.BytesIO(self.stored))

    @property
    def features(self) -> dict[str, np.ndarray]:
        return features_by_name(self["signs"])

    def restore(self, scene: Scene) -> tuple[Matches, list[Candidate]]:
        """The matches and the candidates, with only the fields that verification reads."""
        nothing, ends = np.empty(0), self["sizes"].cumsum()[:-1]
        words = Words(self["word_xy"], self["word_sigma"], nothing, nothing)
        matches = Matches(scene, float(self["zoom"]), words, self["pairs"], nothing, self["apart"])
        parts = (np.split(self[name].astype(float), ends) for name in ("xy", "sigma", "distance"))
        clusters = map(Cluster, self["transforms"], *parts)
        return matches, list(map(Candidate, clusters, self["signs"]))


def find_candidates(image: np.ndarray, settings: Settings) -> tuple[Matches, list[Candidate]]:
    """All that verification reads of an image."""
    keypoints = detector.detect_keypoints(image, settings)
    matches = detector.match_phrases(detector.match_words(keypoints, settings), settings)
    return matches, screen(matches.scene, matches.zoom, detector.find_clusters(matches, settings))


def search(case: Case, settings: Settings) -> Search:
    """Match, cluster and screen a case, score it with the shipped model, and pack the results."""
    matches, candidates = find_candidates(case.image, settings)
    scene = matches.scene
    checks = verify(matches, candidates, settings, load_model())
    shipped = assemble(scene, apply_threshold([check.copy for check in checks], settings))

    mask = next(each for each in (case.cloned, case.panels, shipped.mask) if each is not None)
    features = np.array([candidate.features for candidate in candidates]).reshape(
        -1, len(GATE_FEATURES)
    )
    shares, pixels = examples.masked_shares(candidates, mask), examples.NO_PIXELS
    clusters = [candidate.cluster for candidate in candidates]
    if case.cloned is not None:
        labels = examples.label_candidates(features_by_name(features), shares, case.pasted_only)
        if len(true := np.flatnonzero(labels == examples.TRUE)):
            rng = np.random.default_rng(len(matches))
            cluster = clusters[true[0] if rng.random() < 0.8 else rng.choice(true)]
            pixels = examples.pixel_examples(case, scene, cluster, settings.window_pixels, rng)

    singles = {
        name: np.concatenate([getattr(cluster, name) for cluster in clusters] or [[]])
        for name in ("xy", "sigma", "distance")
    } | {
        "signs": features, "shares": shares, "pixels": pixels, "apart": matches.distance,
        "word_xy": matches.words.xy, "word_sigma": matches.words.sigma,
    }  # fmt: skip
    file = io.BytesIO()
    np.savez(
        file,
        allow_pickle=False,
        shipped=shipped.score,
        zoom=matches.zoom,
        pairs=matches.pairs.astype(np.int32),
        sizes=np.array([len(cluster) for cluster in clusters], int),
        transforms=[cluster.transform for cluster in clusters],
        **{name: array.astype(np.float32) for name, array in singles.items()},
    )
    return Search(file.getvalue())
