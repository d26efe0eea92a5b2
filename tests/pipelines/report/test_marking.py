"""Marks as reviewers make, keep and share them, in headless Chromium."""

import io
import re
import shutil
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import expect

from tests.pipelines.report.reviewing import (
    export,
    exported_file,
    listed,
    marks,
    press,
    sign,
    stored_by_last_release,
    texts,
)
from tests.stored_rows import region
from transforms import audit, results
from transforms.results.marks.csv_files import read_csv


def test_each_finding_has_its_own_mark_and_one_key_marks_the_file(visit, index):
    page = visit(index)
    press(page, "n")
    press(page, "Shift+C", "n")
    assert marks(page, ".finding") == ["confirmed", "unmarked"]
    assert texts(page, "#list .remaining:visible") == ["1 of 2 left"]
    page.locator(".finding.current").get_by_role("button", name="Dismiss").dblclick()
    sign(page, "=Zoë")  # it signs what was marked before
    press(page, "t", *"-a", "Shift+Enter", "b", "Enter")
    read = read_csv(file := exported_file(page))
    assert [(m.verdict, m.reviewer, m.note) for m in read if m.verdict != "unmarked"] == [
        ("confirmed", "=Zoë", ""),
        ("dismissed", "=Zoë", "-a\nb"),
    ]
    assert '"\'=Zoë","\'-a' in Path(file).read_text()
    assert [mark.verdict for mark in results.read_marks(file)] == ["confirmed"]
    press(page, "d")
    assert marks(page, ".finding") == ["dismissed", "dismissed"]
    assert texts(page, ".marks .note") == ["-a\nb"]


def test_a_key_marks_after_a_filter_was_used_and_a_reload_keeps_the_filters(visit, index):
    page = visit(index)
    page.locator("#confirm").dblclick()
    (menu := page.locator("[name=mark]")).focus()
    menu.select_option("Unmarked")
    press(page, "c")
    assert (menu.input_value(), marks(page)) == ("unmarked", ["confirmed", "unmarked"])
    page.get_by_label("Score from").fill("0.5")
    press(page, "d")
    assert (listed(page), marks(page)) == (["low.png"], ["dismissed"])
    press(page, "u")
    page.reload()
    assert (menu.input_value(), listed(page)) == ("unmarked", ["low.png"])
    assert page.get_by_label("Score from").input_value() == "0.5"

    page = visit(index)
    assert marks(page) == ["confirmed", "confirmed", "unmarked"]
    expect(page.locator("#name")).to_have_text("low.png")


def test_marks_survive_a_reload_a_second_tab_a_new_report_and_a_replaced_file(
    visit, archive, index
):
    page, other = visit(index), visit(index, new_tab=True)
    page.locator("#confirm").click()
    press(other, "j", "j", "d")
    expect(page.locator("#progress")).to_contain_text("1 confirmed · 1 dismissed · 2 unmarked")
    other.reload()
    expect(other.locator("#name")).to_have_text("low.png")
    expect(other.locator("#dismiss")).to_have_attribute("aria-pressed", "true")

    archive.flag("newest.png", 0.99)
    archive.flag("low.png", 0.6, rotation=90)  # other content, which nobody has judged
    page = visit(archive.report())
    assert listed(page) == ["newest.png", "high.png", "twice.png", "low.png", "low.png"]
    assert marks(page) == ["unmarked", "confirmed", "unmarked", "unmarked", "dismissed"]
    row, _ = export(page)
    assert row["uri"] == f"{archive.root}/Été/high.png"
    assert (row["mark"], row["score"], row["run_id"]) == ("confirmed", "0.9", "run-1")
    page.locator("#files select").select_option("Changed")
    assert marks(page) == ["dismissed"]
    expect(page.locator("#evidence .notice")).to_contain_text("show it as it was scanned")


def test_marks_that_the_browser_cannot_store_are_announced_and_can_be_exported(visit, index):
    page = visit(index)
    page.evaluate("() => { Storage.prototype.setItem = () => { throw new Error('full'); }; }")
    press(page, "c")
    expect(page.get_by_role("alert")).to_contain_text("cannot store your marks")
    assert [row["mark"] for row in export(page)] == ["confirmed"]


def test_a_mark_follows_its_finding_through_moves_and_into_another_detectors_output(visit, archive):
    row = archive.flag("old/a.png")
    row["regions"] = [region((10, 10, 40, 40), (x, 10, 40, 40)) for x in (60, 100)]
    press(visit(archive.report()), "Shift+C")
    drawn = set(Path(archive.output, "report/evidence").iterdir())
    for run, (old, new) in enumerate([("old", "new"), ("new", "newer")]):
        places = f"{archive.root}/{old}", f"{archive.root}/{new}"
        shutil.move(*places)
        audit.moves.apply(archive.output, [places], f"move-{run}")

    page = visit(archive.report())
    assert [(each["uri"], each["mark"]) for each in export(page)] == [
        (f"{archive.root}/newer/a.png", "confirmed")
    ]
    assert set(Path(archive.output, "report/evidence").iterdir()) == drawn
    press(page, "u", "Shift+D")
    page.reload()
    expect(page.locator(".finding .mark")).to_have_text(["unmarked", "dismissed"])

    shutil.rmtree(f"{archive.output}/results")
    row["regions"] = [region((x, 12, 42, 37), (13, 8, 40, 40), x / 200) for x in (62, 97)]
    archive.rows = [row | {"uri": f"{archive.root}/newer/a.png"}]
    assert marks(visit(archive.report()), ".finding") == ["dismissed", "unmarked"]


def test_two_reviewers_files_show_where_they_disagree(visit, archive, index, capsys):
    page = visit(index)
    press(page, "d", "j", "c", "j", "d")  # with no name
    before_undo = exported_file(page)
    press(page, "u")
    after_undo = exported_file(page)
    page.evaluate("localStorage.clear()")  # another's browser
    sign(page := visit(index), "Bo")
    press(page, "d", "j", "n", "Shift+D")
    theirs = exported_file(page)
    page.evaluate("localStorage.clear()")

    files = (f"--marks={file}" for file in (after_undo, theirs, before_undo))
    page = visit(archive.report(*files))
    assert marks(page) == ["dismissed", "disputed", "unmarked"]
    expect(page.locator("#name")).to_have_text("low.png")
    out = capsys.readouterr().out
    assert "Findings: 1 confirmed, 1 dismissed, 1 disputed, 1 unmarked.\nReviewers disagree" in out
    assert re.search(r"twice.png, Finding 2: Reviewer \w+ confirmed, Bo dismissed", out)
    expect(page.locator("#disputes")).to_contain_text("Reviewers disagree on 1 finding.")
    page.locator("[name=mark]").select_option("Disputed")
    assert listed(page) == ["twice.png"]
    expect(page.locator(".finding.current h4")).to_contain_text(re.compile("Finding 2.*disagree"))
    sign(page, "bo")
    press(page, "Shift+C")
    expect(page.locator("#disputes")).to_be_hidden()

    kept = visit(archive.report(f"--marks={after_undo}", f"--marks={theirs}", "--max-images=1"))
    assert listed(kept) == ["twice.png"]


def test_old_marks_hold_for_all_findings_until_they_are_overruled(visit, archive, tmp_path, capsys):
    rows = [archive.flag("a.png", copies=2), archive.flag("b.png", 0.6, copies=2)]
    (file := tmp_path / "marks.csv").write_text(
        f"uri,mark,marked_at\n{rows[0]['uri']},dismissed,2999-01-01\n/other.png,confirmed,"
    )
    page = visit(archive.report("--marks", str(file)))
    assert "1 confirmed, 1 dismissed.\nMarks that fit no finding" in capsys.readouterr().out
    page.evaluate(stored_by_last_release(rows[1], "confirmed"))
    page = visit(f"{archive.output}/report/index.html")
    assert texts(page, "#progress") == ["Findings: 2 confirmed · 2 dismissed · 0 unmarked"]
    press(page, "Shift+C")
    assert marks(page, ".finding") == ["confirmed", "dismissed"]
    press(page, "j", "Shift+U")
    page.reload()
    expect(page.locator(".finding .mark")).to_have_text(["unmarked", "confirmed"])


def test_two_servers_share_marks_and_a_failed_save_shows_and_is_made_good(visit, archive):
    archive.flag("a.png", copies=2)
    with archive.serving() as first, archive.serving() as second:
        ada, bo = visit(first.url, new_tab=True), visit(second.url, new_tab=True)
        for page, name, key in [(ada, "Ada", "c"), (bo, "Bo", "Shift+D")]:
            sign(page, name)
            press(page, key)
            expect(page.locator("#saving")).to_have_text("All saved")
        ada.evaluate("dispatchEvent(new Event('focus'))")
        expect(ada.locator(".finding .mark")).to_have_text(["reviewers disagree", "confirmed"])

    press(bo, "c")
    expect(bo.get_by_role("alert")).to_contain_text("2 marks not saved: the server does not answer")
    assert results.read_marks(archive.output) == []
    with archive.serving(second.server_port) as again:
        bo = visit(again.url, new_tab=True)
        expect(bo.locator("#saving")).to_have_text("All saved")
    assert [mark.verdict for mark in results.read_marks(archive.output)] == ["confirmed"]
    static = visit(archive.report())
    assert texts(static, ".marks .reviewer") == ["Ada", "Bo"] * 2
    expect(static.locator(".finding .zoom")).to_have_count(0)


def test_zoom_shows_both_ends_in_the_files_own_pixels(visit, archive):
    row = archive.flag("a.png", size=20, shape="box")
    with archive.serving() as server:
        page = visit(server.url, new_tab=True)
        page.keyboard.press("z")
        page.wait_for_selector("#zoom[aria-busy=false]")
        factor = int(page.locator("#zoom-factor").inner_text()[:-1]) // 100
        pixels = np.asarray(Image.open(row["uri"]))
        for pane, end in zip(page.locator(".pane").all(), ("source_box", "copy_box"), strict=True):
            x, y, width, height = row["regions"][0][end].values()
            corner = pane.locator("img").bounding_box()
            clip = {"x": corner["x"] + (x + 2) * factor, "y": corner["y"] + (y + 2) * factor}
            clip |= {"width": (width - 4) * factor, "height": (height - 4) * factor}
            shown = np.asarray(Image.open(io.BytesIO(page.screenshot(clip=clip))).convert("RGB"))
            middles = np.s_[factor // 2 :: factor]
            wanted = pixels[y + 2 : y + height - 2, x + 2 : x + width - 2]
            np.testing.assert_array_equal(shown[middles, middles], wanted)

        page.keyboard.type("+cz")
        assert texts(page, "#zoom-factor") == [f"{200 * factor}%"] and marks(page) == ["unmarked"]
        Path(row["uri"]).unlink()
        page.get_by_role("button", name="Zoom", exact=True).click()
        expect(page.locator("#zoom .notice")).to_contain_text(["has gone since the scan"] * 2)
