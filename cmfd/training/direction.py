"""Learn which end of a copy is the paste, from forgeries in which that is known."""

from collections.abc import Iterable

import numpy as np
from sklearn.linear_model import LogisticRegression

from cmfd.geometry import slices
from cmfd.regions import Copy
from cmfd.scene import Scene
from cmfd.verification import DirectionModel, direction_features

PENALTY = 10.0  # on squared weights of scaled features; real forgeries are subtler than ours


def direction_example(scene: Scene, copy: Copy, pasted: np.ndarray) -> np.ndarray | None:
    """A found copy's direction features, signed as if it ran from the original to the paste.

    `pasted` is an (H, W) bool mask of the pasted pixels alone. None unless it marks just one end.
    """
    if pasted.shape != scene.shape:
        raise ValueError(f"pasted must have the scene's shape {scene.shape}, not {pasted.shape}")
    source, target = (
        pasted[slices(end.box)][end.mask].mean() > 0.5 for end in (copy.source, copy.target)
    )
    return None if source == target else direction_features(scene, copy) * (1 if target else -1)


def fit_direction(examples: Iterable[np.ndarray]) -> DirectionModel:
    """Fit the model to rows from `direction_example`. It takes about a thousand to do well."""
    features = np.array(list(examples))
    if not len(features):
        raise ValueError("no forgery was found from which to learn which end is the paste")
    scale = np.sqrt((features**2).mean(axis=0)) + 1e-9
    both_ways, forwards = np.vstack([features, -features]) / scale, np.repeat([1, 0], len(features))
    model = LogisticRegression(C=1 / PENALTY, fit_intercept=False).fit(both_ways, forwards)
    return DirectionModel(tuple((model.coef_[0] / scale).round(4).tolist()))
