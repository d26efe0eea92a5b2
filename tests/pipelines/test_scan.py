"""A scan of local files, from the command line to the Parquet files."""

import hashlib
import io
import os
import re
import sys
import zipfile
from datetime import UTC, datetime

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from PIL import Image

import cmfd
from tests.cmfd.decoding.pdfs import paper
from tests.scanning import (
    COPY,
    SOURCE,
    finish,
    forged,
    honest,
    main,
    start_scan,
    stored_rows,
    write,
)
from transforms import read_results, read_runs, storage

ODD_NAMES = ["a b.png", "é日本.png", "100%25.png", "a#b.png", "a+b.png", "[1].png", "a::b.png"]


@pytest.fixture(scope="module")
def scanned(tmp_path_factory):
    folder = write(
        tmp_path_factory.mktemp("photos"),
        {
            "forged.png": forged(),
            "deep/er/still/deeper/honest.PNG": honest(),
            "png_named.jpg": honest(1),
            "no_suffix": honest(2),
            "empty.jpg": b"",
            "page.jpg": b"<!DOCTYPE html><html>Not found</html>",
            "cut.png": forged()[:5000],
            "notes.txt": b"not an image",
            "README": b"nor this",
            "drawing.svg": b"<svg></svg>",
            "@eaDir/forged.png/THUMB.png": honest(),
            "._forged.png": b"\0\5\26\7",
            os.fsdecode(b"caf\xe9.png"): honest(3),
            **{name: honest(4) for name in ODD_NAMES},
        },
    )
    (folder / "gone.png").symlink_to("nowhere")
    (folder / "deep" / "loop").symlink_to(folder)
    os.mkfifo(folder / "pipe.png")
    output = tmp_path_factory.mktemp("out")
    assert main(["scan", str(folder), "--output", str(output), "--workers", "2"]) == 0
    rows = stored_rows(output)
    return folder, output, {row["uri"].rpartition("/")[2]: row for row in rows}


def test_each_image_has_one_row_with_its_status(scanned):
    _, output, rows = scanned
    ok = ["forged.png", "honest.PNG", "png_named.jpg", "no_suffix", "caf%E9.png", *ODD_NAMES]
    assert len(stored_rows(output)) == len(rows)
    assert {name: row["status"] for name, row in rows.items()} == {
        **dict.fromkeys(ok, "ok"),
        "empty.jpg": "empty",
        "page.jpg": "not_an_image",
        "cut.png": "truncated",
        "gone.png": "missing",
        "drawing.svg": "unsupported",
    }


def test_each_uri_opens_its_image_again(scanned):
    for row in scanned[2].values():
        if row["status"] != "missing":
            assert hashlib.sha256(storage.read_bytes(row["uri"])).hexdigest() == row["sha256"]


def test_a_forgery_has_the_detectors_own_result(scanned):
    row = scanned[2]["forged.png"]
    detection = cmfd.detect(np.asarray(Image.open(io.BytesIO(forged()))))
    mask = np.asarray(Image.open(io.BytesIO(row["mask"])).convert("L"))
    assert (row["forged"], row["error"], row["width"], row["height"]) == (True, None, 220, 180)
    assert row["score"] == pytest.approx(detection.score)
    assert np.array_equal(mask, 255 * detection.mask)
    assert min(mask[SOURCE].mean(), mask[COPY].mean()) > 200
    assert np.abs(row["regions"][0]["transform"]) == pytest.approx(
        np.array([[1, 0, 114], [0, 1, 80]]), abs=1
    )
    assert min(row["keypoints"], row["word_matches"], row["phrase_matches"]) > 0
    assert all(seconds > 0 for name, seconds in row.items() if name.endswith("_seconds"))
    assert (row["preset"], row["settings_id"]) == ("default", cmfd.PRESETS["default"].identity)
    assert row["scanned_at"] < datetime.now(UTC)


def test_honest_and_failed_rows_leave_the_right_columns_null(scanned):
    clean, failed = scanned[2]["honest.PNG"], scanned[2]["page.jpg"]
    assert (clean["forged"], clean["mask"], clean["regions"]) == (False, None, [])
    assert [failed[name] for name in ("forged", "score", "mask", "regions")] == [None] * 4
    assert "HTML" in failed["error"]


def test_the_run_has_a_row(scanned):
    folder, output, rows = scanned
    [run] = pq.read_table(output / "runs").to_pylist()
    assert [run[name] for name in ("scanned", "flagged", "failed", "skipped")] == [17, 1, 5, 3]
    assert run["inputs"] == [str(folder)]
    assert run["most_suspect"] == [
        {"uri": str(folder / "forged.png"), "score": rows["forged.png"]["score"]}
    ]
    assert {row["run_id"] for row in rows.values()} == {run["run_id"]}


def test_the_output_is_tidy_versioned_and_open_to_other_tools(scanned):
    _, output, rows = scanned
    files = [path for path in output.rglob("*") if path.is_file()]
    assert sorted(path.parent.name for path in files) == ["results", "results", "runs"]
    assert {pq.read_metadata(path).metadata[b"cmfd.format_version"] for path in files} == {b"1"}
    assert len(pd.read_parquet(output / "results")) == len(rows)
    flagged = duckdb.sql(f"SELECT count(*) FROM '{output}/results/*.parquet' WHERE forged")
    assert flagged.fetchall() == [(1,)]


def test_summary(scan, tmp_path):
    others = dict.fromkeys(["c.txt", "d.TXT", "e", "#recycle/f.png", "g.bak", "old/h.png"], b"c")
    others |= {f"notes/{n}.txt": b"c" for n in range(998)}
    photos = write(tmp_path / "in", {"a\x1b[2J.png": forged(), "b.jpg": b""} | others)
    status, out, _ = scan(photos, "-o", tmp_path / "my out", "--exclude=*.bak", "--exclude=old")
    [suspect] = read_runs(tmp_path / "my out")["most_suspect"][0].as_py()
    assert status == 0
    assert out.splitlines()[0].startswith("Scanned 2 images in ")
    assert out.splitlines()[0].endswith(": 1 flagged, 1 failed.")
    assert out.splitlines()[1:] == [
        "Skipped as non-images: 1,001 files.",
        "  By extension: 1,000 .txt, 1 with none.",
        "Left out in thumbnail and recycle folders: 1 file.",
        "Left out by --include or --exclude: 1 file and 1 folder.",
        "Failures: 1 empty.",
        "Most suspect:",
        f"  {suspect['score']:.2f}  {photos}/a\\x1b[2J.png",
        f"Results: {tmp_path}/my out/results",
        f"See the evidence with: cmfd report '{tmp_path}/my out'",
    ]


def test_an_image_named_many_ways_is_scanned_once(scan, tmp_path, monkeypatch):
    write(tmp_path, {"in/a b.png": honest(), "list.txt": b"in/a b.png\nin/gone [1].png\nin/*.png"})
    monkeypatch.chdir(tmp_path)
    ways = ["in", "./in/", "in/../in/a b.png", "in/*.png", (tmp_path / "in/a b.png").as_uri()]
    assert scan(*ways, "--manifest", "list.txt", "--output", "out").status == 0
    assert [(row["uri"], row["status"]) for row in stored_rows(tmp_path / "out")] == [
        (f"{tmp_path}/in/a b.png", "ok"),
        (f"{tmp_path}/in/gone [1].png", "missing"),
    ]


def test_images_inside_an_archive(scan, tmp_path):
    with zipfile.ZipFile(tmp_path / "photos.zip", "w") as archive:
        archive.writestr("2024/a.png", honest())
        archive.writestr("2024/b.txt", "b")
    outer = f"file://{tmp_path}/photos.zip"
    assert scan(f"zip://::{outer}", "--output", tmp_path / "out").status == 0
    [row] = stored_rows(tmp_path / "out")
    assert (row["uri"], row["status"]) == (f"zip://2024/a.png::{outer}", "ok")


def test_any_fsspec_store_takes_input_and_output(scan, tmp_path):
    root = f"memory://{tmp_path.name}"
    storage.write_bytes(f"{root}/in/a.png", honest())
    assert "Scanned 1 image" in scan(root, "--output", f"{root}/out").out
    assert "Scanned 0 images" in scan(root, "--output", f"{root}/out").out
    assert read_results(f"{root}/out", ["uri", "status"]).to_pylist() == [
        {"uri": f"{root}/in/a.png", "status": "ok"}
    ]


def test_an_empty_folder_is_a_finished_scan_with_a_warning(scan, tmp_path):
    spelled_as_beam_allows = ["--worker_machine_type", "n2", "--no_use_public_ips"]
    status, _, err = scan(tmp_path, "--output", tmp_path / "out", *spelled_as_beam_allows)
    assert status == 0
    assert "warning: no image was found" in err
    assert stored_rows(tmp_path / "out") == []


def test_an_input_is_found_in_its_other_normal_form(scan, tmp_path):
    write(tmp_path, {"e\u0301/a.png": b"", "e\u0301.png": b"", "gl\u00f6b/\u00f6 1.png": b""})
    named = [tmp_path / name for name in ("\u00e9", "\u00e9.png", "glo\u0308b/o\u0308*")]
    assert scan(*named, "-o", tmp_path / "out").status == 0
    uris = {row["uri"] for row in stored_rows(tmp_path / "out")}
    assert uris == set(map(str, tmp_path.rglob("*.png")))


@pytest.mark.parametrize(
    ("output", "content"),
    [("out", honest()), ("memory://out", paper(None))],  # only a picture has the kernels compiled
    ids=["folder", "store"],
)
def test_only_the_output_need_be_writable(tmp_path, output, content):
    """An audit hook stands in for a read-only root: it also stops the root user."""
    guard = f"""
import errno, os, sys
def refuse(event, args):
    if event == "os.mkdir" or event == "open" and args[2] & (os.O_WRONLY | os.O_RDWR):
        path = "/dev/fd" if isinstance(args[0], int) else os.path.abspath(os.fsdecode(args[0]))
        if not path.startswith(("{tmp_path}/out", "/dev/")):
            raise OSError(errno.EROFS, "Read-only file system", path)
sys.addaudithook(refuse)
if "pipelines" in sys.orig_argv:
    from transforms.results import spill
    spill.MEMORY_BYTES = 0
"""
    write(tmp_path, {"in/a": content, "site/sitecustomize.py": guard.encode()})
    path = os.pathsep.join([str(tmp_path / "site"), *sys.path])
    environment = os.environ | {"PYTHONPATH": path}
    outcome = finish(start_scan("in", "-o", output, cwd=tmp_path, env=environment))
    assert outcome.status == 0, outcome.err
    assert re.match("Scanned 1 image .* 0 failed", outcome.out)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("nowhere -o out", 1, "nowhere: it does not exist; check the path"),
        ("*.gif -o out", 1, "no file matches"),
        ("--manifest nowhere.csv -o out", 1, "nowhere.csv"),
        ("a.png -o a.png/out", 1, "cannot write the output to"),
        ("a.png -o https://127.0.0.1/out", 1, "choose a folder or a bucket"),
        ("s4://bucket/x -o out", 1, "s4:// is not a store that fsspec knows"),
        ("--manifest /dev/null -o out", 1, "it is a pipe or a device, not a file"),
        ("a.png --no_auth b.png -o out", 2, "--no_auth takes no value; put b.png before it"),
        ("a.png -o out --notify hook.example", 2, "--notify takes an http"),
        ("a.png -o out --moved a a/", 2, "--moved takes two different places"),
        ("a.png -o out --max-failures 1 --no_wait_until_finish", 2, "needs --notify"),
        ("a.png -o out --storage-option anon", 2, "takes KEY=VALUE"),
        ("-o out", 2, "nothing to scan"),
        ("a.png -o out --wrokers 2", 2, "unknown option --wrokers"),
    ],
)
def test_a_scan_that_cannot_start_says_why_in_one_line(
    scan, tmp_path, monkeypatch, arguments, status, words
):
    monkeypatch.chdir(write(tmp_path, {"a.png": honest()}))
    outcome = scan(*arguments.split())
    assert outcome.status == status
    assert words in outcome.err
    assert len(outcome.err.splitlines()) == 1
    assert not (tmp_path / "out").exists()
