"""Set the scale of the score by what the judge says of honest images that it never saw."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cmfd.training.judging import CheckedPairs
from cmfd.verification import Model, kind_log_odds, score_pairs

FALSE_ALARMS = 0.003  # the share of honest images that reach a score of 0.5, at most
MIN_ANCHOR = -2.0  # log odds; however quiet its honest images, a model flags nothing less likely
KEPT_SHARE = 0.03  # the share of honest images whose scores the model keeps


def anchor_log_odds(honest: Sequence[tuple[Model, CheckedPairs]]) -> float:
    """The log odds that become a score of 0.5, given each image and a model that never saw it."""
    odds = [
        kind_log_odds(model, pairs.named())[0].max() if pairs.names else MIN_ANCHOR
        for model, pairs in honest
    ]
    return max(float(np.quantile(odds, 1 - FALSE_ALARMS, method="higher")) + 1e-3, MIN_ANCHOR)


def image_score(model: Model, pairs: CheckedPairs) -> float:
    """The score, from 0 to 1, that a scan gives an image with these pairs."""
    if not pairs.names:
        return 0.0
    scores, is_panel = score_pairs(model, pairs.named())
    return float(scores[~is_panel].max(initial=0))


def with_honest_scores(model: Model, honest: Mapping[str, Sequence[float]]) -> Model:
    """The model with the highest held-out scores of honest images, for each preset."""
    table = {
        preset: {
            "images": len(scores),
            "scores": np.sort(scores)[::-1][: int(KEPT_SHARE * len(scores)) + 1].round(5).tolist(),
        }
        for preset, scores in honest.items()
    }
    return replace(model, honest=table)
