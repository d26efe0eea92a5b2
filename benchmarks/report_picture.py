"""Run the demo and photograph its report, for the README.

python -m benchmarks.report_picture docs/images/report.png
"""

import argparse
import io
import tempfile
from pathlib import Path

from PIL import Image

from benchmarks.browser import READY, chromium
from pipelines import cli

SCREEN = {"width": 1360, "height": 900}
SHOWN = "tissue.png"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path, help="the PNG file to write")
    args = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        if status := cli.main(["demo", "--output", folder]):
            raise SystemExit(status)
        index = Path(folder, "report/index.html")
        index.write_bytes(index.read_bytes().replace(folder.encode(), b"out/demo"))
        with chromium() as browser:
            page = browser.new_page(viewport=SCREEN)
            page.goto(index.as_uri())
            page.locator("#list").get_by_text(SHOWN).click()
            page.wait_for_selector(READY)
            page.mouse.move(0, 0)
            area = page.locator("main").bounding_box()
            clip = {"x": 0, "y": 0, **SCREEN, "height": area["y"] + area["height"] + 16}
            screenshot = page.screenshot(clip=clip, full_page=True)
    args.picture.parent.mkdir(parents=True, exist_ok=True)
    Image.open(io.BytesIO(screenshot)).save(args.picture, optimize=True)


if __name__ == "__main__":
    main()
