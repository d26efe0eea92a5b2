"""The wheel and its extras at their lowest allowed versions, as `make test-lowest` installs them.

That target also runs test_plain_wheel.py there.
"""

import json
import os
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from tests.scanning import forged, stored_rows
from tests.test_plain_wheel import run

pytestmark = [
    pytest.mark.plain,
    pytest.mark.skipif("LOWEST" not in os.environ, reason="`make test-lowest` runs this"),
]


def test_each_dependency_is_at_its_lower_bound(tmp_path):
    """Another package may force a later one, and then the bound was never tested."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = [
        each for name in ("s3", "gcs", "fit") for each in project["optional-dependencies"][name]
    ]
    bounds = {
        requirement.name: Version(limit.version).release
        for requirement in map(Requirement, project["dependencies"] + extras)
        for limit in requirement.specifier
        if limit.operator == ">="
    }
    code = f"import importlib.metadata as m; print(*map(m.version, {list(bounds)}))"
    installed = dict(zip(bounds, run("python", "-c", code, cwd=tmp_path).out.split(), strict=True))
    assert {
        name: version
        for name, version in installed.items()
        if Version(version).release[: len(bounds[name])] != bounds[name]
    } == {}


def test_a_bucket_is_scanned(store, tmp_path):
    store.put(bucket := store.new_bucket(), {"folder/a.png": forged()})
    status, _, err = run("cmfd", "scan", bucket, "--output", "out", "--workers", "1", cwd=tmp_path)
    assert status == 0, err
    assert [row["forged"] for row in stored_rows(tmp_path / "out")] == [True]


def test_the_simd_search_runs_and_a_classifier_is_fitted(tmp_path):
    code = """
import json, numpy as np
from cmfd.kernels import neighbours
from cmfd.training.learning import Examples, Hyperparameters, train
inputs = np.random.default_rng(0).normal(size=(500, 2)).astype(np.float32)
labels = inputs[:, 0] > 0
fitted = train("ab", Examples(inputs, labels, np.ones(500)), Hyperparameters(4, 1, 0.01, 9, 32, 9))
accuracy = np.mean((fitted(dict(zip("ab", inputs.T))) > 0) == labels)
print(json.dumps([neighbours._quickest_update().__module__, accuracy]))
"""
    status, out, err = run("python", "-c", code, cwd=tmp_path)
    assert status == 0, err
    assert json.loads(out) == ["cmfd.kernels.simd", pytest.approx(1, abs=0.05)]
