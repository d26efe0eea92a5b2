"""Every choice the detector makes, and the presets that name a set of them."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from importlib.resources import files
from types import MappingProxyType
from typing import Literal, get_args, get_origin

# Part of every identity: raise it when equal settings would give other results, so audits rescan.
# That includes a change to a field's default.
REVISION = 3
WEIGHTS = files("cmfd") / "verification" / "model.json"
FOREST = files("cmfd") / "phrases" / "forest.npz"

RANGES = {
    "threshold": (0, 1),
    "long_edge": (16, math.inf),
    "megapixels": (0.01, math.inf),
    "min_zoom": (0.01, 1),
    "max_zoom": (1, 16),
    "density": (0.5, 1),
    "contrast_threshold": (0, 1),
    "patch_radius": (2, 20),
    "neighbours": (2, 64),
    "ratio": (0, 1),
    "absolute": (0, math.inf),
    "min_distance": (0, math.inf),
    "side_words": (1, 32),
    "candidates": (1, 1000),
    "checks": (1, 1000),
    "window_pixels": (10_000, math.inf),
    "mask_threshold": (0.01, 0.99),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The detector's settings. Start from a preset and change it with `dataclasses.replace`.

    Lengths are in pixels of the zoomed image on which keypoints are found.
    """

    threshold: float = 0.5
    """An image is forged when its score reaches this."""
    flag_panels: bool = False
    """Whether separate pictures that show the same thing count, as well as clones."""
    split_panels: bool = False
    """Whether to search a figure's photographic panels alone, and compare each pair of them."""
    grain: bool = True
    """Whether to seek places that share their fine grain, as a healing brush leaves them."""
    characters: bool = True
    """Whether to seek printed characters that were pasted, where the picture looks like paper."""

    enlarge: bool = True
    """Whether a small image is enlarged before keypoints are sought (eq. 1)."""
    long_edge: int = 30_000
    """The zoom aims at this long edge or at `megapixels`, whichever is the smaller image."""
    megapixels: float = 2.0
    min_zoom: float = 1.0
    """Halving a large photo quarters its keypoints, and leaves a small copy with too few."""
    max_zoom: float = 3.0
    density: float = 0.65
    """Pixels of the pyramid per zoomed pixel. It seeks the same scales on a coarser grid."""
    contrast_threshold: float = 0.0
    """SIFT's, on grey from 0 to 1. Stock SIFT uses 0.04."""

    patch_radius: float = 6.5
    """Of the disc that describes a keypoint, in units of its σ."""
    search: Literal["hierarchical", "index"] = "index"
    """The paper's magnitude-phase buckets, or an inverted index of contrast-free features."""
    mirrors: bool = True
    """Whether to look for mirrored copies. They need `clustering="transforms"`."""
    neighbours: int = 5
    """How many nearest features each keypoint considers."""
    neighbour_test: Literal["i2nn", "2nn", "g2nn", "rg2nn", "knn"] = "knn"
    """Which of them become matches; "knn" keeps all and leaves the choice to the phrases."""
    ratio: float = 0.6
    """The neighbour tests' threshold on the ratio of two distances (eq. 2)."""
    absolute: float = 0.1
    """I2NN's absolute threshold (eq. 3), as a share of the feature's length."""
    min_distance: float = 24.0
    """Between the two ends of a match."""

    phrases: bool = True
    """Whether the word matches are refined by their phrases."""
    side_words: int = 3
    """How many nearest words are pooled with a word into its phrase."""
    saliency: bool = False
    """Whether phrases are weighted by the edges around them."""
    edges: Literal["gradients", "forest"] = "gradients"
    """What saliency sums: gradient magnitudes, or the paper's learned structured edges."""

    clustering: Literal["offsets", "transforms"] = "transforms"
    """Group matches that share an offset, as the paper does, or a whole similarity transform."""
    candidates: int = 64
    """How many clusters are looked at, strongest first."""
    identical_blocks: bool = True
    """Whether byte-identical blocks add clusters where keypoints are few."""
    verify: bool = True
    """Align, outline and score each cluster on pixels, in place of trusting its SSIM map."""
    checks: int = 6
    """How many clusters may fail verification before the search ends."""
    window_pixels: int = 160_000
    """A larger window around a copy is averaged down before it is outlined and judged."""
    localization: Literal["fusion", "ssim", "roi"] = "fusion"
    """The map that outlines a copy. "ssim" and "roi" are the paper's, also under `verify`."""
    mask_threshold: float = 0.5
    """Where that map is cut."""
    model: str | None = field(default=None, repr=False)
    """The text of a file that `cmfd fit` wrote, to use in place of the shipped model."""

    def __post_init__(self) -> None:
        for each in fields(self):
            value = getattr(self, each.name)
            if get_origin(each.type) is Literal and value not in get_args(each.type):
                allowed = ", ".join(map(repr, get_args(each.type)))
                raise ValueError(f"{each.name} must be one of {allowed}, not {value!r}")
        for name, (low, high) in RANGES.items():
            if not low <= (value := getattr(self, name)) <= high:
                raise ValueError(f"{name} must be from {low} to {high}, not {value!r}")

    @cached_property
    def identity(self) -> str:
        """A short hash. Scans with the same one give the same results.

        A field at its default plays no part, so adding one makes no audit scan again.
        """
        given = {f.name: v for f in fields(self) if (v := getattr(self, f.name)) != f.default}
        given["model"] = self.model or WEIGHTS.read_text()
        values = {k: v if isinstance(v, str) else float(v) for k, v in given.items()}
        text = json.dumps([REVISION, values], sort_keys=True)
        if self.saliency and self.edges == "forest":
            text += hashlib.sha256(FOREST.read_bytes()).hexdigest()
        return hashlib.sha256(text.encode()).hexdigest()[:12]


DEFAULT = Settings()
PRESETS: Mapping[str, Settings] = MappingProxyType(
    {
        "default": DEFAULT,
        "paper": Settings(
            grain=False,
            characters=False,
            long_edge=3000,
            megapixels=9.0,
            max_zoom=16.0,
            density=1.0,
            patch_radius=10.0,
            search="hierarchical",
            mirrors=False,
            neighbours=10,
            neighbour_test="i2nn",
            absolute=0.05,
            min_distance=50.0,
            saliency=True,
            edges="forest",
            clustering="offsets",
            candidates=24,
            identical_blocks=False,
            verify=False,
            mask_threshold=0.4,
        ),
        "fast": Settings(
            grain=False,
            characters=False,
            megapixels=0.42,
            min_zoom=0.25,
            max_zoom=1.8,
            neighbours=3,
            candidates=14,
            checks=2,
            window_pixels=10_000,
        ),
        "figures": Settings(flag_panels=True, split_panels=True, grain=False, characters=False),
    }
)


def resolve(settings: Settings | str) -> Settings:
    """The settings themselves, or the preset of that name."""
    if isinstance(settings, Settings):
        return settings
    if settings not in PRESETS:
        raise ValueError(f"settings must be a Settings or one of {list(PRESETS)}, not {settings!r}")
    return PRESETS[settings]
