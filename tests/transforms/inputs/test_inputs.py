"""Globs, the output folder, and listings that fan out."""

import os
from functools import partial

import pytest

from tests.scanning import honest, write
from transforms import inputs, list_inputs
from transforms.inputs import Kind
from transforms.results import own_folders
from transforms.storage import listing

TREE = ["a.jpg", "b.png", "x/c.jpg", "x/y/d.jpg", "x2/e.jpg", "[old]/f.jpg", "o/g.jpg"]


def names(root, pattern, output=None):
    found = inputs.walk(
        inputs.resolve(f"{root}/{pattern}".rstrip("/")), own_folders(output) if output else ()
    )
    return "".join(sorted(listed.file.uri.rpartition("/")[2][0] for listed in found))


GLOBS = {
    "*.jpg": "a",
    "?.[jp]*": "ab",
    "*/*.jpg": "cefg",
    "**/*.jpg": "acdefg",
    "x/**/*.jpg": "cd",
    "x*": "cde",  # a folder that matches is scanned whole, as when the shell expands the glob
    "[old]": "f",  # exists, so it is no glob for "o"
    "[old]/*.jpg": "f",
    "[no]/*.jpg": "g",
    "x/*.png": "",
}


def test_local_globs(tmp_path):
    write(tmp_path, dict.fromkeys(TREE, b""))
    assert {pattern: names(tmp_path, pattern) for pattern in GLOBS} == GLOBS


def test_globs_in_a_bucket(store):
    store.put(bucket := store.new_bucket(), dict.fromkeys(TREE, b"x"))
    assert {pattern: names(bucket, pattern) for pattern in GLOBS} == GLOBS


def test_the_output_is_left_out_however_it_is_named(tmp_path):
    root = write(tmp_path / "in", dict.fromkeys(["a.jpg", "out/b.jpg", "out/report/c.jpg"], b""))
    write(root, {"outer/d.jpg": b""})
    (tmp_path / "alias").symlink_to(root)
    assert names(root, "", output=f"{root}/out") == "ad"
    assert names(root, "", output=f"{tmp_path}/alias/out") == "ad"
    assert names(tmp_path / "alias", "**/*.jpg", output=f"{root}/out") == "ad"
    assert names(root, "out", output=f"{root}/out") == "b"


def test_links_to_folders_are_followed_but_not_in_circles(tmp_path):
    write(tmp_path, {"in/a.jpg": b"", "elsewhere/b.jpg": b""})
    (tmp_path / "in" / "there").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "elsewhere" / "back").symlink_to(tmp_path / "in")
    assert names(tmp_path, "in") == "ab"


def test_a_folder_for_each_image_is_not_held_in_memory(tmp_path, monkeypatch):
    write(tmp_path, {f"{n}/{n}/{n}.jpg": b"" for n in range(10)})
    monkeypatch.setattr(inputs.locations, "MAX_WAITING", 3)
    entries, listed = listing.entries, []

    def noting(*arguments):
        for entry in entries(*arguments):
            listed.append(entry)
            yield entry

    monkeypatch.setattr(listing, "entries", noting)
    walk = inputs.walk(inputs.resolve(str(tmp_path)))
    begin = list_inputs._begin(b"", inputs.Inputs([str(tmp_path)]), "/out")
    for stream, listed_by_the_first in ((walk, 4 + 2), (begin, 3)):
        listed.clear()
        next(stream)
        assert (len(listed), len(list(stream))) == (listed_by_the_first, 9)


def test_a_folder_that_may_not_be_listed_is_named(tmp_path, monkeypatch):
    def scandir(real, path):  # root may list anything, so file modes would not do
        if path.endswith("private"):
            raise PermissionError(13, "Permission denied")
        return real(path)

    write(tmp_path, {"a.jpg": b"", "private/b.jpg": b""})
    monkeypatch.setattr(os, "scandir", partial(scandir, os.scandir))
    assert names(tmp_path, "") == "ap"


@pytest.mark.parametrize(
    ("name", "content", "is_image"),
    [
        ("a.JPG", b"anything", True),
        ("3f9a", honest(), True),
        ("a.jpg.1", honest(), True),
        ("a.txt", honest(), True),
        ("a.cr2", b"anything", True),
        ("a.svg", b"<svg>", True),
        ("IM0001", bytes(128) + b"DICM", True),
        ("3f9a", b"anything", False),
        (".DS_Store", b"", False),
        ("a.mp4", b"anything", False),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_what_counts_as_an_image(tmp_path, name, content, is_image):
    file = listing.describe(str(write(tmp_path, {name: content}) / name))
    assert inputs.kind_of(inputs.Listed(file)) is (Kind.IMAGE if is_image else Kind.OTHER)
    assert inputs.kind_of(inputs.Listed(file, named=True)) is Kind.IMAGE


def test_in_a_bucket_only_doubtful_names_cost_a_request(store):
    store.put(bucket := store.new_bucket(), {"3f9a": honest(), "a.txt": b"a", "b.jpg": b"b"})
    listed = [inputs.Listed(file) for file in listing.files(bucket)]
    store.proxy.requests.clear()
    assert list(map(inputs.kind_of, listed)) == [Kind.IMAGE, Kind.OTHER, Kind.IMAGE]
    assert all("3f9a" in line for line in store.proxy.requests)
