"""What a reviewer does on the page, and sees there."""

import csv
import hashlib
import json
from pathlib import Path

import pypdfium2

from benchmarks.browser import READY


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    page.wait_for_selector(READY)


def texts(page, selector):
    return page.locator(selector).all_inner_texts()


def listed(page):
    return page.locator("#list .name").all_text_contents()


def marks(page, within="#list"):
    return page.locator(f"{within} .mark").all_text_contents()


def sign(page, name):
    page.get_by_label("Your name").fill(name)
    press(page, "Enter")


def exported_file(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Export marks as CSV").click()
    return str(download.value.path())


def export(page):
    with Path(exported_file(page)).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def assert_is_second_finding_alone(pdf):
    """Of twice.png in the `index` fixture, once it is confirmed with the note "Forged"."""
    (sheet,) = pypdfium2.PdfDocument(pdf)
    text = " ".join(sheet.get_textpage().get_text_range().split())
    for words in ("twice.png", "Finding 2", "#2 solid", "confirmed", "Forged", "not proof"):
        assert words in text
    for words in ("high.png", "low.png", "cut.jpg", "Finding 1", "#1 solid", "Scanned", "Confirm"):
        assert words not in text
    assert len(list(sheet.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_IMAGE]))) == 4


def stored_by_last_release(row, mark):
    """A script that marks a whole file in the browser's storage, as release 4bf56aa did."""
    key = hashlib.sha256(f"{row['sha256']} {row['uri']}".encode()).hexdigest()[:16]
    value = json.dumps({"mark": mark, "at": "2025-01-02T03:04:05.678Z"})
    return f"localStorage.setItem('cmfd.mark.{key}', '{value}')"
