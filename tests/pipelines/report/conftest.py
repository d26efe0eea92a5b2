import contextlib
import hashlib
import io
import os
import threading
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from PIL import Image
from skimage import data

from benchmarks.browser import MISSING, READY, chromium, find_chromium
from benchmarks.known_rows import flagged_row
from cmfd.training.synthesis import forge
from pipelines import cli
from pipelines.report import ReportServer, ReviewSession, build_report
from transforms import results, storage
from transforms.results import schema
from transforms.storage import listing

PHOTO = data.chelsea()[::2, ::2]


class Archive:
    """Real image files, and the results that a perfect scan of them would have written."""

    def __init__(self, root):
        self.root, self.output = root, f"{root}/out"
        self.rows, self.runs = [], 0

    def flag(self, name, score=0.9, photo=PHOTO, size=40, **copy):
        forgery = forge(photo, np.random.default_rng(len(self.rows)), size=size, **copy)
        Image.fromarray(forgery.image).save(file := io.BytesIO(), "PNG")
        row = self.add(name, score=score, **flagged_row(forgery, file.getvalue()))
        storage.write_bytes(row["uri"], file.getvalue())
        row["file_version"] = listing.describe(row["uri"]).version
        return row

    def store(self, name, pixels):
        """A file that is not flagged by itself."""
        Image.fromarray(pixels).save(file := io.BytesIO(), "PNG")
        sha256, (height, width) = hashlib.sha256(file.getvalue()).hexdigest(), pixels.shape[:2]
        row = self.clear(name, sha256=sha256, width=width, height=height, file_size=file.tell())
        storage.write_bytes(row["uri"], file.getvalue())
        row["file_version"] = listing.describe(row["uri"]).version
        return row

    def clear(self, name, score=0.0, **columns):
        return self.add(name, status="ok", forged=False, score=score, **columns)

    def add(self, name, **columns):
        self.rows.append({"uri": f"{self.root}/{name}", **columns})
        return self.rows[-1]

    def end_run(self, finished=True, **columns):
        """Store the rows added since the last run, a day after it."""
        self.runs += 1
        run_id, now = f"run-{self.runs}", datetime(2025, 3, self.runs, 2, tzinfo=UTC)
        rows = [row | {"run_id": run_id, "scanned_at": now} for row in self.rows]
        name = f"{results.RESULTS if finished else results.PENDING}/{run_id}.parquet"
        results.write_file(self.output, name, pa.Table.from_pylist(rows, schema.RESULTS))
        if finished:
            run = {
                "run_id": run_id,
                "started_at": now,
                "finished_at": now + timedelta(minutes=5),
                "inputs": [self.root],
                "preset": "default",
                "scanned": len(rows),
                "flagged": sum(bool(row.get("forged")) for row in rows),
                "failed": sum(row["status"] != "ok" for row in rows),
            } | columns
            table = pa.Table.from_pylist([run], schema.RUNS)
            results.write_file(self.output, results.run_file(run_id), table)
        self.rows = []

    def report(self, *flags):
        if self.rows:
            self.end_run()
        assert cli.main(["report", self.output, *flags]) == 0
        return f"{self.output}/report/index.html"

    @contextlib.contextmanager
    def serving(self, port=0):
        if self.rows:
            self.end_run()
        report = build_report(self.output, 100, lambda done, total: None)
        with ReportServer(ReviewSession(report), port) as server:
            threading.Thread(target=server.serve_forever, args=[0.01]).start()
            try:
                yield server
            finally:
                server.shutdown()


@pytest.fixture
def make_archive():
    return Archive


@pytest.fixture
def archive(tmp_path):
    return Archive(str(tmp_path / "an archive #1 100%"))


@pytest.fixture
def index(archive):
    archive.flag("low.png", 0.55)
    archive.flag("Été/high.png", 0.95, mirrored=True, rotation=31, scale=1.2)
    archive.clear("honest.png")
    archive.end_run()
    archive.flag("twice.png", 0.75, copies=2)
    archive.add("cut.jpg", status="truncated", error="the file ends early")
    return archive.report()


@pytest.fixture(scope="module")
def window():
    """One for all the tests: Chromium takes longer to open a window than to show a report."""
    if find_chromium() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(MISSING)
    with chromium() as browser, browser.new_context() as context:
        yield context.new_page()


@pytest.fixture
def visit(window):
    """Opens a report's file or address. A script's error or another request fails the test."""
    faults, context, size = [], window.context, window.viewport_size
    allowed = ["file:", "data:", "blob:"]
    listeners = {
        "weberror": lambda thrown: faults.append(thrown.error),
        "request": lambda r: r.url.startswith(tuple(allowed)) or faults.append(r.url),
    }

    def visit(index, new_tab=False):
        page = context.new_page() if new_tab else window
        is_served = str(index).startswith("http:")
        allowed.extend([index] * is_served)
        page.goto(index if is_served else Path(index).as_uri())
        page.wait_for_selector(f"{READY}, #empty:visible")
        return page

    for event, listener in listeners.items():
        context.on(event, listener)
    yield visit
    for event, listener in listeners.items():
        context.remove_listener(event, listener)
    for tab in context.pages[1:]:
        tab.close()
    window.set_viewport_size(size)
    window.evaluate("location.protocol === 'file:' && localStorage.clear()")
    if window.url.startswith("http:"):  # or it would ask its server for marks in the next test
        window.goto("about:blank")
    assert faults == []
