"""Set the scale of the score by what the judges say of honest images that they never saw."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cmfd.training.judging import KEYPOINTS, NO_PAIRS, CheckedPairs
from cmfd.verification import Model, kind_log_odds, score_pairs, to_score

# By judge, the share of honest images that it gives a score of 0.5, at most.
FALSE_ALARMS = {KEYPOINTS: 0.0023, "grain": 0.0005, "characters": 0.0005}
MIN_ANCHOR = -2.0  # log odds; however quiet its honest images, a model flags nothing less likely
KEPT_SHARE = 0.03  # the share of honest images whose scores the model keeps

Pairs = Mapping[str, CheckedPairs]  # of one image, by judge


def calibrate(models: Sequence[Model], honest: Sequence[tuple[int, str, Pairs]]) -> list[Model]:
    """The models with their operating points, and with the highest scores of honest images.

    Each honest image is given as the index of a model that never saw it, a preset, and its pairs.
    """

    def anchor(judge: str) -> float:
        odds = [
            highest_log_odds(models[index], judge, pairs.get(judge, NO_PAIRS))
            for index, preset, pairs in honest
            if preset == "default"
        ]
        passed = np.quantile(odds, 1 - FALSE_ALARMS[judge], method="higher")
        return max(float(passed) + 1e-3, MIN_ANCHOR)

    anchors = {judge: anchor(judge) for judge in (KEYPOINTS, *models[0].finders)}
    anchored = [
        replace(
            model,
            anchor=anchors[KEYPOINTS],
            finders={
                name: replace(judge, offset=judge.offset - anchors[name])
                for name, judge in model.finders.items()
            },
        )
        for model in models
    ]
    scores = defaultdict(list)
    for index, preset, pairs in honest:
        scores[preset].append(image_score(anchored[index], pairs))
    table = {
        preset: {
            "images": len(each),
            "scores": np.sort(each)[::-1][: int(KEPT_SHARE * len(each)) + 1].round(5).tolist(),
        }
        for preset, each in scores.items()
    }
    return [replace(model, honest=table) for model in anchored]


def highest_log_odds(model: Model, judge: str, pairs: CheckedPairs) -> float:
    """That any of one judge's pairs in an image is a clone."""
    if not pairs.names:
        return MIN_ANCHOR
    named = pairs.named()
    return (
        kind_log_odds(model, named)[0] if judge == KEYPOINTS else model.finders[judge](named)
    ).max()


def image_score(model: Model, pairs: Pairs) -> float:
    """The score, from 0 to 1, that a scan gives an image with these pairs."""
    scores = [0.0]
    for judge, named in ((judge, each.named()) for judge, each in pairs.items() if each.names):
        if judge == KEYPOINTS:
            own, is_panel = score_pairs(model, named)
            scores += own[~is_panel].tolist()
        else:
            scores += to_score(model.finders[judge](named)).tolist()
    return max(scores)
