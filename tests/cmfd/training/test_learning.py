import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier

from cmfd.training import learning
from cmfd.training.learning import Examples, Hyperparameters


@pytest.fixture
def examples(rng):
    """A ring, which no line separates, in two of five inputs."""
    inputs = rng.normal(size=(1500, 5)).astype(np.float32)
    return Examples(inputs, (np.hypot(inputs[:, 1], inputs[:, 3]) > 1.2) * 1, np.ones(1500))


def test_plain_trees_answer_as_scikit_learns_do(examples, monkeypatch):
    made = []

    def remembered(**options):
        made.append(HistGradientBoostingClassifier(**options))
        return made[-1]

    monkeypatch.setattr(learning, "HistGradientBoostingClassifier", remembered)
    trees = learning.train_trees(examples, 25)
    expected = made[0].decision_function(examples.inputs)
    assert trees(examples.inputs.T) == pytest.approx(expected, abs=1e-4)


def test_a_classifier_reads_its_inputs_by_name(examples):
    classifier = learning.train("abcde", examples, Hyperparameters(16, 1, 0.01, 15, 32, trees=20))
    named = dict(zip("edcba", examples.inputs.T[::-1], strict=True)) | {"unused": 7}
    assert ((classifier(named) > 0) == examples.labels).mean() > 0.95


def test_one_class_alone_gives_a_constant_answer(examples):
    nothing = examples._replace(labels=np.zeros(1500))
    assert learning.train("abcde", nothing, Hyperparameters(4, 1, 0.01, 1, 32, trees=2))({}) < -5


@pytest.mark.parametrize("name", ["_predictors", "_baseline_prediction"])
@pytest.mark.parametrize("is_removed", [True, False])
def test_a_scikit_learn_that_stores_its_trees_otherwise_is_named(
    examples, monkeypatch, name, is_removed
):
    def fit(self, *arguments, real=HistGradientBoostingClassifier.fit):
        answers = real(self, *arguments).decision_function(examples.inputs)
        self.decision_function = lambda inputs: answers[: len(inputs)]
        stored = vars(self).pop(name)
        if not is_removed:
            setattr(self, name, stored[1:] if name == "_predictors" else -stored)

    monkeypatch.setattr(HistGradientBoostingClassifier, "fit", fit)
    with pytest.raises(RuntimeError, match=r"cannot read the trees of scikit-learn \d"):
        learning.train_trees(examples._replace(labels=examples.inputs[:, 0] > 1), 3)
