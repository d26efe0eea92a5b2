"""Scans with --across-files: a first night, later ones, groups, and another output."""

import hashlib
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from tests import stores
from tests.archives import zipped
from tests.scanning import photo, stored_rows, write
from transforms import read_runs
from transforms.errors import UserError
from transforms.matching import joining
from transforms.results import pairs

FAST = "--preset", "fast"
ACROSS = *FAST, "--across-files", "--fail-on-forgery"


def name(uri):
    return Path(uri.partition("::")[0]).name


def stored_pairs(output):
    """By the names of the later file and of the earlier one."""
    rows = pq.read_table(output / "pairs").to_pylist()
    named = {(name(row["uri"]), name(row["other_uri"])): row for row in rows}
    assert len(named) == len(rows)
    return named


def last_run(output, *columns):
    return tuple(read_runs(output).to_pylist()[-1][column] for column in columns)


def test_an_audit_finds_each_pair_once(scan, tmp_path):
    first = {
        "cat.jpg": photo("chelsea"),
        "old.zip": zipped({"cup.jpg": photo("coffee"), "pilot.jpg": photo("astronaut")}),
        "twin-1.jpg": photo("camera"),
        "twin-2.jpg": photo("camera"),
        "broken.jpg": photo("camera")[:900],
    }
    photos, output = write(tmp_path / "in", first), tmp_path / "out"
    assert scan(photos, "-o", output, *FAST).status == 0
    rows = stored_rows(output)

    # Turned on for an existing output, it fingerprints the files and scans none again.
    assert scan(photos, "-o", output, *ACROSS).status == 3
    assert stored_rows(output) == rows
    assert last_run(output, "fingerprinted", "pairs") == (5, 1)
    twins = stored_pairs(output)["twin-2.jpg", "twin-1.jpg"]
    assert (twins["kind"], twins["score"], twins["on_pixels"]) == ("identical", 1, True)

    (photos / "cat.jpg").unlink()
    later = {
        "cat-again.jpg": photo("chelsea", quality=60),
        "cup-cropped.jpg": photo("coffee", crop=0.15, mirrored=True),
        "a-twin.jpg": photo("camera"),
    }
    inbox = write(tmp_path / "inbox", later)
    with stores.hook() as hook:
        options = inbox, "-o", output, *ACROSS, "--notify", hook.url, "--keep-flagged"
        assert [scan(*options).status for _ in range(2)] == [3, 0]
    assert [(post["alert"], post["pairs"]) for post in hook.posts] == [(True, 3), (False, 0)]
    assert last_run(output, "fingerprinted", "not_fingerprinted") == (0, 0)

    found = stored_pairs(output)
    assert found.keys() == {
        ("twin-2.jpg", "twin-1.jpg"),
        ("a-twin.jpg", "twin-1.jpg"),
        ("cat-again.jpg", "cat.jpg"),
        ("cup-cropped.jpg", "cup.jpg"),
    }
    cup, cat = found["cup-cropped.jpg", "cup.jpg"], found["cat-again.jpg", "cat.jpg"]
    assert (cup["kind"], cup["mirrored"], cup["on_pixels"]) == ("part", True, True)
    assert list(cup["other_box"].values()) == pytest.approx([40, 40, 320, 187], abs=6)
    assert (cat["kind"], cat["on_pixels"]) == ("whole", False)
    assert cat["note"] == "Judged on fingerprints alone, as the earlier file is gone."
    assert (output / "kept_files" / hashlib.sha256(photo("coffee")).hexdigest()).exists()
    assert not any(row["forged"] for row in stored_rows(output))

    # After a move nothing is new but a changed file, whose old picture no longer takes part.
    moved = inbox.rename(tmp_path / "moved")
    write(photos, {"twin-1.jpg": photo("astronaut", crop=0.1), "twin-3.jpg": photo("camera")})
    assert scan(photos, moved, "-o", output, *ACROSS, "--moved", inbox, moved).status == 3
    after = stored_pairs(output)
    assert after.keys() - found.keys() == {
        ("twin-1.jpg", "pilot.jpg"),
        ("twin-3.jpg", "twin-2.jpg"),
    }
    assert after["cup-cropped.jpg", "cup.jpg"]["uri"] == str(moved / "cup-cropped.jpg")


def test_groups_and_another_output(scan, tmp_path):
    files = {"1/a.jpg": photo("chelsea"), "1/b.jpg": photo("chelsea", crop=0.1)}
    files |= {"2/c.jpg": photo("coffee"), "2/d.jpg": photo("coffee"), "3/e.jpg": photo("coffee")}
    catalogue = tmp_path / "catalogue"
    assert (
        scan(write(tmp_path / "old", files), "-o", catalogue, *ACROSS, "--group=folder").status == 3
    )
    assert stored_pairs(catalogue).keys() == {("e.jpg", "c.jpg")}

    files = {"f.jpg": photo("astronaut"), "g.jpg": photo("astronaut", crop=0.1)}
    files |= {
        "h.jpg": photo("coffee", crop=0.1),
        "m.csv": b"uri,claim\nf.jpg,1\ng.jpg,2\ng.jpg,1\nh.jpg,3",
    }
    output, before = tmp_path / "out", sorted(catalogue.rglob("*"))
    options = "--manifest", write(tmp_path / "new", files) / "m.csv", "-o", output, "--group=claim"
    assert scan(*options, *ACROSS).status == 0
    assert stored_pairs(output) == {}
    assert sorted(pq.read_table(output / "entries")["claim"].to_pylist()) == ["1", "1", "2", "3"]

    assert [scan(*options, *ACROSS, "--against", catalogue).status for _ in range(2)] == [3, 0]
    [(names, row)] = stored_pairs(output).items()
    assert (names, row["other_output"], row["on_pixels"]) == (
        ("h.jpg", "c.jpg"),
        str(catalogue),
        True,
    )
    assert sorted(catalogue.rglob("*")) == before


def test_an_interrupted_search_is_finished_by_shards_and_alerts_once(scan, tmp_path, monkeypatch):
    crops = {f"{crop}.jpg": photo("chelsea", crop) for crop in (0, 0.02, 0.04, 0.06, 0.08)}
    photos, output = write(tmp_path / "in", crops | {"cup.jpg": photo("coffee")}), tmp_path / "out"

    def stop(output):
        raise UserError("the store has gone away")

    with monkeypatch.context() as patched:
        patched.setattr(pairs, "prepare", stop)  # once the pairs are written
        assert scan(photos, "-o", output, *ACROSS).status == 1
    written = stored_pairs(output).keys()
    assert len(written) == len(crops) - 1
    assert {each for names in written for each in names} == crops.keys()
    assert scan(photos, "-o", output, *ACROSS).status == 3
    assert stored_pairs(output).keys() == written
    assert last_run(output, "fingerprinted", "pairs") == (0, 4)

    shutil.rmtree(output / "pairs")
    (output / "_state" / "compared.parquet").unlink()
    monkeypatch.setattr(joining, "BLOCK", 2)
    monkeypatch.setattr(joining, "MOST_BLOCKS", 1)
    assert scan(photos, "-o", output, *ACROSS).status == 3
    assert stored_pairs(output).keys() == written


def test_signed_urls_are_compared_on_their_pixels_and_leave_no_secret(scan, tmp_path):
    query, output = "?AWSAccessKeyId=id&Expires=1&Signature=hush", tmp_path / "out"
    with stores.web() as (site, files, _):
        files |= {f"/a.jpg{query}": photo("coffee"), f"/b.jpg{query}": photo("coffee", 0.1)}
        (tmp_path / "m.txt").write_text("".join(f"{site}{path}\n" for path in files))
        assert scan("--manifest", tmp_path / "m.txt", "-o", output, *ACROSS).status == 3
    assert [row["on_pixels"] for row in stored_pairs(output).values()] == [True]
    assert "hush" not in str([pq.read_table(f).to_pylist() for f in output.rglob("*.parquet")])


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (["--group=folder"], 2, "options of --across-files"),
        (["--across-files", "--group=claim"], 2, "a column of a --manifest"),
        (["--across-files", "--against=out"], 2, "another output"),
        (["--across-files", "--against=."], 1, "holds no fingerprints"),
    ],
)
def test_wrong_calls(scan, tmp_path, monkeypatch, options, status, words):
    monkeypatch.chdir(tmp_path)
    outcome = scan(".", *options, "-o", "out")
    assert (outcome.status, words in outcome.err) == (status, True)
