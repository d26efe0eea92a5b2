import io
import re
import shutil
import tarfile
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from benchmarks import restore
from benchmarks.restore import Row
from tests.cmfd.decoding.pdfs import Pdf
from tests.scanning import honest, png, texture

PHOTO = texture(0, 24, 32)
LEFT, RIGHT = np.zeros((2, 24, 32), bool)
LEFT[2:8, 2:8] = RIGHT[12:18, 20:26] = True


def encoded(pixels, format):
    Image.fromarray(pixels).save(file := io.BytesIO(), format)
    return file.getvalue()


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def zipped(name, data):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, data)
    return file.getvalue()


def tarred(name, data):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        (member := tarfile.TarInfo(name)).size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


def pdf():
    paper = Pdf()
    paper.page(paper.picture(texture(1, 8, 8)))
    return paper.page(paper.picture(texture(2, 8, 8)) + paper.picture(PHOTO, y=500)).save()


def files(folder):
    return sorted(str(file.relative_to(folder)) for file in folder.rglob("*") if file.is_file())


def test_every_kind_of_source_is_cloned_and_laid_out(host, tmp_path):
    jpeg = encoded(PHOTO, "JPEG")
    photos = host.commit("ann/photos", {"a": jpeg, "b": encoded(PHOTO, "BMP"), "c": pdf()})
    host.commit("ann/photos", {"a": b"the listed file is now only in the history"})
    masks = host.commit(
        "bob/masks", {"zip": zipped("gt/a 1:2.png", png(LEFT)), "tar": tarred("b.png", png(RIGHT))}
    )
    both = f"{masks['zip']}:gt/a 1:2.png|{masks['tar']}:b.png"
    listing = host.listing(
        ("one", "forged", "a.jpg", photos["a"], both),
        ("one", "authentic", "b.png", photos["b"], ""),
        ("two", "authentic", "c.png", photos["c"] + ":page2/image1", ""),
    )
    out = tmp_path / "out"
    restore.main([listing, str(tmp_path / "clones"), str(out), "--clone-from", host.url])

    assert files(out) == [
        "one/authentic/b.png",
        "one/forged/a.jpg",
        "one/masks/a.png",
        "two/authentic/c.png",
    ]
    assert (out / "one/forged/a.jpg").read_bytes() == jpeg
    assert np.array_equal(Image.open(out / "one/masks/a.png"), LEFT | RIGHT)
    for name in ("one/authentic/b.png", "two/authentic/c.png"):
        assert np.array_equal(Image.open(out / name, formats=["PNG"]), PHOTO)


@pytest.mark.parametrize(
    "data",
    [
        png(np.uint8(LEFT | RIGHT) * 200 + 20),
        png(np.uint8(np.dstack([LEFT, RIGHT, ~(LEFT | RIGHT)])) * 255),
        png(np.uint8(np.dstack([LEFT, LEFT, RIGHT])) * 255),
        npy(np.uint8([LEFT, RIGHT])),
        npy(LEFT | RIGHT),
    ],
    ids=["grey", "on blue", "colours on black", "layers", "one layer"],
)
def test_a_mask_marks_both_ends(data):
    assert np.array_equal(restore.marked_pixels(data), LEFT | RIGHT)


def test_what_cannot_be_had_is_named_and_the_rest_is_laid_out(host, tmp_path):
    sources = host.commit("ann/photos", {"a": honest(), "zip": zipped("a", b""), "pdf": pdf()})
    listing = host.listing(
        ("set", "forged", "no_mask.png", sources["a"], "bob/gone:" + "1" * 40),
        ("set", "authentic", "no_clone.png", "bob/gone:" + "2" * 40, ""),
        ("set", "authentic", "no_blob.png", "ann/photos:" + "3" * 40, ""),
        ("set", "authentic", "no_member.png", sources["zip"] + ":b", ""),
        ("set", "authentic", "no_page.png", sources["pdf"] + ":page3/image0", ""),
        ("set", "authentic", "a.png", sources["a"], ""),
    )
    clones, out = tmp_path / "clones", tmp_path / "out"
    with pytest.raises(SystemExit) as stop:
        restore.main([listing, str(clones), str(out), "--clone-from", host.url])

    assert stop.value.code.splitlines() == [
        "1 left out: a file of ann/photos lacks b",
        "1 left out: a file of ann/photos lacks page3/image0",
        "2 left out: bob/gone is not cloned",
        "1 left out: the clone of ann/photos lacks a listed file",
    ]
    assert files(out) == ["set/authentic/a.png"]
    assert list((clones / "bob+gone").iterdir()) == []


def test_a_users_own_clone_serves_and_finished_rows_need_none(host, tmp_path):
    rows = [Row("set", "authentic", "a.png", host.commit("ann/photos", {"a": honest()})["a"], "")]
    clones, out = tmp_path / "clones", tmp_path / "out"
    assert restore.restore(rows, clones, out) == ["1 left out: ann/photos is not cloned"]

    shutil.copytree(host.folder / "ann/photos", clones / "ann+photos/repo")
    assert restore.restore(rows, clones, out) == []
    assert restore.restore(rows, tmp_path / "none", out, host.url) == []
    assert not (tmp_path / "none").exists()


def test_the_research_list_names_each_image_once_and_each_forgerys_mask():
    rows = restore.read_list(Path(restore.__file__).with_name("research.csv"))
    assert Counter((row.kind, bool(row.mask)) for row in rows) == {
        ("forged", True): 288,
        ("authentic", False): 328,
    }
    assert len({(row.set, row.kind, Path(row.name).stem) for row in rows}) == len(rows)
    for source in (source for row in rows for source in (row.image, *row.mask_sources())):
        assert re.fullmatch(r"[\w-]+/[\w.-]+:[0-9a-f]{40}(:.+)?", source)
