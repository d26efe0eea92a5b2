"""The page as a reviewer uses it, in headless Chromium."""

import csv
import hashlib
import io
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect
from skimage import data

from benchmarks.browser import READY
from pipelines.report import page as page_module
from tests.cmfd.decoding.pdfs import A4, paper
from transforms import audit

HOSTILE_NAMES = [
    "<img src=x onerror=document.title='ran'>.png",
    "a</script><script>document.title='ran'</script>.png",
    "<!--<script>.png",
    '"quoted", two  spaces; été 写真 $data ${style} %20#+[1]\\.png',
]


@pytest.fixture
def index(archive):
    archive.flag("low.png", 0.55)
    archive.flag("Été/high.png", 0.95, mirrored=True, rotation=31, scale=1.2)
    archive.clear("honest.png")
    archive.end_run()
    archive.flag("twice.png", 0.75, copies=2)
    archive.add("cut.jpg", status="truncated", error="the file ends early")
    return archive.report()


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    page.wait_for_selector(READY)


def listed(page):
    return page.locator("#list .name").all_text_contents()


def exported_file(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Export marks as CSV").click()
    return str(download.value.path())


def export(page):
    with Path(exported_file(page)).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def seen(locator):
    return np.asarray(Image.open(io.BytesIO(locator.screenshot())).convert("RGB"), float)


def test_the_top_gives_totals_scores_and_runs(visit, index):
    page = visit(index)
    expect(page.locator(".totals dd")).to_have_text(["5", "3", "1"])
    expect(page.get_by_title("0.00 to 0.05: 1 not flagged, 0 flagged").locator("i")).to_be_visible()
    expect(page.locator("#histogram .flagged")).to_have_count(3)
    latest = page.locator("#runs tr").first.locator("td").all_text_contents()
    assert [latest[0], *latest[2:]] == ["2025-03-02 02:00", "default", "5 min", "2", "1", "1"]
    expect(page.locator(".notice:visible")).to_have_count(0)


def test_the_most_suspect_comes_first_with_its_evidence(visit, index):
    page = visit(index)
    assert listed(page) == ["high.png", "twice.png", "low.png"]
    expect(page.locator(".pair h3")).to_have_text(
        "1B is 1A mirrored, rotated 31°, 1.2 times larger"
    )
    page.wait_for_function("[...document.images].every((image) => image.naturalWidth)")

    press(page, "o")
    source, copy, difference = map(seen, page.locator(".crops .frame").all())
    middle = np.s_[len(source) * 2 // 5 : len(source) * 3 // 5]
    assert np.abs(source[middle, middle] - copy[middle, middle]).mean() < 5
    assert difference[middle, middle].mean() < difference.mean() / 3


def test_outlines_lie_on_the_regions_and_each_pair_has_its_colour(visit, archive):
    row = archive.flag("twice.png", copies=2, shape="box", mirrored=True)
    page = visit(archive.report())
    picture = page.locator(".overview img").bounding_box()
    zoom = picture["width"] / row["width"]
    boxes = [region[end] for region in row["regions"] for end in ("source_box", "copy_box")]
    lines = page.locator(".overview .line")
    for line, box in zip(lines.all(), boxes, strict=True):
        drawn = line.evaluate("(line) => line.getBoundingClientRect().toJSON()")
        drawn["x"], drawn["y"] = drawn["x"] - picture["x"], drawn["y"] - picture["y"]
        assert {name: drawn[name] / zoom for name in box} == pytest.approx(box, abs=1.5)
    a1, b1, a2, b2 = lines.evaluate_all("(all) => all.map((line) => getComputedStyle(line).stroke)")
    assert a1 == b1 != a2 == b2
    expect(page.locator(".label")).to_have_text(["1A2A", "1B", "2B"])


def test_blink_alternates_the_copy_with_its_source(visit, index):
    page = visit(index)
    press(page, "o")
    source, copy, _ = page.locator(".crops .frame").all()
    still = seen(copy)
    page.get_by_role("button", name="Blink").click()

    def at(milliseconds):
        freeze = (
            "(time) => { const [a] = document.getAnimations(); a.pause(); a.currentTime = time; }"
        )
        page.evaluate(freeze, milliseconds)
        return seen(copy)

    assert np.abs(at(100).mean() - seen(source).mean()) < 1 < np.abs(at(100) - still).mean()
    assert np.abs(at(600) - still).mean() < 1
    press(page, "b")
    expect(page.locator(".blinker")).to_be_hidden()


def test_filters_by_score_name_run_and_mark(visit, index):
    page = visit(index)
    press(page, "d")
    page.get_by_label("Score from").fill("0.75")
    assert listed(page) == ["high.png", "twice.png"]
    page.locator("[name=run]").select_option("run-2")
    assert listed(page) == ["twice.png"]
    expect(page.locator("#name")).to_have_text("twice.png")
    page.locator("[name=run]").select_option("")
    page.locator("[name=mark]").select_option("dismissed")
    assert listed(page) == ["high.png"]
    page.get_by_label("Name").fill("e\u0301te\u0301/")  # decomposed accents, and lower case
    assert listed(page) == ["high.png"]
    page.get_by_label("Name").fill(".*")
    expect(page.locator("#empty")).to_have_text("No flagged image matches these filters.")
    expect(page.locator("#detail")).to_be_hidden()


def test_the_keyboard_moves_and_marks_but_not_while_typing(visit, index):
    page = visit(index)
    for key, name in [("k", "high"), ("j", "twice"), ("ArrowRight", "low"), ("j", "low")]:
        press(page, key)
        expect(page.locator("#name")).to_have_text(f"{name}.png")
    press(page, "c", "ArrowLeft", "d", "k", "c", "u", "Control+c")
    expect(page.locator("#list .mark")).to_have_text(["unmarked", "dismissed", "confirmed"])
    press(page, "/", *"twice", "Enter")
    assert listed(page) == ["twice.png"]
    expect(page.locator("#list .mark")).to_have_text("dismissed")
    expect(page.locator("#list button")).to_be_focused()


def test_marks_survive_a_reload_a_second_tab_and_a_new_report(visit, archive, index):
    page, other = visit(index), visit(index, new_tab=True)
    page.locator("#confirm").click()
    press(other, "j", "j", "d")
    expect(page.locator("#progress")).to_have_text("1 confirmed · 1 dismissed · 1 unmarked")
    other.reload()
    expect(other.locator("#name")).to_have_text("low.png")
    expect(other.locator("#dismiss")).to_have_attribute("aria-pressed", "true")

    archive.flag("newest.png", 0.99)
    archive.flag("low.png", 0.55, rotation=90)  # other content, which nobody has judged
    (row,) = export(visit(archive.report()))
    assert row["uri"] == f"{archive.root}/Été/high.png"
    assert (row["mark"], row["score"], row["run_id"]) == ("confirmed", "0.95", "run-1")


def test_marks_that_the_browser_cannot_store_are_announced_and_can_be_exported(visit, index):
    page = visit(index)
    page.evaluate("() => { Storage.prototype.setItem = () => { throw new Error('full'); }; }")
    press(page, "c")
    expect(page.get_by_role("alert")).to_contain_text("cannot store your marks")
    assert [row["mark"] for row in export(page)] == ["confirmed"]


def test_file_names_stay_text_in_the_page_and_in_the_csv(visit, make_archive, tmp_path):
    archive = make_archive(str(tmp_path / HOSTILE_NAMES[0]))
    uris = [archive.flag(name, 0.9 - n / 100)["uri"] for n, name in enumerate(HOSTILE_NAMES)]
    uris.append(archive.flag("two\nlines\u202egnp.exe", 0.8)["uri"])
    formulas = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1"]
    for number, formula in enumerate(formulas):
        archive.flag(f"{number}.png", 0.7 - number / 100)["uri"] = formula
    archive.add(HOSTILE_NAMES[1] + "2", status="<b>odd</b>", error=HOSTILE_NAMES[0])
    page = visit(archive.report())

    for uri in uris[:-1]:
        assert page.locator("#uri").inner_text() == uri
        press(page, "c", "j")
    expect(page.locator("#name")).to_have_text("two⟨U+000A⟩lines⟨U+202E⟩gnp.exe")
    press(page, *"cj" * 6)
    expect(page.locator("#failures summary b")).to_have_text("<b>odd</b>")
    expect(page.locator("#failures li span")).to_have_text(HOSTILE_NAMES[0])
    expect(page).to_have_title("Copy-move report")
    assert [row["uri"] for row in export(page)] == uris + [f"'{text}" for text in formulas]


def test_a_changed_or_gone_image_is_said_to_be_so(visit, archive):
    later = Path(archive.flag("later.png", 0.7)["uri"])
    Path(archive.flag("changed.png", 0.9)["uri"]).write_bytes(later.read_bytes())
    Path(archive.flag("gone.png", 0.8)["uri"]).unlink()
    archive.report()
    later.unlink()
    page = visit(archive.report())

    expect(page.locator("#list .problem")).to_have_text(["changed", "gone", "gone"])
    for words in ("has changed since the scan", "has gone since the scan"):
        expect(page.locator("#evidence .notice")).to_contain_text(words)
        expect(page.locator("#evidence img")).to_have_count(0)
        expect(page.locator(".overview .line")).to_have_count(2)
        press(page, "j")
    expect(page.locator("#evidence .notice")).to_contain_text("show it as it was scanned")
    expect(page.locator(".overview img")).to_be_visible()


def test_a_mark_and_the_pictures_follow_an_image_that_is_moved(visit, archive):
    archive.flag("old/a.png")
    press(visit(archive.report()), "c")
    drawn = set(Path(archive.output, "report/evidence").iterdir())
    for run, (old, new) in enumerate([("old", "new"), ("new", "newer")]):
        places = f"{archive.root}/{old}", f"{archive.root}/{new}"
        shutil.move(*places)
        audit.moves.apply(archive.output, [places], f"move-{run}")

    page = visit(archive.report())
    assert [(row["uri"], row["mark"]) for row in export(page)] == [
        (f"{archive.root}/newer/a.png", "confirmed")
    ]
    assert set(Path(archive.output, "report/evidence").iterdir()) == drawn
    press(page, "u")
    page.reload()
    expect(page.locator("#list .mark")).to_have_text(["unmarked"])


def test_files_that_an_audit_found_gone_are_set_apart(visit, archive, capsys):
    archive.flag("here.png", 0.7)
    gone = [archive.flag("gone.png")["uri"], archive.add("cut.png", status="truncated")["uri"]]
    archive.report()
    Path(gone[0]).unlink()
    audit.gone.update(archive.output, dict.fromkeys(gone, True))

    page = visit(archive.report("--max-images", "1"))
    assert "Set apart, as an audit found them gone: 1 " in capsys.readouterr().out
    assert listed(page) == ["here.png"]
    expect(page.locator(".totals dd")).to_have_text(["3", "1", "0"])
    expect(page.locator("#cap")).to_be_hidden()
    expect(page.locator("#gone")).to_contain_text("1 flagged file")
    page.get_by_label("Files").select_option("Gone")
    assert listed(page) == ["gone.png"]
    expect(page.locator("#evidence .notice")).to_contain_text("show it as it was scanned")


def test_each_flagged_frame_is_shown(visit, archive):
    dark, bright = (
        archive.flag(f"{n}.png", photo=data.chelsea()[::2, ::2] // n, copies=n) for n in (2, 1)
    )
    pages = [Image.open(row["uri"]).copy() for row in (bright, bright, dark)]
    pages[0].save(dark["uri"], "TIFF", save_all=True, append_images=pages[1:])
    content = Path(dark["uri"]).read_bytes()
    other = {name: bright[name] for name in ("score", "width", "height", "mask", "regions")}
    dark.update(sha256=hashlib.sha256(content).hexdigest(), file_size=len(content))
    dark.update(frames=3, frames_scanned=2, frame=2)
    dark["other_frames"] = [other | {"frame": 0, "channel": "red"}]
    archive.rows.remove(bright)

    page = visit(archive.report())
    frames = page.locator(".flagged-frame")
    expect(frames.locator("> h3")).to_contain_text(["Frame 3 of 3", "Frame 1 of 3, red channel"])
    assert [frame.locator(".pair").count() for frame in frames.all()] == [2, 1]
    expect(page.locator("#evidence .notice")).to_have_text("The scan covered 2 of 3 frames.")
    press(page, "o")
    colour, red = (seen(frame.locator(".overview img")) for frame in frames.all())
    assert colour.mean() < 80 < red.mean()
    assert np.ptp(red, axis=2).mean() < 1 < np.ptp(colour, axis=2).mean()


def test_a_pair_says_its_kind_its_note_and_which_end_is_pasted(visit, archive):
    row = archive.flag("a.png", copies=2)
    row["regions"][1]["score"] = 0.95  # it is shown first, and its entries go with it
    row.update(kinds=["panel", "clone"], copy_confidence=[None, 0.93], repeated_panels=2)
    row.update(notes=["looks like an <b>inset</b>", None])
    archive.clear("collage.png").update(repeated_panels=1)
    archive.clear("plain.png").update(repeated_panels=0)
    page = visit(archive.report())

    expect(page.locator(".pair h3")).to_contain_text(["1 pasted is 1 original", "2B is 2A"])
    expect(page.locator(".label")).to_have_text(["1 original2A", "1 pasted", "2B"])
    expect(page.locator(".kind b")).to_have_text(["Clone", "Panel"])
    expect(page.locator(".pair dl div:first-child dd")).to_have_text(["93% sure", "unknown"])
    expect(page.locator(".pair:last-child .note")).to_have_text(
        "May be innocent: looks like an <b>inset</b>"
    )
    expect(page.locator("#facts")).to_contain_text("2 pairs · 2 repeated panels")
    expect(page.locator("#repeated")).to_have_text("Repeated panels in 2 images")


def as_paper(row, *pages):
    Path(row["uri"]).write_bytes(content := paper(*pages))
    row.update(sha256=hashlib.sha256(content).hexdigest(), file_size=len(content), format="PDF")


def assert_lies_on_page(line, picture, box, number, picture_height):
    """As `paper` places its pictures: half a point to the pixel."""
    sheet = picture.bounding_box()
    drawn = line.evaluate("(line) => line.getBoundingClientRect().toJSON()")
    place = np.array([drawn["x"] - sheet["x"], drawn["y"] - sheet["y"], drawn["width"]])
    top = A4[1] - (300 - number) - (picture_height - box["y"]) / 2
    expected = (100 + box["x"] / 2, top, box["width"] / 2)
    assert place * A4[0] / sheet["width"] == pytest.approx(expected, abs=1.5)


def test_a_pdfs_pair_is_shown_on_its_page(visit, archive):
    row = archive.flag("paper.pdf", shape="box")
    as_paper(row, None, None, np.asarray(Image.open(row["uri"])))
    row.update(frames=1, frames_scanned=1, frame=2)
    page = visit(archive.report())

    expect(page.locator(".flagged-frame > h3")).to_have_text("Page 3score 0.900")
    expect(page.locator(".notice:visible")).to_have_count(0)
    for line, end in zip(page.locator(".overview .line").all(), ("source", "copy"), strict=True):
        box = row["regions"][0][f"{end}_box"]
        assert_lies_on_page(line, page.locator(".overview img"), box, 2, row["height"])


@pytest.mark.parametrize("first", [1, 3])
def test_a_pair_on_two_pages_is_shown_once_with_both(visit, archive, first):
    panel = data.chelsea()[::2, ::2]
    pictures = {1: panel, 3: np.hstack([data.coffee()[:100, :70], panel[20:120, 130:30:-1]])}
    boxes = {1: (31, 20, 100, 100), 3: (70, 0, 100, 100)}
    boxes = {n: dict(zip(("x", "y", "width", "height"), boxes[n], strict=True)) for n in boxes}
    row = archive.flag("paper.pdf")
    region = row["regions"][0] | {"source_box": boxes[1], "copy_box": boxes[3]}
    region["transform"] = [[-1, 0, 200], [0, 1, -20]]
    entries = {
        number: {"frame": number, "score": 0.9, "mask": None, "regions": [region]}
        | {"height": len(pixels), "width": pixels.shape[1], "region_frames": [[1, 3]]}
        for number, pixels in pictures.items()
    }
    as_paper(row, None, pictures[1], None, pictures[3])
    row.update(entries[first], frames=2, frames_scanned=2, other_frames=[entries[4 - first]])
    page = visit(archive.report())

    expect(page.locator(".pair h3")).to_have_text("1B on page 4 is 1A on page 2, mirrored")
    expect(page.locator(".pair dl")).to_contain_text("Difference inside0.0%")
    for figure, number in zip(page.locator(".overview").all(), (first, 4 - first), strict=True):
        expect(figure.locator("figcaption")).to_have_text(f"Page {number + 1}")
        line, sheet = figure.locator(".line"), figure.locator("img")
        assert_lies_on_page(line, sheet, boxes[number], number, len(pictures[number]))


def test_exported_marks_reach_a_colleague_who_can_overrule_them(visit, archive, index, capsys):
    page = visit(index)
    press(page, "d", "j", "c", "j", "d")
    mine = exported_file(page)
    page.evaluate("localStorage.clear()")  # another's browser
    archive.flag("low.png", 0.55, rotation=90)  # other content, which nobody has judged

    page = visit(archive.report("--marks", mine))
    out = capsys.readouterr().out
    assert "Marks read: 1 confirmed, 2 dismissed." in out and "has changed: 1." in out
    expect(page.locator("#list .mark")).to_have_text(["dismissed", "confirmed", "unmarked"])
    expect(page.locator("#name")).to_have_text("twice.png")
    press(page, "u", "j", "c")
    page.reload()
    expect(page.locator("#list .mark")).to_have_text(["dismissed", "unmarked", "confirmed"])
    theirs = exported_file(page)
    page.evaluate("localStorage.clear()")

    page = visit(archive.report("--marks", theirs, "--marks", mine))
    expect(page.locator("#list .mark")).to_have_text(["dismissed", "unmarked", "confirmed"])
    page = visit(archive.report("--marks", theirs, "--max-images", "2"))
    assert listed(page) == ["twice.png", "low.png"]


def test_a_later_shared_mark_overrules_the_browsers_until_it_is_changed(visit, archive, tmp_path):
    row = archive.flag("a.png")
    press(visit(archive.report()), "c")
    (file := tmp_path / "marks.csv").write_text(
        f"uri,mark,marked_at\n{row['uri']},dismissed,2999-01-01"
    )
    page = visit(archive.report("--marks", str(file)))
    expect(page.locator("#list .mark")).to_have_text("dismissed")
    press(page, "c")
    expect(page.locator("#list .mark")).to_have_text("confirmed")


def test_the_folder_works_anywhere_and_the_page_alone_says_what_it_lacks(visit, index, tmp_path):
    moved = Path(shutil.move(Path(index).parent, tmp_path / "sent"))
    expect(visit(moved / "index.html").locator(".overview img")).to_be_visible()
    alone = visit(shutil.copy(moved / "index.html", tmp_path))
    expect(alone.locator("#evidence .notice")).to_contain_text("The pictures are missing")


def test_every_cap_is_stated_and_the_list_turns_its_pages(visit, archive, monkeypatch):
    monkeypatch.setattr(page_module, "MAX_RUNS", 1)
    row = archive.flag("many.png", 0.99)
    row["regions"] *= 13
    archive.end_run()
    for number in range(59):
        archive.add(
            f"{number}.png", **{**row, "uri": f"/gone/{number}", "score": 0.9 - number / 200}
        )
    for number in range(203):
        archive.add(f"{number}.jpg", status="empty", error="the file is empty")
    archive.add("page.jpg", status="not_an_image", error="it is a web page")
    page = visit(archive.report("--max-images", "52"))

    expect(page.locator("#cap")).to_contain_text("Showing the 52 most suspect of 60 flagged")
    expect(page.locator("#evidence .notice")).to_have_text("Showing the 12 strongest of 13 pairs.")
    expect(page.locator("#run-count")).to_have_text("the latest 1 of 2")
    expect(page.locator("#failures summary b")).to_have_text(["Empty", "Not an image"])
    page.get_by_text("203 files").click()
    expect(page.get_by_text("Showing 200 of 203.")).to_be_visible()

    page.get_by_label("Next page").click()
    expect(page.locator("#range")).to_have_text("51–52 of 52")
    assert listed(page) == ["49", "50"]
    press(page, "k")
    expect(page.locator("#range")).to_have_text("1–50 of 52")
    expect(page.locator("#list [aria-current=true] .name")).to_have_text("48")


def test_an_unfinished_scan_that_flagged_nothing(visit, archive):
    archive.clear("honest.png")
    archive.end_run(finished=False)
    page = visit(archive.report())
    page.keyboard.type("jkcd")
    expect(page.locator("#empty")).to_have_text("No image was flagged.")
    expect(page.locator("#unfinished")).to_be_visible()
    expect(page.locator("#failures")).to_be_hidden()


def test_nothing_overflows_from_phone_to_desktop(visit, archive):
    tall = np.random.default_rng(0).integers(0, 256, (900, 60), np.uint8)
    archive.flag("n" * 200 + ".png", photo=tall)
    archive.flag("wide.png", 0.6, photo=tall.T, copies=3)
    archive.add("f" * 200, status="corrupt", error="e" * 200)
    page = visit(archive.report())
    page.locator("summary").click()
    for width in (320, 390, 800, 1200, 1920):
        page.set_viewport_size({"width": width, "height": 800})
        for key in "jk":
            press(page, key)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
