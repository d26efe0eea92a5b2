import json
import sys

import numpy as np
import pytest
from PIL import Image
from skimage import data

from benchmarks import paper_ablations, robustness, saliency
from cmfd.training.synthesis import forge


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run an experiment on a set of one photo, and return the rows that it prints."""
    photo = data.coffee()[60:300, 130:450]
    forgery = forge(photo, np.random.default_rng(0), size=90)
    for folder, pixels in {
        "authentic": photo,
        "forged": forgery.image,
        "masks": forgery.mask,
    }.items():
        (tmp_path / "set" / folder).mkdir(parents=True)
        Image.fromarray(pixels).save(tmp_path / "set" / folder / "a.png")
    monkeypatch.chdir(tmp_path)

    def run(module, *options):
        monkeypatch.setattr(sys, "argv", ["experiment", ".", "--cache", "cache", *options])
        module.main()
        return [line[2:-2].split(" | ") for line in capsys.readouterr().out.splitlines()]

    return run


def test_robustness_is_measured_plotted_and_kept(run, tmp_path):
    rows = run(robustness, "--set", "set", "--presets", "fast")
    assert float(next(row[1] for row in rows if row[0] == "No attack")) > 70
    curves = json.loads((tmp_path / "cache/robustness-fast-1.json").read_text())["data"]
    assert [len(curves[attack]) for attack in robustness.ATTACKS] == [12, 8, 5, 9]
    assert Image.open("robustness.png").width > 1000
    assert run(robustness, "--set", "set", "--presets") == rows


def test_ablations_cover_every_variant(run):
    rows = run(paper_ablations, "--sets", "set", "--multi-paste-sets", "set", "--presets", "fast")
    ours = {row[1]: row[2:] for row in rows if row[0] == "`fast`"}
    assert ours.keys() >= {row[1] for row in rows if row[0] == "published"}
    assert int(ours["both"][0].replace(",", "")) > int(ours["neither"][0])
    assert float(ours["fusion"][2]) > 70


def test_saliency_is_measured_with_each_kind_of_edges(run):
    rows = [row for row in run(saliency, "--presets", "fast") if row[0] == "`fast`"]
    assert [row[1] for row in rows] == ["none", "gradients", "forest"]
    assert all(float(row[2]) > 70 and row[5:7] == ["1/1", "0/1"] for row in rows)
