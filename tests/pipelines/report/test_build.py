import json
import re
import tempfile
import zipfile
from pathlib import Path

import pytest

from pipelines import cli
from pipelines.report import evidence
from tests import stored_rows
from tests.archives import zipped
from tests.scanning import write
from tests.stored_rows import region
from transforms import inputs, results, storage
from transforms.storage import listing


def data_of(index):
    page = storage.read_bytes(index).decode()
    return json.loads(re.search(r'id="data">(.*?)</script>', page)[1])


def key_of(file):
    return file["drawings"][0]["key"]


def pictures_of(archive):
    return set(listing.files(f"{archive.output}/report/evidence"))


def test_only_the_latest_row_of_an_image_counts(archive):
    cleared = archive.flag("cleared.png")
    archive.flag("rescored.png", 0.99)
    archive.add("repaired.png", status="truncated", error="it ends early")
    archive.end_run()
    archive.clear("cleared.png", 0.12, sha256=cleared["sha256"])
    archive.flag("rescored.png", 0.61)
    archive.flag("repaired.png", 1.0)

    data = data_of(archive.report())
    assert (data["scanned"], data["flagged"], data["failed"]) == (3, 2, 0)
    assert [(image["name"], image["score"]) for image in data["files"]] == [
        ("repaired.png", 1.0),
        ("rescored.png", 0.61),
    ]
    assert data["clearScores"] == [0, 0, 1] + [0] * 17
    assert data["flaggedScores"] == [0] * 12 + [1] + [0] * 6 + [1]


def test_a_later_report_reads_only_new_images_and_drops_unused_pictures(archive, monkeypatch):
    archive.flag("kept.png")
    cleared = archive.flag("cleared.png")
    archive.report()
    before = pictures_of(archive)
    notes = Path(archive.output, "report/evidence/notes.txt")
    notes.write_text("a reviewer's own file")
    archive.clear("cleared.png", sha256=cleared["sha256"])
    archive.flag("new.png")
    read, read_bytes = [], storage.read_bytes
    monkeypatch.setattr(
        storage, "read_bytes", lambda uri, **rest: read.append(uri) or read_bytes(uri, **rest)
    )

    archive.report()
    assert [Path(uri).name for uri in read if uri.endswith(".png")] == ["new.png"]
    assert len(before) == 4
    assert len(before & pictures_of(archive)) == 2
    assert len(pictures_of(archive) - before) == 3
    assert notes.exists()


def test_the_command_counts_what_changed_went_or_cannot_be_read(archive, capsys):
    with Path(archive.flag("appended.png", 0.9)["uri"]).open("ab") as file:
        file.write(b"more")
    Path(archive.flag("deleted.png", 0.8)["uri"]).unlink()
    archive.flag("elsewhere.png", 0.7)["uri"] = "nosuchstore://bucket/elsewhere.png"
    touched = Path(archive.flag("touched.png", 0.6)["uri"])
    touched.write_bytes(touched.read_bytes())

    index = archive.report()
    assert [key_of(image) is None for image in data_of(index)["files"]] == [True, True, True, False]
    changed, gone, unreadable, last = capsys.readouterr().out.splitlines()
    assert changed == "Changed since the scan: 1 of the flagged files."
    assert gone == "Gone since the scan: 1 of the flagged files."
    assert "nosuchstore:// is not a store" in unreadable
    assert last == f"Report: {index}"


def test_files_that_cmfd_did_not_write_are_left_alone(archive, capsys):
    archive.flag("a.png")
    archive.end_run()
    theirs = {"index.html": b"<!doctype html><title>Q3</title>", f"evidence/{'5f' * 12}.jpg": b"1"}
    folder = write(Path(archive.output, "report"), theirs)
    assert cli.main(["report", archive.output]) == 1
    assert "index.html was not written by cmfd" in capsys.readouterr().err
    assert len(list(folder.rglob("*.*"))) == 2

    (folder / "index.html").rename(folder / "q3.html")
    archive.report()
    assert (folder / "q3.html").read_bytes() == theirs.pop("index.html")
    assert all((folder / name).read_bytes() == data for name, data in theirs.items())


def test_only_the_output_need_be_writable(make_archive, archive, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.setattr(tempfile, "_candidate_tempdir_list", lambda: [str(tmp_path / "absent")])
    for each in (archive, make_archive(f"memory://{tmp_path.name}")):
        each.flag("a.png")
        (image,) = data_of(each.report())["files"]
        assert key_of(image)


def test_a_shard_is_read_once_for_all_its_members(archive, monkeypatch):
    rows = [archive.flag(name) for name in ("a.png", "b.png", "left out.png")]
    with zipfile.ZipFile(shard := f"{archive.root}/shard.zip", "w") as members:
        for row in rows[:2]:
            members.write(row["uri"], Path(row["uri"]).name)
    for row in rows:
        row["uri"] = f"zip://{Path(row['uri']).name}::{shard}"
    calls, read_members = [], inputs.read_members
    monkeypatch.setattr(inputs, "read_members", lambda *a: calls.append(a) or read_members(*a))

    images = data_of(archive.report())["files"]
    assert [(image["name"], bool(key_of(image))) for image in images] == [
        ("a.png", True),
        ("b.png", True),
        ("left out.png", False),
    ]
    assert len(calls) == 1


def test_a_member_of_a_deleted_shard_is_said_to_have_gone(archive):
    row = archive.flag("a.png")
    (shard := Path(archive.root, "a.zip")).write_bytes(
        zipped({"a.png": Path(row["uri"]).read_bytes()})
    )
    row["uri"] = f"zip://a.png::{shard}"
    archive.report()
    shard.unlink()
    (file,) = data_of(archive.report())["files"]
    assert file["problem"]["kind"] == "gone" and key_of(file)


def test_the_pictures_that_an_earlier_release_drew_of_a_gone_file_are_kept(archive):
    key = "5ec07c6d1d809b5e32baafa4"  # as 4bf56aa names them
    frame = {"frame": 2, "region_frames": [[2, 4]], "channel": "red", "width": 50, "height": 50}
    row = stored_rows.row(region((0, 0, 9, 9), (20, 20, 9, 9)), **frame)
    stored_rows.store(archive.output, 1, row)
    write(Path(archive.output, "report/evidence"), {f"{key}.js": b"", f"{key}.jpg": b""})
    assert [key_of(file) for file in data_of(archive.report())["files"]] == [key]
    assert len(pictures_of(archive)) == 2


def test_every_finding_is_drawn_however_many_a_frame_has(archive):
    row = archive.flag("many.png")
    row["regions"] = [region((0, 0, 9, 9), (10 * n, 20, 9, 9), n / 20) for n in range(1, 15)]
    (file,) = data_of(archive.report())["files"]
    assert [each["drawnAt"] for each in file["findings"][11:]] == [[0, 11], [1, 0], [1, 1]]
    assert len(pictures_of(archive)) == 4


def test_a_damaged_member_is_not_said_to_have_gone(archive):
    row = archive.flag("a.png")
    content, shard = Path(row["uri"]).read_bytes(), Path(archive.root, "shard.zip")
    whole = zipped({"a.png": content}, zipfile.ZIP_STORED)
    shard.write_bytes(whole.replace(content, content[::-1]))
    row["uri"] = f"zip://a.png::{shard}"
    (image,) = data_of(archive.report())["files"]
    assert image["problem"]["kind"] == "unreadable"
    assert "the archive is damaged" in image["problem"]["cause"]


def test_images_beyond_the_pixel_budget_are_drawn_in_turn(archive, monkeypatch):
    monkeypatch.setattr(evidence, "_PIXELS_AT_ONCE", 100)
    for number in range(5):
        archive.flag(f"{number}.png")
    archive.report()
    assert len(pictures_of(archive)) == 10


def test_an_interrupted_build_leaves_the_earlier_report_whole(archive, monkeypatch):
    archive.flag("first.png")
    index = archive.report()
    page, pictures = storage.read_bytes(index), pictures_of(archive)
    archive.clear("first.png")
    archive.flag("second.png")
    archive.end_run()

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(evidence, "ImageFile", interrupt)
    assert cli.main(["report", archive.output]) == 130
    assert (storage.read_bytes(index), pictures_of(archive)) == (page, pictures)


def test_a_scan_may_fold_its_results_while_they_are_read(archive, monkeypatch):
    for name in ("a.png", "b.png"):
        archive.flag(name)
        archive.end_run(finished=False)
    current_rows = results.current_rows

    def with_a_fold_midway(output, columns):
        for batch in current_rows(output, columns):
            yield batch
            for file in list(results.parquet_files(f"{output}/pending")):
                folded = file.uri.replace("/pending/", "/results/")
                storage.write_bytes(folded, storage.read_bytes(file.uri))
                storage.delete(file.uri)

    monkeypatch.setattr(results, "current_rows", with_a_fold_midway)
    assert [image["name"] for image in data_of(archive.report())["files"]] == ["a.png", "b.png"]


def test_results_and_images_in_a_bucket(make_archive, store, capsys):
    archive = make_archive(store.new_bucket())
    archive.flag("été #1.png", 0.9)
    storage.delete(archive.flag("gone.png", 0.8)["uri"])
    kept, gone = data_of(archive.report())["files"]
    assert (kept["problem"], gone["problem"]["kind"]) == (None, "gone")
    assert storage.exists(f"{archive.output}/report/evidence/{key_of(kept)}.js")
    assert "Copy the whole report folder" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ([], 1, "holds no results"),
        (["--max-images", "0"], 2, "must be at least 1"),
        (["--port", "80"], 2, "goes with --serve"),
        (["--serve", "--port", "65536"], 2, "from 0 to 65535"),
        (["--marks", __file__], 1, "has no header"),
    ],
)
def test_a_wrong_call_says_why_and_writes_nothing(tmp_path, capsys, flags, status, message):
    assert cli.main(["report", str(tmp_path), *flags]) == status
    assert message in capsys.readouterr().err
    assert not any(tmp_path.iterdir())
