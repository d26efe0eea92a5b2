"""Correct a model's judges where they are wrong about a few images, and nowhere else.

Boosted trees are fitted to each pair's shortfall: how far its log odds must move to lie on the
right side of the operating point. For nearly all pairs that is 0, which holds the rest in place.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cmfd.training.examples import FALSE, TRUE
from cmfd.training.judging import KEYPOINTS, CheckedPairs, stack
from cmfd.training.learning import Examples, train_correction
from cmfd.verification import Classifier, Model, Trees, kind_log_odds

MARGIN = 2.5  # log odds by which a corrected pair clears the operating point
NEGLIGIBLE = -4.0  # log odds; a correction does not matter to a pair that lies lower
TREES = 60


def adapt(
    model: Model, cases: Sequence[Mapping[str, CheckedPairs]], is_made: Sequence[bool]
) -> Model:
    """The model with corrected judges, given each case's pairs by judge.

    A case that the fit made is never a reason to correct, and only holds a verdict in place.
    """
    judges = {KEYPOINTS: model.judge, **model.finders}
    for name, judge in judges.items():
        pairs, made = stack(cases, name, is_made)
        if not pairs.names:
            continue
        named, is_real = pairs.named(), made == 0
        odds = kind_log_odds(model, named)[0] - model.anchor if name == KEYPOINTS else judge(named)
        is_clone, is_innocent = np.equal(pairs.clone, TRUE), np.equal(pairs.clone, FALSE)
        is_flagged = is_real & is_innocent & (odds > 0)
        is_missed = is_real & is_clone & (odds < 0)
        if not (is_flagged | is_missed).any():
            continue
        # A clone's log odds are at most the judge's, which must move further if it is the surer.
        surplus = judge(named) - model.anchor if name == KEYPOINTS else odds
        shortfall = is_missed * (MARGIN - odds) - is_flagged * (MARGIN + surplus)
        used = (
            is_flagged | is_missed | (is_clone & (odds > 0)) | (is_innocent & (odds < NEGLIGIBLE))
        )
        inputs = np.column_stack([named[each] for each in judge.inputs])[used]
        examples = Examples(inputs, shortfall[used], np.ones(used.sum()))
        judges[name] = with_trees(judge, train_correction(examples, TREES))
    return replace(model, judge=judges.pop(KEYPOINTS), finders=judges)


def with_trees(judge: Classifier, more: Trees) -> Classifier:
    """The classifier with the output of some more trees added to its log odds."""
    parts = [*filter(None, [judge.trees]), replace(more, leaves=more.leaves / judge.slope)]
    arrays = {name: np.vstack([vars(part)[name] for part in parts]) for name in vars(more)}
    return replace(judge, trees=Trees(**arrays))
