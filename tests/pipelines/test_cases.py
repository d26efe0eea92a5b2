"""Scans that keep a manifest's columns, and copies of the flagged files."""

import hashlib

import duckdb
import pyarrow.parquet as pq
import pytest

from pipelines import cli
from tests import stores
from tests.archives import zipped
from tests.scanning import forged, honest, write
from transforms import read_runs, results

JOIN = """
    SELECT entry, claim, parse_filename(split_part(uri, '::', 1)), status
    FROM '{0}/entries/*.parquet' LEFT JOIN '{0}/results/*.parquet' USING (uri) ORDER BY ALL
"""


def test_entries_join_the_results_through_edits_and_moves(scan, tmp_path):
    files = {"a.png": honest(), "more/b.png": honest(), "more/notes.txt": b"text"}
    files["c.zip"] = zipped({"c.png": honest(), "c.txt": b"text"})
    old, new, output = write(tmp_path / "old", files), tmp_path / "new", tmp_path / "out"
    table = "claim,front,back\n007,a.png,more\n008,a.png,\n009,c.zip,lost.png\n"
    options = ["-o", output, "--uri-column", "front", "--uri-column", "back", "--keep-column=claim"]
    (old / "monday.csv").write_text(table)
    assert scan("--manifest", old / "monday.csv", *options).status == 0
    expected = [
        ("a.png", "007", "a.png", "ok"),
        ("a.png", "008", "a.png", "ok"),
        ("c.zip", "009", "c.png", "ok"),
        ("lost.png", "009", "lost.png", "missing"),
        ("more", "007", "b.png", "ok"),
    ]
    assert duckdb.sql(JOIN.format(output)).fetchall() == expected

    old.rename(new)
    (new / "monday.csv").write_text("claim,front,back\n007,a.png,\n018,a.png,\n019,c.zip,\n")
    assert scan("--manifest", new / "monday.csv", *options, "--moved", old, new).status == 0
    expected[1:3] = ("a.png", "018", "a.png", "ok"), ("c.zip", "019", "c.png", "ok")
    assert duckdb.sql(JOIN.format(output)).fetchall() == expected
    assert read_runs(output)["scanned"].to_pylist() == [4, 0]


def test_flagged_files_are_kept_once_asked_for_even_if_flagged_earlier(scan, tmp_path):
    earlier, member, later = forged(0), forged(1), forged(2)
    files = {"a.png": earlier, "b.zip": zipped({"b.png": member, "c.png": honest()})}
    photos, output = write(tmp_path / "in", files), tmp_path / "out"
    scan(photos, "-o", output)
    assert not (output / "kept_files").exists()

    write(photos, {"d.png": later, "e.png": honest()})
    assert scan(photos, "-o", output, "--keep-flagged").status == 0
    kept = {file.name: file.read_bytes() for file in (output / "kept_files").iterdir()}
    assert kept == {hashlib.sha256(data).hexdigest(): data for data in (earlier, member, later)}
    run = read_runs(output).to_pylist()[-1]
    assert (run["scanned"], run["flagged"], run["unchanged"]) == (2, 1, 3)
    assert results.kept_files.read(str(output), hashlib.sha256(later).hexdigest()) == later


def test_a_signed_url_leaves_evidence_and_no_secret(scan, tmp_path, capsys):
    path, output = "/a.png?AWSAccessKeyId=id&Expires=1&Signature=hush", tmp_path / "out"
    with stores.web() as (site, files, _):
        files[path] = forged()
        (tmp_path / "m.csv").write_text(f"url,preview\n{site}{path},{site}{path}\n")
        options = "--uri-column=url", "--keep-column=preview", "--keep-flagged"
        assert scan("--manifest", tmp_path / "m.csv", *options, "-o", output).status == 0
        assert cli.main(["export", str(output), str(tmp_path / "a.pdf")]) == 0

    assert "no pictures" not in capsys.readouterr().err
    [entry] = pq.read_table(output / "entries").to_pylist()
    assert entry["uri"] == entry["entry"] == entry["preview"] == f"{site}/a.png"
    assert "hush" not in str(
        [pq.read_table(file).to_pylist() for file in output.rglob("*.parquet")]
    )


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (
            ["--manifest=m.csv", "--keep-column=clam"],
            1,
            "no column 'clam'; its columns are 'claim'",
        ),
        (["--manifest=m.csv", "--keep-column=URI"], 2, "always kept, as `entry`"),
        ([".", "--keep-column=claim"], 2, "columns of a --manifest"),
    ],
)
def test_a_column_that_cannot_be_kept(scan, tmp_path, monkeypatch, options, status, words):
    monkeypatch.chdir(write(tmp_path, {"m.csv": b"claim,uri\n1,a.png\n"}))
    outcome = scan(*options, "-o", "out")
    assert (outcome.status, words in outcome.err) == (status, True)
    assert not (tmp_path / "out").exists()
