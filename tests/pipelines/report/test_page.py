"""The page as a reviewer uses it, in headless Chromium."""

import hashlib
import io
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect
from skimage import data

from pipelines.report import page as page_module
from tests.cmfd.decoding.pdfs import A4, paper
from tests.pipelines.report.exporting import pages
from tests.pipelines.report.reviewing import (
    assert_is_second_finding_alone,
    export,
    listed,
    marks,
    press,
    texts,
)
from tests.stored_rows import region
from transforms import audit, results

HOSTILE_NAMES = [
    "<img src=x onerror=document.title='ran'>.png",
    "a</script><script>document.title='ran'</script>.png",
    "<!--<script>.png",
    '"quoted", two  spaces; été 写真 $data ${style} %20#+[1]\\.png',
]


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
    expect(page.locator(".sentence")).to_have_text(
        "The dashed region repeats the solid one, mirrored, rotated 31°, 1.2 times larger."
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
    boxes = [
        end.box._asdict()
        for each in results.findings_of(dict.fromkeys(results.findings.COLUMNS) | row)
        for end in each.ends
    ]
    lines = page.locator(".overview .line")
    for line, box in zip(lines.all(), boxes, strict=True):
        drawn = line.evaluate("(line) => line.getBoundingClientRect().toJSON()")
        drawn["x"], drawn["y"] = drawn["x"] - picture["x"], drawn["y"] - picture["y"]
        assert {name: drawn[name] / zoom for name in box} == pytest.approx(box, abs=1.5)
    a1, b1, a2, b2 = lines.evaluate_all("(all) => all.map((line) => getComputedStyle(line).stroke)")
    assert a1 == b1 != a2 == b2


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
    page.get_by_label("Search").fill("e\u0301te\u0301/")  # decomposed accents, and lower case
    assert listed(page) == ["high.png"]
    page.get_by_label("Search").fill(".*")
    expect(page.locator("#empty")).to_have_text("No flagged file matches these filters.")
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
    press(page, "t", *"cu", "Escape")
    assert texts(page, ".marks .note") == ["cu"] and marks(page) == ["dismissed"]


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
    expect(page.locator("#unexamined summary b")).to_have_text("<b>odd</b>")
    expect(page.locator("#unexamined li span")).to_have_text(HOSTILE_NAMES[0])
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


def test_files_that_an_audit_found_gone_are_set_apart(visit, archive, capsys):
    archive.flag("here.png", 0.7)
    gone = [archive.flag("gone.png")["uri"], archive.add("cut.png", status="truncated")["uri"]]
    press(visit(archive.report()), "c")
    Path(gone[0]).unlink()
    audit.gone.update(archive.output, dict.fromkeys(gone, True))

    page = visit(archive.report("--max-images", "1"))
    assert "Set apart, as an audit found them gone: 1 " in capsys.readouterr().out
    assert listed(page) == ["here.png"]
    expect(page.locator(".totals dd")).to_have_text(["3", "1", "0"])
    expect(page.locator("#cap")).to_be_hidden()
    expect(page.locator("#gone")).to_contain_text("1 flagged file")
    assert texts(page, "#progress") == ["Findings: 1 confirmed · 0 dismissed · 1 unmarked"]
    page.locator("#files select").select_option("Gone")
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
    frames = page.locator(".place")
    expect(frames.locator("> h3")).to_have_text(["Frame 1 of 3, red channel", "Frame 3 of 3"])
    assert [texts(frame, "h4 .tag") for frame in frames.all()] == [
        ["Finding 1"],
        ["Finding 2", "Finding 3"],
    ]
    expect(page.locator("#evidence .notice")).to_have_text("The scan covered 2 of 3 frames.")
    press(page, "o")
    red, colour = (seen(frame.locator(".overview img")) for frame in frames.all())
    assert colour.mean() < 80 < red.mean()
    assert np.ptp(red, axis=2).mean() < 1 < np.ptp(colour, axis=2).mean()


def test_a_finding_says_its_score_its_kind_its_note_and_which_end_is_pasted(visit, archive):
    row = archive.flag("a.png", copies=2, scale=1.12)
    row["regions"][1]["score"] = 0.95  # it is shown first, and its entries go with it
    row.update(kinds=["panel", "clone"], copy_confidence=[None, 0.93], repeated_panels=2)
    row.update(notes=["looks like an <b>inset</b>", None])
    archive.clear("collage.png").update(repeated_panels=1)
    archive.clear("plain.png").update(repeated_panels=0)
    page = visit(archive.report())

    assert texts(page, ".finding h4") == ["Finding 1\nscore 0.950", "Finding 2\nscore 0.900"]
    assert texts(page, ".sentence") == [
        "The pasted region (dashed) repeats the original (solid), 1.12 times larger.",
        "The dashed region repeats the solid one, 1.12 times larger.",
    ]
    assert sorted(texts(page, ".margin .tag")) == [
        "#1 original",
        "#1 pasted",
        "#2 dashed",
        "#2 solid",
    ]
    assert texts(page, ".kind b") == ["Clone", "Panel"]
    assert texts(page, ".finding dl div:first-child dd") == ["93% sure", "unknown"]
    assert texts(page, ".finding:last-child .excuse") == [
        "May be innocent: looks like an <b>inset</b>"
    ]
    assert "A solid and a dashed outline" in texts(page, ".legend")[0]
    assert "2 findings · 2 repeated panels" in texts(page, "#facts")[0]
    assert texts(page, "#repeated") == ["Repeated panels in 2 files"]


LABELS = """() => [...document.querySelectorAll(".margin .tag")].map((tag) => {
  const own = `.overview g[data-finding="${tag.dataset.finding}"]`;
  const kind = tag.matches(".dashed") ? ".dashed" : ":not(.dashed)";
  const line = document.querySelector(`${own} .line${kind}`);
  const boxOf = (element) => element.getBoundingClientRect();
  const [label, region, picture] = [tag, line, line.closest(".frame")].map(boxOf);
  const touches = (box, across, down) => {
    const [x, y] = [picture.x + across.baseVal.value, picture.y + down.baseVal.value];
    return Math.max(box.left - x, x - box.right, box.top - y, y - box.bottom) < 3;
  };
  const joins = ({ x1, y1, x2, y2 }) => touches(label, x1, y1) && touches(region, x2, y2);
  const overlaps = (box) => Math.min(box.right, label.right) > Math.max(box.left, label.left) &&
    Math.min(box.bottom, label.bottom) > Math.max(box.top, label.top);
  const all = [...document.querySelectorAll(".margin .tag, .overview .frame")];
  return [...document.querySelectorAll(`${own} .lead`)].some(joins) &&
    !all.some((other) => other !== tag && overlaps(boxOf(other)));
})"""


def test_each_label_leads_to_its_own_region_and_covers_nothing(visit, archive):
    row = archive.flag("close.png")  # small regions that touch, with each paste on the left
    places = [(x, y) for x in (20, 60, 200) for y in (5, 20, 130)]
    row["regions"] = [region((x + 10, y, 10, 10), (x, y, 10, 10)) for x, y in places]
    row.update(copy_confidence=[0.9] * 9, mask=None)
    page = visit(archive.report())
    for width in (1280, 768, 360):
        page.set_viewport_size({"width": width, "height": 800})
        page.wait_for_function(f"({LABELS})().filter(Boolean).length === 18", timeout=10_000)


def test_kept_columns_are_shown_and_searched(visit, archive, monkeypatch):
    first, second = archive.flag("a.png")["uri"], archive.flag("b.png", 0.6)["uri"]
    kept = {
        first: [{"claim": "006"}],
        second: [{"claim": "007", "<i>": "<b>Zoë</b>"}, {"claim": "012"}],
    }
    monkeypatch.setattr(results.entries, "kept_columns", lambda output, wanted: kept)
    page = visit(archive.report())
    for words in ("012", "<b>zoe\u0308"):
        page.get_by_placeholder("Path, claim, <i>").fill(words)
        assert listed(page) == ["b.png"]
    assert texts(page, "#entries dl") == ["claim\n007\n<i>\n<b>Zoë</b>", "claim\n012"]
    assert texts(page, "#list .value") == ["007, 012"]
    press(page)
    [printed] = pages(page.pdf())
    assert "007" in printed and "claim 012" not in printed  # the search did not ask for that one


def test_what_was_not_examined_is_named(visit, archive):
    archive.end_run(skipped=99)  # the next run on the same input counts afresh
    archive.clear("whole.tif").update(frames=5, frames_scanned=5)
    archive.clear("stack.tif").update(frames=5, frames_scanned=3)
    archive.clear("text.pdf").update(frames=0, frames_scanned=0, format="PDF")
    archive.end_run(
        skipped=3,
        skipped_by_extension=[{"extension": ".docx", "count": 3}],
        **{"excluded": 2, "excluded_folders": 1, "clutter": 4, "failed_flagged": 5},
        failed_without_row=[{"uri": "/in/locked.jpg", "status": "denied", "flagged": True}],
    )
    page = visit(archive.report())

    assert texts(page, "#gaps") == ["Not examined, or only in part: 16 files and 1 folder"]
    expect(page.locator("#unexamined")).to_be_visible()
    when = f"{archive.root}Run of 2025-03-02 02:00"
    assert page.locator("#unexamined details").all_text_contents() == [
        "Failed, and added no row5 filesShowing 1 of 5./in/locked.jpgRun of 2025-03-02 02:00: "
        "denied. Its earlier flag stands.",
        f"Left out in thumbnail and recycle folders4 files{when}: 4 files",
        f"Skipped, as they are not images3 files{when}: 3 .docx",
        f"Left out by --include or --exclude2 files and 1 folder{when}: 2 files and 1 folder",
        f"Scanned in part1 file{archive.root}/stack.tifThe scan covered 3 of 5 frames.",
        f"Documents without pictures1 file{archive.root}/text.pdfIt holds no raster picture.",
    ]


def test_the_printout_holds_the_current_finding_alone(visit, index):
    page = visit(index)
    press(page, "j", "n", "Shift+C", "t", *"Forged", "Enter")
    assert_is_second_finding_alone(page.pdf())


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

    assert texts(page, ".place > h3") == ["Page 3"]
    assert texts(page, "#facts")[0].startswith("PDF · 1 finding")
    assert "image" not in page.locator("body").inner_text()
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
    pair = row["regions"][0] | {"source_box": boxes[1], "copy_box": boxes[3]}
    pair["transform"] = [[-1, 0, 200], [0, 1, -20]]
    entries = {
        number: {"frame": number, "score": 0.9, "mask": None, "regions": [pair]}
        | {"height": len(pixels), "width": pixels.shape[1], "region_frames": [[1, 3]]}
        for number, pixels in pictures.items()
    }
    as_paper(row, None, pictures[1], None, pictures[3])
    row.update(entries[first], frames=2, frames_scanned=2, other_frames=[entries[4 - first]])
    page = visit(archive.report())

    assert texts(page, ".place > h3, .sentence") == [
        "Pages 2 and 4",
        "The dashed region on page 4 repeats the solid one on page 2, mirrored.",
    ]
    expect(page.locator(".finding dl")).to_contain_text("Difference inside0.0%")
    for figure, number in zip(page.locator(".overview").all(), (1, 3), strict=True):
        expect(figure.locator("figcaption")).to_have_text(f"Page {number + 1}")
        line, sheet = figure.locator(".line"), figure.locator("img")
        assert_lies_on_page(line, sheet, boxes[number], number, len(pictures[number]))


def test_the_folder_works_anywhere_and_the_page_alone_says_what_it_lacks(visit, index, tmp_path):
    moved = Path(shutil.move(Path(index).parent, tmp_path / "sent"))
    expect(visit(moved / "index.html").locator(".overview img")).to_be_visible()
    alone = visit(shutil.copy(moved / "index.html", tmp_path))
    expect(alone.locator("#evidence .notice")).to_contain_text("The pictures are missing")


def test_every_cap_is_stated_and_the_list_turns_its_pages(visit, archive, monkeypatch):
    monkeypatch.setattr(page_module, "MAX_RUNS", 1)
    row = archive.flag("many.png", 0.99)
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
    expect(page.locator("#run-count")).to_have_text("the latest 1 of 2")
    expect(page.locator("#unexamined summary b")).to_have_text(["Empty", "Not an image"])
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
    expect(page.locator("#empty")).to_have_text("No file was flagged.")
    expect(page.locator("#unfinished")).to_be_visible()
    expect(page.locator("#unexamined")).to_be_hidden()


IS_IN_VIEW = """(selector) => [...document.querySelectorAll(selector)].map((element) => {
  const { right, top, height } = element.getBoundingClientRect();
  const isOnTop = element.contains(document.elementFromPoint(right - 4, top + height / 2));
  return isOnTop && element.scrollWidth <= element.clientWidth;
}).reduce((all, each) => all && each)"""


def test_from_phone_to_desktop_nothing_overflows_and_names_and_buttons_stay_in_view(visit, archive):
    tall = np.random.default_rng(0).integers(0, 256, (900, 60), np.uint8)
    archive.flag("n" * 200 + "_final_R2.png", photo=tall)
    archive.flag("w" * 60 + "_final_R3.png", 0.6, photo=tall.T, copies=3)
    archive.add("f" * 200, status="corrupt", error="e" * 200)
    page = visit(archive.report())
    page.locator("summary").click()
    for width in (320, 768, 1200, 1920):
        page.set_viewport_size({"width": width, "height": 500})
        for key in "jk":
            press(page, key)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            page.evaluate("document.querySelector('.finding:last-child').scrollIntoView(false)")
            assert page.evaluate(IS_IN_VIEW, "#confirm, #dismiss, #name span:last-child"), width
            assert page.locator("#name").bounding_box()["height"] < 30
        page.evaluate("document.querySelector('#list').scrollIntoView()")
        assert page.evaluate(IS_IN_VIEW, "[aria-current=true] .name span:last-child")
