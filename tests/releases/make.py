"""Keep what a release stores: python -m tests.releases.make CHECKOUT FOLDER

CHECKOUT holds the release. It scans generated images in a bucket on loopback, whose URIs and
versions are the same on every machine: twice to the end, and a third time until it is killed.
FOLDER gets the images, the output, marks exported from its report, and a model from `cmfd fit`.
"""

import io
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from benchmarks.browser import READY, chromium
from tests import stores
from tests.archives import zipped
from tests.scanning import forged, honest, png, texture, write

BUCKET = "s3://kept-release"
MARK_KEYS = {"flagged.jpg": "c", "pages.tif": "d", "größe, 1.jpg": "d"}  # confirm, dismiss


def forged_jpeg(seed):
    Image.open(io.BytesIO(forged(seed))).save(buffer := io.BytesIO(), "JPEG", quality=90)
    return buffer.getvalue()


def forged_pages(*seeds):
    first, *rest = (Image.open(io.BytesIO(forged(seed))).convert("L") for seed in seeds)
    first.save(buffer := io.BytesIO(), "TIFF", append_images=rest, save_all=True)
    return buffer.getvalue()


def run(checkout, *arguments, **environment):
    """Run the release's `cmfd`, and return its exit status."""
    command = [sys.executable, "-m", "pipelines", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(checkout)} | environment
    return subprocess.run(command, cwd=checkout, env=environment).returncode


def keep_audit(checkout, folder, store):
    """Three nights, between which files are replaced, moved, deleted and added."""

    def scan(images, *options, **environment):
        store.put(BUCKET, images)
        write(folder / "images", images)
        options = "--output", folder / "out", "--workers", 1, *options
        return run(checkout, "scan", BUCKET, *options, **store.environment | environment)

    def delete(name):
        store.fs.rm(f"{BUCKET}/{name}")
        (folder / "images" / name).unlink()

    first = {
        "flagged.jpg": forged_jpeg(1),
        "replaced.jpg": forged_jpeg(2),
        "gone.jpg": forged_jpeg(4),
        "before/moved.png": honest(5),
        "pages.tif": forged_pages(6, 7),
        "box.zip": zipped({"größe, 1.jpg": forged_jpeg(8), "plain.png": honest(8)}),
        "honest.png": honest(1),
        "empty.png": b"",
    }
    store.fs.mkdir(BUCKET)
    assert scan(first) == 0
    delete("gone.jpg")
    delete("before/moved.png")
    second = {"replaced.jpg": honest(2), "after/moved.png": honest(5)}
    assert scan(second, "--moved", f"{BUCKET}/before", f"{BUCKET}/after") == 0

    assert run(checkout, "report", folder / "out", **store.environment) == 0
    export_marks(folder / "out" / "report" / "index.html", folder / "marks.csv")
    shutil.rmtree(folder / "out" / "report")

    third = {"pending-flagged.jpg": forged_jpeg(3), "pending-honest.png": honest(3)}
    kill = {"PYTHONPATH": "tests/faults", "FAULT": "kill os.rename results/2 1"}
    assert scan(third, **kill) == -signal.SIGKILL


def export_marks(index, file):
    with chromium() as browser, browser.new_context(offline=True) as context:
        (page := context.new_page()).goto(index.as_uri())
        for name, key in MARK_KEYS.items():
            page.locator("#list .name", has_text=name).click()
            page.wait_for_selector(READY)
            page.keyboard.press(key)
        with page.expect_download() as download:
            page.get_by_role("button", name="Export marks as CSV").click()
        download.value.save_as(file)


def keep_model(checkout, file):
    photos = {f"camera{seed // 2}/{seed}.png": png(texture(seed, 164, 200)) for seed in range(10)}
    with tempfile.TemporaryDirectory() as name:
        data, model = write(Path(name, "photos"), photos), Path(name, "model.json")
        assert run(checkout, "fit", data, "--output", model, "--cases", 60, "--workers", 1) == 0
        shutil.copy(model, file)


def main(checkout, folder):
    with stores.s3() as store:
        keep_audit(checkout, folder, store)
    keep_model(checkout, folder / "model.json")


if __name__ == "__main__":
    main(*(Path(argument).absolute() for argument in sys.argv[1:]))
