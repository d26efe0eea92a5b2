"""The second promise for 4bf56aa, which wrote `2/`: an audit's output, its marks and a model.

See make.py for what happened to each file.
"""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest

import cmfd
from cmfd.verification import load_model
from pipelines import cli
from tests.releases.make import BUCKET
from tests.scanning import forged, honest, stored_rows, write
from transforms import read_results, read_runs
from transforms.audit import gone, moves
from transforms.results import read_marks

KEPT = Path(__file__).parent / "2"
MODEL = KEPT / "model.json"
MEMBER = f"zip://größe, 1.jpg::{BUCKET}/box.zip"
FLAGGED = {MEMBER} | {
    f"{BUCKET}/{name}" for name in ("flagged.jpg", "gone.jpg", "pages.tif", "pending-flagged.jpg")
}
OTHERS = {f"zip://plain.png::{BUCKET}/box.zip"} | {
    f"{BUCKET}/{name}"
    for name in ("after/moved.png", "empty.png", "honest.png", "pending-honest.png", "replaced.jpg")
}

on_s3 = pytest.mark.parametrize("store", ["s3"], indirect=True)


@pytest.fixture
def out(tmp_path):
    return shutil.copytree(KEPT / "out", tmp_path / "out")


@pytest.fixture
def bucket(store):
    files = [file for file in (KEPT / "images").rglob("*") if file.is_file()]
    store.fs.mkdir(BUCKET)
    store.put(BUCKET, {str(file.relative_to(KEPT / "images")): file.read_bytes() for file in files})
    yield store
    store.fs.rm(BUCKET, recursive=True)


def as_released(*folders):
    files = [file for name in folders for file in sorted((KEPT / "out" / name).glob("2*.parquet"))]
    return [row for file in files for row in pq.read_table(file).to_pylist()]


def assert_all_among(released, table):
    rows = table.to_pylist()
    assert released
    assert all(any(old.items() <= row.items() for row in rows) for old in released)


def test_its_rows_and_its_audits_state_are_read_whole(out):
    current = read_results(out)
    verdicts = {row["uri"]: bool(row["forged"]) for row in current.to_pylist()}
    assert verdicts == dict.fromkeys(FLAGGED, True) | dict.fromkeys(OTHERS, False)
    latest = {row["uri"]: row for row in as_released("results", "pending")}
    assert latest[f"{BUCKET}/pages.tif"]["other_frames"][0]["mask"]
    assert_all_among(latest.values(), current)
    assert_all_among(as_released("runs"), read_runs(out))

    assert gone.read(str(out)) == {f"{BUCKET}/gone.jpg"}
    earlier = moves.earlier_uris(moves.read(str(out)), f"{BUCKET}/after/moved.png")
    assert earlier == [f"{BUCKET}/before/moved.png"]


def test_its_marks_are_read_whole():
    marks = read_marks(str(KEPT / "marks.csv"))
    assert {mark.uri: mark.verdict for mark in marks} == {
        f"{BUCKET}/flagged.jpg": "confirmed",
        f"{BUCKET}/pages.tif": "dismissed",
        MEMBER: "dismissed",
    }
    hashes = {row["uri"]: row["sha256"] for row in as_released("results")}
    assert all(mark.sha256 == hashes[mark.uri] and mark.marked_at for mark in marks)


@on_s3
def test_it_is_reported_with_its_marks(out, bucket, capsys):
    assert cli.main(["report", str(out), "--marks", str(KEPT / "marks.csv")]) == 0
    printed = capsys.readouterr().out
    assert "1 confirmed, 2 dismissed" in printed
    assert "has changed" not in printed
    page = (out / "report" / "index.html").read_text()
    assert {json.loads(uri) for uri in re.findall(r'"uri":(".*?")', page)} >= FLAGGED - {
        f"{BUCKET}/gone.jpg"
    }
    table = out / "confirmed.csv"
    options = ["--marks", str(KEPT / "marks.csv"), "--mark", "confirmed"]
    assert cli.main(["export", str(out), str(table), *options]) == 0
    assert pd.read_csv(table).uri.nunique() == 1


@on_s3
def test_the_audit_goes_on(out, bucket, scan):
    assert scan(BUCKET, "-o", out, "--moved", f"{BUCKET}/before", f"{BUCKET}/after").status == 0
    assert not list((out / "pending").iterdir())
    current = read_results(out).to_pylist()
    assert {row["uri"] for row in current} == FLAGGED | OTHERS
    assert {row["uri"] for row in current if row["forged"]} == FLAGGED

    for name, released in (("results", ["results", "pending"]), ("runs", ["runs"])):
        table = pq.read_table(out / name)
        assert_all_among(as_released(*released), table)
        assert pd.read_parquet(out / name).shape == table.shape
        assert duckdb.sql(f"FROM '{out}/{name}/*.parquet'").to_arrow_table().shape == table.shape


def test_its_model_is_read_whole():
    """A later model has more parts, but each of this one's keeps its weights."""
    stored, loaded = (
        json.loads(MODEL.read_text()),
        json.loads(load_model(MODEL.read_text()).to_text()),
    )
    del stored["format"]
    assert {part: loaded[part] for part in stored} == stored


def test_a_scan_takes_its_model(tmp_path, scan):
    photos = write(tmp_path / "in", {"forged.png": forged(40), "honest.png": honest()})
    assert scan(photos, "-o", tmp_path / "out", "--model", MODEL).status == 0
    flagged, passed = stored_rows(tmp_path / "out")
    assert (flagged["forged"], passed["forged"]) == (True, False)
    assert flagged["settings_id"] == replace(cmfd.Settings(), model=MODEL.read_text()).identity
    assert flagged["score"] != pytest.approx(cmfd.detect_file(forged(40)).score, abs=1e-4)


@pytest.mark.parametrize("preset", ["fast", "figures"])
def test_the_other_presets_take_its_model(preset):
    settings = replace(cmfd.PRESETS[preset], model=MODEL.read_text())
    assert cmfd.detect_file(forged(40), settings).forged
