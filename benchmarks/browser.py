"""Headless Chromium, for the report's tests, benchmark and picture."""

import contextlib
import os
import shutil
from collections.abc import Iterator

from playwright.sync_api import Browser, sync_playwright

MISSING = "Chromium is not on PATH; install it, or set CHROMIUM to the browser's executable"
READY = "#evidence[aria-busy=false]"  # a selector that matches once the current image is drawn
NO_GPU = ["--disable-gpu", "--disable-software-rasterizer"]  # emulating one is slow


def find_chromium() -> str | None:
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, names)), None)


@contextlib.contextmanager
def chromium() -> Iterator[Browser]:
    """The machine's own browser: Playwright downloads none."""
    if (executable := find_chromium()) is None:
        raise SystemExit(MISSING)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=executable, args=NO_GPU) as browser,
    ):
        yield browser
