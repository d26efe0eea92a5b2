"""Not in the paper: screen, align, outline and judge each cluster on its pixels."""

from cmfd.verification.alignment import align, carry
from cmfd.verification.checks import GATE, TOLERANCE, Check, decide, promise, verify, weigh
from cmfd.verification.classifiers import Classifier, Network, Trees
from cmfd.verification.ends import CLUES, Ends, end_clues, orient
from cmfd.verification.model import Model, load_model
from cmfd.verification.rates import threshold_for
from cmfd.verification.screening import SIGNS, Candidate, around, by_name, screen

__all__ = [
    "CLUES",
    "GATE",
    "SIGNS",
    "TOLERANCE",
    "Candidate",
    "Check",
    "Classifier",
    "Ends",
    "Model",
    "Network",
    "Trees",
    "align",
    "around",
    "by_name",
    "carry",
    "decide",
    "end_clues",
    "load_model",
    "orient",
    "outline",
    "overlay",
    "promise",
    "screen",
    "threshold_for",
    "verify",
    "weigh",
]
