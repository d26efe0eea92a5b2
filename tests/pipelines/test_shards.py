"""Scans of zip and tar files."""

import random
from unittest import mock

import pytest

from tests.archives import tarred, zipped
from tests.scanning import forged, honest, stored_rows, write
from transforms import audit, read_results, read_runs
from transforms.inputs import shards
from transforms.storage.remote_file import RemoteFile


def statuses(output):
    rows = read_results(output, ["uri", "status"]).to_pylist()
    return {row["uri"]: row["status"] for row in rows}


def last_run(output, *names):
    return tuple(read_runs(output)[name][-1].as_py() for name in names)


def test_an_audit_of_shards_that_change(scan, tmp_path, monkeypatch):
    photos, output = tmp_path / "in", tmp_path / "out"
    sample = {"0.png": honest(), "0.json": b"{}", "1.png": forged(), "2.png": honest(2)}
    cut = zipped({"a.png": honest(), "b.png": honest(1)})
    files = {"w.tar": tarred(sample), "cut.zip": cut[:-200], "text.zip": zipped({"a.txt": b"a"})}
    write(photos, files | {"3f9a": zipped({"a.png": honest(), "__MACOSX/._a.png": b"x"})})
    assert scan(photos, "-o", output, "--fail-on-forgery").status == 3
    assert statuses(output) == {
        **{f"tar://{n}.png::file://{photos}/w.tar": "ok" for n in range(3)},
        f"zip://a.png::file://{photos}/cut.zip": "ok",
        f"{photos}/cut.zip": "truncated",
        f"zip://a.png::file://{photos}/3f9a": "ok",
    }
    assert last_run(output, "scanned", "skipped", "clutter") == (6, 2, 1)

    with monkeypatch.context() as patch:
        patch.setattr(shards, "members", lambda *_: pytest.fail("a finished shard was opened"))
        assert scan(photos, "-o", output, "--fail-on-forgery").status == 0
    assert last_run(output, "scanned", "unchanged", "skipped", "clutter") == (0, 6, 2, 1)

    del sample["1.png"]
    write(
        photos, {"w.tar": tarred(sample | {"2.png": honest(3), "3.png": honest()}), "cut.zip": cut}
    )
    assert scan(photos, "-o", output).status == 0
    assert last_run(output, "scanned", "unchanged", "gone", "gone_flagged") == (3, 3, 1, 1)
    flagged = f"tar://1.png::file://{photos}/w.tar"
    assert audit.gone.read(str(output)) == {flagged, f"{photos}/cut.zip"}


def test_members_may_be_named_and_filtered(scan, tmp_path):
    contents = dict.fromkeys(("a.png", "b.png", "c.jpg", "d/e.png", "d/f.png", "g.txt"), b"xx")
    write(tmp_path, {"a.zip": zipped(contents), "b.tar": tarred(contents)})
    outer, output = f"file://{tmp_path}/a.zip", tmp_path / "out"
    named = [f"zip://{path}::{outer}" for path in ("g.txt", "d", "b.*", "absent.png")]
    filters = ["--include", "*.png", "--exclude", "f.png", "--exclude", "b.tar/d"]
    assert scan(*named, tmp_path / "b.tar", "-o", output, "--max-bytes=1", *filters).status == 0
    assert statuses(output) == {
        **{f"zip://{path}::{outer}": "too_large" for path in ("g.txt", "d/e.png", "b.png")},
        **{f"tar://{n}.png::file://{tmp_path}/b.tar": "too_large" for n in "ab"},
        f"zip://absent.png::{outer}": "missing",
    }


def test_workers_share_a_large_zip_file_on_a_disk(scan, tmp_path, monkeypatch):
    monkeypatch.setattr("transforms.drop_finished.SHARE_BYTES", 100)
    monkeypatch.setattr("transforms.sandbox.resources.usable_cores", lambda: 3)
    whole = zipped({"a.txt": b"a"} | {f"{n}.png": b"xx" for n in range(20)})
    write(tmp_path, {"a.zip": whole[:-30]})
    with mock.patch.object(shards, "members", wraps=shards.members) as passes:
        for _ in range(2):
            scan(tmp_path / "a.zip", "-o", tmp_path / "out", "--max-bytes=1")
    assert passes.call_count == 3
    assert sorted(statuses(tmp_path / "out").values()) == ["too_large"] * 20 + ["truncated"]
    runs = read_runs(tmp_path / "out").select(["scanned", "unchanged", "skipped"]).to_pydict()
    assert runs == {"scanned": [21, 0], "unchanged": [0, 21], "skipped": [1, 1]}


@pytest.mark.parametrize("store", ["s3"], indirect=True)
def test_a_shard_in_a_bucket_is_downloaded_once(store, scan, tmp_path, monkeypatch):
    contents = {f"{n}.jpg": random.Random(n).randbytes(100_000) for n in range(20)}
    files = {"a.zip": zipped(contents), "b.tar": tarred(contents), "c.zip": zipped(contents)}
    store.put(bucket := store.new_bucket(), files)
    write(
        tmp_path, {"list.txt": "".join(f"zip://{n}::{bucket}/c.zip\n" for n in contents).encode()}
    )
    counts, real = [], RemoteFile.readinto
    monkeypatch.setattr(RemoteFile, "readinto", lambda *a: counts.append(real(*a)) or counts[-1])
    arguments = [f"{bucket}/[ab].*", "--manifest", tmp_path / "list.txt", "-o", tmp_path / "out"]

    assert scan(*arguments).status == 0
    assert [row["status"] for row in stored_rows(tmp_path / "out")] == ["not_an_image"] * 60
    assert 1 <= sum(counts) / sum(map(len, files.values())) < 1.2
    counts.clear()
    assert "Unchanged since an earlier scan: 60 images" in scan(*arguments).out
    assert not counts
