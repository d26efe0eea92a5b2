import re
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from PIL import Image
from skimage import data

from cmfd import PRESETS, Limits
from pipelines.cli.entry import main
from pipelines.report.figure_layout import CAPTION, HEADER, MARGIN, SKY
from pipelines.report.inspection import inspect_file
from tests.archives import zipped
from tests.cmfd.decoding.pdfs import A4, paper
from tests.cmfd.test_parts import LAYOUTS, PHOTO, page_of


@pytest.fixture
def forged(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pixels = data.coffee()[60:300, 130:450].copy()
    pixels[140:220, 210:290] = pixels[30:110, 40:120]
    Image.fromarray(pixels).save("café 1.png")
    return tmp_path / "café 1.png"


def test_prints_the_verdict_and_draws_without_beam(forged):
    code = (
        "import sys; from pipelines.cli import main; "
        "sys.exit(main(sys.argv[1:]) or 'apache_beam' in sys.modules)"
    )
    command = [sys.executable, "-c", code, "inspect", forged.name]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    assert lines[0].startswith("café 1.png: flagged as forged, score ")
    assert "170 px" in lines[1] and "110 px" in lines[1]
    assert lines[-1] == f"Stages: {forged.with_name('café 1.stages.png')}"
    assert Image.open("café 1.stages.png").width > 2000


def test_the_threshold_moves_the_verdict(forged, capsys):
    assert main(["inspect", str(forged), "--threshold", "1", "-o", "new/figure.JPG"]) == 0
    assert "png: not flagged, but a likely copy, score " in capsys.readouterr().out
    assert Image.open("new/figure.JPG").format == "JPEG"


@pytest.mark.parametrize("shape", [(1, 1), (1, 3000, 3), (300, 1), (40, 60, 4)])
def test_degenerate_images_get_a_figure(tmp_path, capsys, shape):
    Image.fromarray(np.full(shape, 90, np.uint8)).save(tmp_path / "flat.png")
    assert main(["inspect", str(tmp_path / "flat.png"), "-o", str(tmp_path)]) == 0
    assert "no copy found, score 0.00" in capsys.readouterr().out
    assert (tmp_path / "flat.stages.png").exists()


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["gone.jpg"], 1, "does not exist"),
        (["\x1b[2J\n.jpg"], 1, r"\x1b[2J\n.jpg"),
        (["zip://a.png::damaged.zip"], 1, "the archive is damaged"),
        (["zip://b.png::damaged.zip"], 1, "holds no such member"),
        (["."], 1, "it is a folder"),
        (["page.jpg"], 1, "HTML page"),
        (["letter.pdf"], 1, "the PDF holds no raster pictures"),
        (["café 1.png", "--max-pixels", "1k"], 1, "over the limit of 1,000"),
        (["café 1.png", "-o", "./café 1.png"], 2, "the image itself"),
        (["café 1.png", "-o", "figure.txt"], 2, ".png"),
        (["café 1.png", "page.jpg"], 1, "page.jpg: the file is an HTML page"),
        (["letter.pdf", "café 1.png"], 1, "letter.pdf: the PDF holds no raster pictures"),
        (["page.jpg", "café 1.png", "-o", "café 1.png"], 2, "the image itself"),
    ],
)
def test_a_problem_is_one_line_and_writes_nothing(forged, capsys, arguments, status, words):
    forged.with_name("page.jpg").write_text("<html>")
    forged.with_name("letter.pdf").write_bytes(paper(None))
    shard = zipped({"a.png": b"picture"}, zipfile.ZIP_STORED)
    forged.with_name("damaged.zip").write_bytes(shard.replace(b"picture", b"damaged"))
    before = {file: file.read_bytes() for file in forged.parent.iterdir()}
    assert main(["inspect", *arguments]) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert {file: file.read_bytes() for file in forged.parent.iterdir()} == before


def test_two_files_are_compared(forged, capsys):
    Image.fromarray(cat := data.chelsea()).save("cat.png")
    part = Image.fromarray(cat[20:280, 400:60:-1])
    Image.open(forged).save("pages.tif", save_all=True, append_images=[part])
    assert main(["inspect", "cat.png", "pages.tif"]) == 0
    verdict, pair, written = capsys.readouterr().out.splitlines()
    assert verdict.startswith("cat.png and pages.tif: flagged as reused, score ")
    assert re.match(
        r"  1. part: A 3\d\d x 2\d\d at \(6\d, 2\d\) and B .* on frame 2: mirrored;", pair
    )
    assert written == f"Comparison: {forged.with_name('cat.pages.comparison.png')}"
    assert (np.asarray(Image.open("cat.pages.comparison.png")) == SKY).all(axis=2).any()

    assert main(["inspect", "cat.png", forged.name, "-o", "other.png"]) == 0
    assert ": no reuse found, score 0." in capsys.readouterr().out
    assert not (np.asarray(Image.open("other.png")) == SKY).all(axis=2).any()


def test_the_most_suspect_frame_is_shown(forged, capsys):
    page = Image.open(forged)
    page.crop((0, 0, 60, 60)).save("pages.tif", save_all=True, append_images=[page, page])
    assert main(["inspect", "pages.tif", "--preset", "fast"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("pages.tif (frame 2 of 3): flagged as forged")
    assert "Other flagged frames: 3" in lines


def test_a_pdfs_page_is_named_and_drawn_with_the_pair(forged, capsys):
    forged.with_name("paper.pdf").write_bytes(paper(None, None, np.asarray(Image.open(forged))))
    assert main(["inspect", "paper.pdf", "--preset", "fast"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("paper.pdf (page 3): flagged as forged")
    assert lines[1].startswith("  1. clone: ")
    page = np.asarray(Image.open("paper.stages.png"))[HEADER + CAPTION :, -MARGIN - 661 : -MARGIN]
    y, x = np.nonzero((page == SKY).all(axis=2))
    points = np.array([x.min(), y.max()]) * A4[0] / 661
    assert points == pytest.approx((100 + 40 / 2 - 4, A4[1] - 298 - 20 / 2 + 3), abs=4)


def test_a_panel_that_is_reused_on_another_page_is_shown_on_both(forged, capsys):
    cat, other = data.chelsea()[::2, ::2], data.astronaut()[:200:2, 100:400:2]
    forged.with_name("paper.pdf").write_bytes(paper(other, cat, None, cat[10:, :20:-1]))
    assert main(["inspect", "paper.pdf", "--preset", "figures"]) == 0
    verdict, pair, repeated, others, _ = capsys.readouterr().out.splitlines()
    assert re.match(r"paper.pdf \(page [24]\): flagged as forged", verdict)
    assert re.match(r"  1. panel: A .* on page 2 and B .* on page 4: mirrored;", pair)
    assert repeated == "Repeated panels, flagged or not: 1"
    assert others.startswith("Other flagged pages: ")
    figure, step = np.asarray(Image.open("paper.stages.png")), 661 + MARGIN
    for page in (figure[:, -2 * step : -step], figure[:, -step:]):
        assert (page == SKY).all(axis=2).any()


def test_the_stages_are_of_the_picture_that_was_searched_and_not_of_its_page():
    found = inspect_file(page_of(LAYOUTS["sharp logo beside it"]), Limits(), PRESETS["default"])
    assert found.stages.detection.forged
    assert found.image.pixels.shape[:2] == PHOTO.shape
