"""What the page and a document show of a pair of files."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

from cmfd import Box
from pipelines.report.reuse.pictures import align
from tests.pipelines.report.exporting import export, keep, pages, pictures
from tests.pipelines.report.reviewing import exported_file, listed, marks, press, texts
from tests.stored_rows import pair
from transforms import results
from transforms.results import pairs

PHOTO, CUP = data.chelsea()[::2, ::2], data.coffee()[::4, ::4]
CHANGE = Box(60, 40, 24, 16)
TO_PHOTO = ((-1, 0, 199), (0, 1, 20))


def altered():
    """A part of the photo, mirrored and darkened, with one place painted over."""
    pixels = (0.8 * PHOTO[20:130, 199:29:-1]).astype(np.uint8)
    pixels[40:56, 60:84] = 255
    return pixels


@pytest.fixture
def reused(archive):
    """A photo that is altered in another claim, and a picture in nine files."""
    old, new = archive.store("old.png", PHOTO), archive.store("new.png", altered())
    first, *copies = (archive.store(f"cup{number}.png", CUP) for number in range(9))
    archive.end_run()
    keep(
        archive.output,
        *((e["uri"], {"claim": f"C-{Path(e['uri']).stem}"}) for e in (old, new, *copies)),
    )
    rows = [pair(each, first, score=0.9) for each in copies]
    rows.append(pair(new, old, "part", TO_PHOTO, changes=[CHANGE._asdict()]))
    pairs.write(archive.output, "run-1", rows)
    return archive


def test_a_copy_is_aligned_and_only_what_was_changed_is_red():
    to_copy = np.linalg.inv([*TO_PHOTO, (0, 0, 1)])
    aligned = align(PHOTO, altered(), Box(30, 20, 170, 110), to_copy, [CHANGE])
    [(x, y, width, height)], [(before, after)] = aligned.changes, aligned.closeups
    is_red = aligned.difference[..., 0].astype(int) - aligned.difference[..., 1] > 100
    assert is_red[y : y + height, x : x + width].sum() > 0.9 * is_red.sum() > 250
    assert aligned.aligned_copy[y + height // 2, x + width // 2].tolist() == [255] * 3
    assert after[len(after) // 2, after.shape[1] // 2].min() == 255 > before.max()


def test_perspective_is_undone():
    to_copy = np.array([[0.9, 0.1, 5], [-0.05, 1.0, 15], [0.0008, 0, 1]])
    copy = cv2.warpPerspective(PHOTO, to_copy, (240, 190))
    aligned = align(PHOTO, copy, Box(40, 30, 140, 90), to_copy, [])
    assert np.abs(aligned.source.astype(int) - aligned.aligned_copy).mean() < 4


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(*[st.sampled_from([1, 2, 17, 40, 900])] * 2, st.sampled_from([0, 9, 5000]), st.booleans())
def test_any_two_pictures_can_be_drawn(width, height, shift, is_blank):
    source = np.random.default_rng(0).integers(0, 1 if is_blank else 256, (height, width), np.uint8)
    to_copy, whole = [[1, 0, shift], [0, 1, 0], [0, 0, 1]], Box(0, 0, width, height)
    aligned = align(source, 255 - source, whole, to_copy, [whole])
    assert aligned.source.shape == aligned.aligned_copy.shape == aligned.difference.shape


def test_the_page_shows_both_files_and_a_family_once(visit, reused, tmp_path, capsys):
    page = visit(reused.report())
    assert "Across files: 9 pairs, of 2 pictures." in capsys.readouterr().out
    assert listed(page) == ["new.png", "cup0.png"]
    assert texts(page, "#list .family") == ["in 2 files", "in 9 files"]
    assert texts(page, ".side dd") == ["C-old", "C-new"]
    assert page.inner_text(".sentence").endswith("mirrored. They differ in 1 place.")
    assert page.locator(".overview img, .crops img:not(.blinker)").count() == 5
    later, changed = (page.locator(f".side:last-child {e}") for e in ("img", ".changes .halo"))
    picture, box = later.bounding_box(), changed.evaluate("e => e.getBoundingClientRect().toJSON()")
    assert (box["x"] - picture["x"]) * 170 / picture["width"] == pytest.approx(CHANGE.x, abs=3)

    page.get_by_label("Search").fill("c-cup8")  # it is not among those that are drawn
    press(page, "Enter", "Shift+C")
    assert listed(page) == ["cup0.png"]
    assert texts(page, ".sentence")[-1].startswith("9 files share this picture")
    [printed] = pages(page.pdf())
    assert [n for n in range(9) if f"cup{n}" in printed] == [0, 1]
    assert "9 files" not in printed

    page.locator(".finding").last.get_by_role("button", name="Dismiss").click()
    assert marks(page, "#evidence") == ["confirmed"] + ["dismissed"] * 5
    options = "--marks", exported_file(page), "--mark", "dismissed"
    assert len(export(reused.output, tmp_path / "a.csv", *options).read_text().splitlines()) == 8


def test_a_served_pair_is_marked_and_zoomed(visit, reused):
    with reused.serving() as server:
        page = visit(server.url)
        press(page, "c", "j", "d", "k", "z")
        page.wait_for_selector("#zoom[aria-busy=false]")
        widths = page.locator(".pane img").evaluate_all("all => all.map(e => e.naturalWidth)")
        assert widths == [PHOTO.shape[1], 170]
        page.wait_for_function("() => !unsavedMarks().length")
        press(page, "z")
        assert marks(visit(server.url)) == ["confirmed", "dismissed"]
    stored = results.load_marks(reused.output).stored
    assert [each.uri for each in stored if each.verdict == "confirmed"] == [
        f"{reused.root}/new.png"
    ]


def test_a_document_shows_both_files_and_no_third(reused, tmp_path):
    pdf = export(reused.output, tmp_path / "a.pdf", "--uri", "new.png", "--uri", "cup7.png")
    altered_page, copied_page = pages(pdf)
    for part in ("old.png", "new.png", "C-old", "C-new", "They differ in 1 place", "Difference 1"):
        assert part in altered_page
    assert pictures(pdf) == 7
    assert [n for n in range(9) if f"cup{n}" in copied_page] == [0, 7]
    assert "very same pixels" in copied_page and "9 files" not in copied_page


def test_a_file_that_cannot_be_read_is_drawn_once_it_can(visit, reused, tmp_path):
    old = Path(reused.root, "old.png")
    old.rename(tmp_path / "away")
    page = visit(reused.report())
    assert page.inner_text(".side .notice").endswith(
        "gone since the scan. Only its boxes can be shown."
    )
    assert (
        page.locator(".side:last-child img").count() == page.locator("#evidence img").count() == 1
    )
    pdf = export(reused.output, tmp_path / "a.pdf", "--uri", "new.png")
    assert "The earlier file has been removed" in pages(pdf)[0]
    (tmp_path / "away").rename(old)
    assert visit(reused.report()).locator(".overview img").count() == 2
