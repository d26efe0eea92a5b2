"""Audits of an archive whose files move, leave and come back."""

import os
from functools import partial
from pathlib import Path

from tests.archives import zipped
from tests.scanning import forged, honest, stored_rows, write
from transforms import audit, read_results, read_runs


def test_a_moved_folder_is_not_scanned_again(scan, tmp_path):
    files = {"a.png": forged(), "b.zip": zipped({"c.png": honest()})}
    old, new, output = write(tmp_path / "old", files), tmp_path / "new", tmp_path / "out"
    beside = write(tmp_path / "older", {"d.png": b""})
    assert scan(old, beside, "-o", output, "--fail-on-forgery").status == 3
    old.rename(new)

    mistyped = scan(new, "-o", output, "--moved", tmp_path / "odl", new)
    assert mistyped.status == 1
    assert f"no stored result lies in {tmp_path}/odl" in mistyped.err
    for _ in range(2):  # the option may stay in a schedule
        assert scan(new, "-o", output, "--fail-on-forgery", "--moved", f"{old}/", new).status == 0
    assert read_runs(output)["scanned"].to_pylist() == [3, 0, 0]
    uris = [f"{new}/a.png", f"{beside}/d.png", f"zip://c.png::file://{new}/b.zip"]
    assert [row["uri"] for row in stored_rows(output)] == uris
    assert audit.moves.earlier_uris(audit.moves.read(str(output)), uris[0]) == [f"{old}/a.png"]


def test_files_that_left_a_folder_listed_whole_are_counted(scan, tmp_path, monkeypatch):
    names = ["left.png", "private/a.png", "excluded/a.png", "stays.png"]
    photos = write(tmp_path / "in", dict.fromkeys(names, b"") | {"flagged.png": forged()})
    elsewhere, output = write(tmp_path / "in2", {"a.png": b""}), tmp_path / "out"
    scan(photos, elsewhere, "-o", output)
    (photos / "flagged.png").rename(tmp_path / "flagged.png")
    for path in (photos / "left.png", photos / "excluded/a.png", elsewhere / "a.png"):
        path.unlink()

    def scandir(real, path):  # root may list anything, so file modes would not do
        if str(path).endswith("private"):
            raise PermissionError(13, "Permission denied")
        return real(path)

    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", partial(scandir, os.scandir))
        out = scan(photos, "-o", output, "--exclude", "excluded").out
    assert "Gone from the input, with rows kept: 2 files, 1 flagged." in out
    assert audit.gone.read(str(output)) == {f"{photos}/flagged.png", f"{photos}/left.png"}
    assert True in read_results(output)["forged"].to_pylist()

    (tmp_path / "flagged.png").rename(photos / "flagged.png")
    assert "Gone" not in scan(photos / "*.png", "-o", output).out  # a glob is not the whole
    assert audit.gone.read(str(output)) == {f"{photos}/left.png"}


def test_the_failure_of_a_folder_is_over_once_it_can_be_listed(scan, tmp_path, monkeypatch):
    photos, output = write(tmp_path / "in", {"private/a.png": b""}), tmp_path / "out"

    def refusing(real, path, *arguments, **options):
        if str(path).endswith("private"):
            raise PermissionError(13, "Permission denied")
        return real(path, *arguments, **options)

    for is_refused in (True, False, True):
        with monkeypatch.context() as patch:
            if is_refused:
                patch.setattr(os, "scandir", partial(refusing, os.scandir))
                patch.setattr(Path, "open", lambda *a, **k: refusing(open, *a, **k))
            out = scan(photos, "-o", output).out
        assert ("1 denied" in out, "Gone" in out) == (is_refused, False)
        assert audit.gone.read(str(output)) == (set() if is_refused else {f"{photos}/private"})
