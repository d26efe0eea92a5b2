from dataclasses import replace

from cmfd.training import adaptation, calibration
from cmfd.training.judging import KEYPOINTS, CheckedPairs
from cmfd.verification import Classifier, load_model

NAMES = ["vivid", "window_flat", "region_two_tones"]


def case(rng, vivid, clone, judge=KEYPOINTS):
    evidence = [[rng.normal(vivid, 0.3), *rng.uniform(0, 0.4, 2)]]
    return {judge: CheckedPairs(NAMES, evidence, [clone], [0], [])}


def credulous():
    judge = Classifier(tuple(NAMES), offset=3.0, slope=0.5)
    never = Classifier((), offset=-20.0)
    return replace(load_model(), judge=judge, panel=never, anchor=0.0, finders={"grain": judge})


def test_dismissals_silence_their_kind_for_every_judge_and_leave_the_rest(rng):
    for judge in (KEYPOINTS, "grain"):
        cases = [case(rng, 3, 0, judge) for _ in range(20)] + [
            case(rng, 0, 1, judge) for _ in range(80)
        ]
        model = adaptation.adapt(credulous(), cases, [False] * 20 + [True] * 80)
        before = calibration.image_score(credulous(), cases[0])
        assert before > 0.8
        assert max(calibration.image_score(model, case(rng, 3.3, 0, judge)) for _ in range(9)) < 0.5
        kept = [calibration.image_score(model, case(rng, 0, 1, judge)) for _ in range(9)]
        assert min(kept) > before - 0.05


def test_made_cases_alone_change_nothing(rng):
    cases = [case(rng, 3, 0), case(rng, 0, 1)]
    assert adaptation.adapt(credulous(), cases, [True, True]).judge.trees is None
