"""`cmfd fit` on a real runner, and the scan that uses its model."""

import hashlib
import json
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from io import StringIO
from unittest import mock

import numpy as np
import pyarrow.parquet as pq
import pytest

import cmfd
from cmfd.training import forge, learning
from cmfd.verification import load_model
from tests import scanning
from tests.scanning import forged, png, stored_rows, texture, write
from transforms.fitting import folds

SOURCES, EACH = 5, 2


def briefly(job, *arguments):
    """Runs in the sandbox. A few dozen cases need neither long training nor finely cut inputs."""
    network, trees = learning.MLPClassifier, learning.HistGradientBoostingClassifier
    with mock.patch.multiple(
        learning,
        MLPClassifier=lambda *layers, **options: network(*layers, **options | {"max_iter": 5}),
        HistGradientBoostingClassifier=lambda **options: trees(**options | {"max_bins": 4}),
    ):
        return job(*arguments)


def fit(folder, *options):
    command = ["fit", folder / "photos", folder / "sets", "--marks", folder / "marks.csv"]
    with (
        mock.patch.object(folds, "_fitted", partial(folds._fitted, briefly)),
        redirect_stdout(printed := StringIO()),
    ):
        status = scanning.main([*command, "--cases", 60, "--workers", 1, *options])
    return status, printed.getvalue()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    photos = {
        f"photos/camera{seed // EACH}/{seed}.png": png(texture(seed, 164, 200))
        for seed in range(SOURCES * EACH)
    }
    forgery = forge(texture(20, 164, 200), np.random.default_rng(0), size=50)
    flagged = {f"flagged/{name}.png": forged(30 + n) for n, name in enumerate(["yes", "no", "new"])}
    marks = [
        f"{folder}/flagged/{name}.png,{hashlib.sha256(data).hexdigest()},{verdict}"
        for name, data, verdict in (
            ("yes", forged(30), "confirmed"),
            ("no", forged(31), "dismissed"),
            ("new", b"what was there when it was marked", "dismissed"),
        )
    ]
    others = {
        "photos/camera0/cut.png": forged()[:500],
        "photos/notes.txt": b"no image",
        "sets/mine/forged/a.png": png(forgery.image),
        "sets/mine/masks/a_gt.png": png(forgery.mask),
        "marks.csv": "\n".join(["uri,sha256,mark", *marks]).encode(),
    }
    return write(folder, photos | flagged | others)


@pytest.fixture(scope="module")
def printed(folder):
    status, printed = fit(folder, "--output", folder / "ours.json")
    assert status == 0
    return printed


@pytest.fixture
def cases(folder, printed):
    return pq.read_table(folder / "ours.json.work" / "held_out.parquet").to_pylist()


def test_it_reports_held_out_figures_beside_the_shipped_models(printed):
    lines = [" ".join(line.split()) for line in printed.splitlines()]
    assert "false alarms new, held out shipped" in lines
    assert "photos 0/10 0.0% 0/10 0.0%" in lines
    assert "mine 1/1 100.0% 1/1 100.0%" in lines


def test_what_cannot_be_learnt_from_is_named(printed):
    assert "Left out (2)" in printed
    assert "cut.png: " in printed
    assert "new.png: it is not the file that was marked" in printed


def test_a_source_and_all_that_is_made_of_it_share_a_fold(cases):
    dealt = {
        (case["uri"].split("/")[-2], case["fold"]) for case in cases if "camera" in case["uri"]
    }
    assert len(dealt) == SOURCES
    assert {case["fold"] for case in cases if not case["error"]} == set(range(5))


def test_marks_say_what_is_forged(cases):
    marked = {c["uri"].rpartition("/")[2]: c["forged"] for c in cases if c["recipe"] == "as it is"}
    assert (marked["yes.png"], marked["no.png"]) == (True, False)


def test_a_scan_uses_the_model_and_looks_again_for_it(folder, printed, scan, tmp_path):
    write(tmp_path, {"in/a.png": forged(40), "in/b.png": png(texture(41, 164, 200))})
    for options in ([], ["--model", folder / "ours.json"]):
        assert scan(tmp_path / "in", "--output", tmp_path / "out", *options).status == 0
    shipped, ours, _, honest = stored_rows(tmp_path / "out")
    assert (ours["forged"], honest["forged"], ours["preset"]) == (True, False, "default")
    assert ours["score"] != shipped["score"]
    assert ours["settings_id"] != shipped["settings_id"]


def test_an_interrupted_fit_repeats_only_what_was_lost_and_ends_alike(folder, printed):
    model, work = folder / "ours.json", folder / "ours.json.work"
    before = model.read_text()
    lost = [model, *sorted(work.glob("searches/*"))[:2], *sorted(work.glob("pairs/*/*"))[:5]]
    for file in lost:
        file.unlink()
    pieces = [*work.glob("searches/*"), *work.glob("proposers/*"), *work.glob("pairs/*/*")]
    times = [file.stat().st_mtime_ns for file in pieces]
    assert fit(folder, "--output", model) == (0, printed)
    assert model.read_text() == before
    assert all(file.exists() for file in lost)
    assert [file.stat().st_mtime_ns for file in pieces] == times


def test_the_file_names_its_inputs_and_reads_back_as_it_was_written(folder, printed):
    text = (folder / "ours.json").read_text()
    assert json.loads(text)["judge"]["inputs"] == list(load_model().judge.inputs)
    assert load_model(text).to_text() == text


def test_a_few_images_support_no_rate(folder, printed, scan, tmp_path):
    options = "--model", folder / "ours.json", "--false-alarms", "1%"
    outcome = scan(folder / "photos", "--output", tmp_path, *options)
    assert outcome.status == 2
    assert "10 held-out honest images are too few" in outcome.err


def test_another_file_is_not_overwritten(folder, capsys):
    assert fit(folder, "--output", folder / "photos/notes.txt")[0] == 1
    assert "not overwritten" in capsys.readouterr().err
    assert (folder / "photos/notes.txt").read_bytes() == b"no image"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"data/notes.txt": b""}, "needs honest images"),
        (
            {f"data/one__{n}.png": scanning.honest(n) for n in range(6)},
            "needs 5 that it can read, not 1",
        ),
        ({"data/forged/a.png": forged(), "data/masks/b.png": forged()}, "a.png has 0 masks"),
    ],
)
def test_data_that_cannot_be_fitted_on_is_explained(tmp_path, capsys, files, message):
    write(tmp_path, files)
    command = ["fit", tmp_path / "data", "-o", tmp_path / "m.json", "--cases", 2, "--workers", 1]
    assert scanning.main(command) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "m.json").exists()


def test_a_dismissal_corrects_the_shipped_model_and_spares_its_outlines(folder, tmp_path):
    command = ["fit", folder / "photos", "--marks", folder / "marks.csv", "--start-from", "shipped"]
    assert scanning.main([*command, "--cases", 20, "--workers", 1, "-o", tmp_path / "m.json"]) == 0
    text = (tmp_path / "m.json").read_text()
    ours, shipped = json.loads(text), json.loads(load_model().to_text())
    assert [name for name in shipped if ours[name] != shipped[name]] in (
        ["judge"],
        ["judge", "finders"],
    )
    adapted = replace(cmfd.PRESETS["default"], model=text)
    verdicts = [cmfd.detect_file(folder / f"flagged/{name}.png", adapted) for name in ("yes", "no")]
    assert [each.forged for each in verdicts] == [True, False]
