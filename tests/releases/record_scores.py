"""Record each preset's results on a few generated images: python -m tests.releases.record_scores

Audits skip a file that was scanned under the same `Settings.identity`, so results may change only
together with it. Run this after raising `REVISION` or refitting the shipped model.
"""

import json
import sys
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image

import cmfd
from tests.scanning import COPY, SOURCE, texture

RECORD = Path(__file__).with_name("scores.json")
COMMAND = "python -m tests.releases.record_scores"

# Processors round differently, which moves a few keypoints and a few pixels of an outline.
# With every vector extension off, log odds move by 0.01; by 0.11 in `paper`, which counts matches.
LOG_ODDS_TOLERANCE = 0.05
PAPER_LOG_ODDS_TOLERANCE = 0.3
AREA_TOLERANCE = 0.03  # a share of the mask


@cache
def images():
    """Made without cmfd's own forgery makers, which may change freely."""
    rng = np.random.default_rng(0)
    honest, moved, turned, scaled = (texture(seed, 180, 220).copy() for seed in range(4))
    moved[COPY] = moved[SOURCE]
    turned[COPY] = np.rot90(turned[SOURCE])
    part = Image.fromarray(scaled[20:76, 16:72]).resize((64, 64), Image.Resampling.BICUBIC)
    scaled[COPY] = np.fliplr(part)
    panels = np.full((160, 310, 3), 255, np.uint8)
    field = texture(4, 140, 200)
    panels[10:150, 10:150], panels[10:150, 160:300] = field[:, :140], field[:, 60:]

    def noisy(pixels, sigma):
        return (pixels + rng.normal(0, sigma, pixels.shape)).clip(0, 255).astype(np.uint8)

    return {
        "honest": honest,
        "moved, noisy": noisy(moved, 4),
        "turned, noisy": noisy(turned, 2),
        "mirrored, enlarged": scaled,
        "overlapping panels": panels,
    }


def measure(preset):
    """A preset's identity, and its score, regions and mask's area for each image."""
    results = {}
    for name, image in images().items():
        found = cmfd.detect(image, preset)
        results[name] = {
            "score": round(found.score, 7),
            "regions": len(found.regions),
            "area": int(found.mask.sum()),
        }
    return {"identity": cmfd.PRESETS[preset].identity, "results": results}


def log_odds(score):
    """Scores crowd near 0 and 1, where a plain difference would hide a change."""
    return np.log((score + 1e-5) / (1 - score + 1e-5))


def changes(preset, recorded, measured):
    """A line for each image whose result differs by more than rounding."""
    tolerance = PAPER_LOG_ODDS_TOLERANCE if preset == "paper" else LOG_ODDS_TOLERANCE
    return [
        f"{name}: {old} became {new}"
        for name, new in measured["results"].items()
        if (old := recorded["results"].get(name))
        and (
            abs(log_odds(new["score"]) - log_odds(old["score"])) > tolerance
            or abs(new["area"] - old["area"]) > AREA_TOLERANCE * old["area"]
            or new["regions"] != old["regions"]
        )
    ]


def main(record=RECORD):
    recorded = json.loads(record.read_text()) if record.exists() else {}
    measured = {preset: measure(preset) for preset in cmfd.PRESETS}
    for preset, new in measured.items():
        old = recorded.get(preset)
        if old and old["identity"] == new["identity"] and (lines := changes(preset, old, new)):
            advice = f"`{preset}` gives other results; raise REVISION in cmfd/settings.py first."
            sys.exit("\n".join([advice, *lines]))
    record.write_text(json.dumps(measured, indent=2) + "\n")


if __name__ == "__main__":
    main()
