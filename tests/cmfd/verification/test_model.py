import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cmfd.finders.fitted import SEARCHES
from cmfd.verification import Classifier, kind_log_odds, load_model, threshold_for
from cmfd.verification.classifiers import probability


def changed(part, **changes):
    stored = json.loads(load_model().to_text())
    return json.dumps(stored | {part: stored[part] | changes})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a model that `cmfd fit` wrote"),
        ("[1]", "not a model that `cmfd fit` wrote"),
        ('{"format": 2}', "its format is 2"),
        ('{"format": 1}', "'gate' is unknown or missing"),
        (changed("judge", inputs=["luck"]), "'luck' is unknown"),
        (changed("judge", inputs=["fine"]), "not a model that `cmfd fit` wrote"),
        (changed("pixel", output=[1]), "not a model that `cmfd fit` wrote"),
        (changed("pixel", low=[None]), "not a finite number"),
        (changed("judge", slope=float("nan")), "not a finite number"),
    ],
    ids=range(9),
)
def test_other_text_is_explained(text, message):
    with pytest.raises(ValueError, match=message):
        load_model(text)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.floats(-40, 40), st.floats(-40, 40))
def test_the_two_kinds_share_the_chance_that_the_pixels_are_the_same(same, apart):
    judge, panel = (Classifier((), offset=odds) for odds in (same, apart))
    model = replace(load_model(), judge=judge, panel=panel)
    no_ink = {"window_flat": 0, "region_two_tones": 0}
    chances = probability(np.ravel(kind_log_odds(model, no_ink)))
    shares = probability(np.array([-apart, apart]))
    assert chances == pytest.approx(probability(same) * shares, abs=1e-9)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 0.99), min_size=31, max_size=31), st.floats(0.005, 0.03))
def test_no_more_than_the_rate_of_honest_images_reach_its_threshold(scores, rate):
    table = {"default": {"images": 1000, "scores": sorted(scores, reverse=True)}}
    threshold = threshold_for(replace(load_model(), honest=table), "default", rate)
    assert sum(score >= threshold for score in scores) <= rate * 1000 + 1e-6
    assert sum(score >= threshold - 2e-4 for score in scores) > rate * 1000 - 1e-6


@pytest.mark.parametrize(
    ("preset", "rate", "message"),
    [
        ("default", 1e-6, "support rates from .*%, not 0.0001%"),
        ("default", 0.5, "not 50%"),
        ("paper", 0.01, "not for `paper`"),
        ("figures", 0.001, "support rates from .*%, not 0.1%"),
    ],
)
def test_a_rate_that_was_not_measured_is_refused(preset, rate, message):
    with pytest.raises(ValueError, match=message):
        threshold_for(load_model(), preset, rate)


def test_a_file_from_before_a_finder_gets_its_judge_from_the_shipped_model():
    stored = json.loads(load_model().to_text())
    del stored["finders"]
    assert load_model(json.dumps(stored)).to_text() == load_model().to_text()
    assert set(load_model().finders) == set(SEARCHES)


def test_a_model_without_the_rates_of_figures_has_the_shipped_ones():
    own = replace(load_model(), honest={})
    assert threshold_for(own, "figures", 0.1) == threshold_for(load_model(), "figures", 0.1) > 0.5
