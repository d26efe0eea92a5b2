"""Later runs on the same output pay only for what is new."""

import os

import pyarrow as pa
import pyarrow.parquet as pq
from PIL import Image

from tests.scanning import finish, forged, honest, start_scan, stored_rows, texture, write
from transforms import read_results, read_runs, results
from transforms.results import folding, schema, spill


def counts(output, *names):
    return [tuple(run.values()) for run in read_runs(output).select(names).to_pylist()]


def test_only_new_and_changed_images_are_scanned(scan, tmp_path):
    photos, output = tmp_path / "in", tmp_path / "in" / "out"
    write(photos, {"same.png": honest(0), "changes.png": honest(1), "broken.png": b""})
    assert scan(photos, "-o", output, "--fail-on-forgery").status == 0

    write(photos, {"changes.png": forged(), "new.png": honest(2), "out/report/x.png": honest()})
    assert scan(photos, "-o", output, "--fail-on-forgery").status == 3

    # Scrambled in place, under its old size and date: a scan that read it would notice.
    before = (photos / "same.png").stat()
    (photos / "same.png").write_bytes(bytes(before.st_size))
    os.utime(photos / "same.png", ns=(before.st_atime_ns, before.st_mtime_ns))
    status, out, _ = scan(photos, "-o", output, "--fail-on-forgery")

    assert status == 0
    assert "Unchanged since an earlier scan: 4 images, 1 flagged." in out
    assert counts(output, "scanned", "unchanged", "flagged") == [(3, 0, 0), (2, 2, 1), (0, 4, 0)]
    assert len(stored_rows(output)) == 5
    current = read_results(output, ["uri", "forged"]).to_pylist()
    assert {row["uri"].rpartition("/")[2]: row["forged"] for row in current} == {
        "same.png": False,
        "changes.png": True,
        "new.png": False,
        "broken.png": None,
    }


def test_other_settings_and_rescan_scan_again(scan, tmp_path):
    photos, output = write(tmp_path / "in", {"a.png": b""}), tmp_path / "out"
    for options in ([], ["--threshold=0.9"], ["--threshold=0.9"], [], ["--rescan"]):
        assert scan(photos, "-o", output, *options).status == 0
    assert counts(output, "scanned") == [(1,), (1,), (0,), (1,), (1,)]


def test_a_refused_image_is_scanned_once_the_limit_is_raised(scan, tmp_path):
    photos = write(tmp_path / "in", {"small.png": honest(), "large.png": honest(width=64)})
    scan(photos, "-o", tmp_path / "out", "--max-pixels", "1k")
    scan(photos, "-o", tmp_path / "out")
    assert [row["status"] for row in stored_rows(tmp_path / "out")] == ["too_large", "ok", "ok"]


def test_nightly_runs_leave_few_files(scan, tmp_path, monkeypatch):
    monkeypatch.setattr(folding, "MAX_SMALL_FILES", 2)
    for night in range(5):
        write(tmp_path / "in", {f"{night}.png": honest(night)})
        scan(tmp_path / "in", "-o", tmp_path / "out", "--max-bytes", "1")
    assert len(list((tmp_path / "out" / "results").iterdir())) == 2  # the schema, and one fold
    assert [row["uri"][-5:] for row in stored_rows(tmp_path / "out")] == [
        f"{night}.png" for night in range(5)
    ]


def test_a_large_scan_spills_and_is_folded_into_several_files(scan, tmp_path, monkeypatch):
    empty_batch = results.write_file(str(tmp_path), "batch", schema.RESULTS.empty_table())
    monkeypatch.setattr(folding, "FOLD_BYTES", 5 * empty_batch.size)
    monkeypatch.setattr("transforms.write_results.MAX_COMMIT_ROWS", 2)
    monkeypatch.setattr("transforms.write_results.FOLDING_PARTS", 4)
    monkeypatch.setattr("transforms.ordering.MAX_BUFFERED_ITEMS", 7)
    monkeypatch.setattr(spill, "MEMORY_BYTES", 0)
    photos = write(tmp_path / "in", {f"{n % 7}/{n:03}.png": b"xx" for n in range(200)})
    for _ in range(2):
        scan(photos, "-o", tmp_path / "out", "--max-bytes", "1", "--workers", "2")
        assert 5 < len(list((tmp_path / "out" / "results").iterdir())) < 60
    assert counts(tmp_path / "out", "scanned", "unchanged") == [(200, 0), (0, 200)]
    assert [row["uri"] for row in stored_rows(tmp_path / "out")] == sorted(
        map(str, photos.rglob("*.png"))
    )
    assert not list((tmp_path / "out" / "pending").iterdir())


def test_a_file_is_scanned_again_once_more_of_its_frames_may_be(scan, tmp_path):
    first, *others = (Image.fromarray(texture(seed, 24, 32)) for seed in range(3))
    first.save(tmp_path / "a.tif", save_all=True, append_images=others)
    outs = [
        scan(tmp_path / "a.tif", "-o", tmp_path / "out", "--max-frames", n).out for n in (2, 1, 3)
    ]
    assert ["--max-frames was reached in 1 file" in out for out in outs] == [True, False, False]
    assert [row["frames_scanned"] for row in stored_rows(tmp_path / "out")] == [2, 3]


def test_two_scans_at_once_lose_nothing(scan, tmp_path, faults):
    slow = b"FAULT:read:slow"
    for seed, name in enumerate(["left", "both", "right"]):
        write(tmp_path / name, {f"{n}.png": honest(10 * seed + n) + slow for n in range(5)})
    output = tmp_path / "out"
    scans = [
        start_scan(tmp_path / own, tmp_path / "both", "-o", output, "--workers", 1)
        for own in ("left", "right")
    ]
    assert [finish(process).status for process in scans] == [0, 0]
    assert {row["uri"] for row in stored_rows(output)} == set(map(str, tmp_path.glob("*/*.png")))
    assert read_results(output)["status"].to_pylist() == ["ok"] * 15
    assert len(read_runs(output)) == 2


def test_results_of_a_later_format_are_left_alone(scan, tmp_path):
    later = pa.table({"uri": ["x"]}, metadata={schema.FORMAT_VERSION_KEY: b"2"})
    (tmp_path / "out" / "results").mkdir(parents=True)
    pq.write_table(later, tmp_path / "out" / "results" / "later.parquet")
    status, _, err = scan(write(tmp_path / "in", {"a.png": b""}), "-o", tmp_path / "out")
    assert status == 1
    assert "has format version 2, and this release reads up to 1; upgrade cmfd" in err
    assert "while running" not in err
