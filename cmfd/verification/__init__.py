"""Not in the paper: screen, align, outline and judge each cluster on its pixels."""

from cmfd.verification.alignment import align, transform_points
from cmfd.verification.checks import (
    MIN_GATE_LOG_ODDS,
    PASSING_SCORE,
    SAME_CLUSTER_PIXELS,
    Check,
    features_of_outline,
    gate_log_odds,
    kind_log_odds,
    score_pairs,
    verify,
)
from cmfd.verification.classifiers import Classifier, Network, Trees, to_score
from cmfd.verification.direction import (
    DIRECTION_FEATURES,
    DirectionModel,
    direction_features,
    orient,
)
from cmfd.verification.model import Model, load_model
from cmfd.verification.rates import threshold_for
from cmfd.verification.screening import (
    GATE_FEATURES,
    Candidate,
    features_by_name,
    points_around,
    screen,
)

__all__ = [
    "DIRECTION_FEATURES",
    "GATE_FEATURES",
    "MIN_GATE_LOG_ODDS",
    "PASSING_SCORE",
    "SAME_CLUSTER_PIXELS",
    "Candidate",
    "Check",
    "Classifier",
    "DirectionModel",
    "Model",
    "Network",
    "Trees",
    "align",
    "direction_features",
    "features_by_name",
    "features_of_outline",
    "gate_log_odds",
    "kind_log_odds",
    "load_model",
    "orient",
    "outline",
    "overlay",
    "points_around",
    "score_pairs",
    "screen",
    "threshold_for",
    "to_score",
    "transform_points",
    "verify",
]
