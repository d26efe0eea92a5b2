"""Everything that `cmfd fit` fits, and the JSON file that holds it. docs/fitting.md has more."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from cmfd.settings import WEIGHTS
from cmfd.verification.classifiers import Classifier, Network, Trees
from cmfd.verification.direction import DirectionModel

FORMAT = 1


@dataclass(frozen=True)
class Model:
    gate: Classifier
    """Is this cluster worth the full check? Reads `screening.GATE_FEATURES`."""
    pixel: Network
    """Is this pixel part of the copy? Reads `overlay.pixel_features`."""
    judge: Classifier
    """Does this outlined pair show the same photographed pixels twice? Reads `Check.evidence`."""
    panel: Classifier
    """If so, in two separate pictures rather than as a clone? Reads the same."""
    ends: DirectionModel
    """Which end of a clone is the paste?"""
    anchor: float = 0.0
    """The log odds of a clone that become a score of 0.5."""
    honest: Mapping[str, Any] = field(default_factory=dict)
    """By preset: how many honest `images` were held out, and their highest `scores`, descending."""
    finders: Mapping[str, Classifier] = field(default_factory=dict)
    """By fitted finder: is this pair of its a clone? Log odds of 0 become a score of 0.5."""

    def to_text(self) -> str:
        """JSON with five significant digits, and one row of numbers to a line."""
        stored = {"format": FORMAT} | asdict(self) | {"ends": self.ends.to_dict()}
        text = json.dumps(stored, separators=(",", ":"), default=_listed)
        return text.replace("],", "],\n") + "\n"


@lru_cache(maxsize=8)
def load_model(text: str | None = None) -> Model:
    """The model in the text of a file, by default cmfd's own. Raises ValueError for other text.

    A file that is older than a finder gets that finder's judge from the shipped model.
    """
    if text is None:
        return _parse(WEIGHTS.read_text())
    try:
        model, shipped = _parse(text), load_model()
        for name in ("gate", "judge", "panel"):  # the shipped ones read all that is measured
            getattr(model, name)(dict.fromkeys(getattr(shipped, name).inputs, 0))
        for name in model.finders.keys() & shipped.finders.keys():
            model.finders[name](dict.fromkeys(shipped.finders[name].inputs, 0))
        model.pixel(np.zeros((len(shipped.pixel.low), 1)))
    except KeyError as error:
        raise ValueError(
            f"not a model for this version of cmfd: {error} is unknown or missing"
        ) from None
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise ValueError(f"not a model that `cmfd fit` wrote: {error}") from None
    return replace(model, finders={**shipped.finders, **model.finders})


def _parse(text: str) -> Model:
    stored = json.loads(text)
    if stored["format"] != FORMAT:
        raise ValueError(f"its format is {stored['format']!r}, and this version reads {FORMAT}")
    gate, judge, panel = (_classifier(**stored[name]) for name in ("gate", "judge", "panel"))
    pixel, ends = Network(**_arrays(stored["pixel"])), DirectionModel.from_dict(stored["ends"])
    anchor = float(_finite(stored["anchor"]))
    finders = {name: _classifier(**each) for name, each in stored.get("finders", {}).items()}
    return Model(gate, pixel, judge, panel, ends, anchor, stored["honest"], finders)


def _classifier(
    inputs: list[str], network: Any, trees: Any, slope: float, offset: float
) -> Classifier:
    network, trees = network and Network(**_arrays(network)), trees and Trees(**_arrays(trees))
    return Classifier(tuple(inputs), network, trees, *_finite([slope, offset]).tolist())


def _arrays(lists: Mapping[str, list]) -> dict[str, np.ndarray]:
    return {name: _finite(values).astype(np.float32) for name, values in lists.items()}


def _finite(values: Any) -> np.ndarray:
    if not np.isfinite(array := np.array(values, float)).all():
        raise ValueError("one of its weights is not a finite number")
    return array


def _listed(array: np.ndarray) -> Any:
    if array.ndim:
        return list(array)
    short = float(f"{array:.5g}")
    return int(short) if short.is_integer() and abs(short) < 1e6 else short
