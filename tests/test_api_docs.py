"""The examples of docs/api.md run, and it lists the whole public surface."""

import dataclasses
import json
import re

import cmfd
import transforms
from tests.examples import API, examples
from tests.scanning import forged, honest, stored_rows, write

FILE, DETECTOR, PIPELINE, _ = examples(API, "python")  # test_direct_runner.py runs the last


def test_the_files_example_prints_its_forgery_as_json(capsys):
    exec(FILE, {})
    result = json.loads(capsys.readouterr().out)
    assert (result["forged"], result["format"], len(result["findings"])) == (True, "JPEG", 1)


def test_the_detectors_example_finds_its_forgery(capsys):
    exec(DETECTOR, {})
    verdict, region, strict = capsys.readouterr().out.splitlines()
    assert verdict.split()[0] == "True"
    assert region.split()[-3:] == ["0.0", "1.0", "False"]
    assert strict == "True"


def test_the_pipeline_prints_and_stores_its_forgery(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(write(tmp_path, {"photos/a.png": forged(), "photos/b.png": honest()}))
    exec(PIPELINE, {})
    assert capsys.readouterr().out == f"{tmp_path / 'photos' / 'a.png'}\n"
    assert [row["forged"] for row in stored_rows(tmp_path / "my-results")] == [True, False]


def test_every_public_name_and_setting_is_in_a_table():
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", API.read_text(), re.MULTILINE))
    fields = [*dataclasses.fields(cmfd.Settings), *dataclasses.fields(transforms.Limits)]
    names = {*cmfd.__all__, *transforms.__all__, *(field.name for field in fields)}
    assert not names - set(re.findall(r"\w+", first_cells))
