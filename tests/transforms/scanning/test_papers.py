"""The panels of a file's pages, from its bytes to its row."""

import cv2
import numpy as np
import pytest

import cmfd
from cmfd.decoding import ImageFile, Limits
from tests.cmfd.decoding.pdfs import paper
from tests.cmfd.finders.panels.drawing import blot, figure, tissue
from transforms.results import schema
from transforms.scanning.image_in_progress import advance, start, with_settings
from transforms.storage import File

PAPER = paper(
    figure([tissue(0), tissue(1)])[0],
    None,
    figure([blot(2)], [blot(3)])[0],
    figure([tissue(4), tissue(4)[::-1]], [tissue(5), tissue(1)[:100, ::-1]])[0],
)


def row_of(data, preset):
    image = start(File("/paper.pdf"), Limits(), data)
    image = with_settings(image, cmfd.PRESETS[preset], {})
    for stage in schema.STAGES:
        image = advance(image, stage)
    return image.row


def test_a_panel_on_two_pages_is_listed_under_both_beside_their_own_pairs():
    row = row_of(PAPER, "figures")
    assert (row["status"], row["flagged_frames"], row["repeated_panels"]) == ("ok", [0, 3], 2)
    pages = {page["frame"]: page for page in (row, *row["other_frames"])}
    assert pages[0]["region_frames"] == [[0, 3]]
    assert sorted(pages[3]["region_frames"]) == [[0, 3], [3, 3]]
    [region] = pages[0]["regions"]
    assert region == pages[3]["regions"][pages[3]["region_frames"].index([0, 3])]

    file, ends = ImageFile(PAPER), []
    for frame, name, panels in ((0, "source_box", 100 * 150), (3, "copy_box", 340 * 150)):
        x, y, width, height = region[name].values()
        ends.append(file.decode(frame).pixels[y : y + height, x : x + width, 1])
        mask = cv2.imdecode(np.frombuffer(pages[frame]["mask"], np.uint8), cv2.IMREAD_GRAYSCALE) > 0
        assert mask[y : y + height, x : x + width].mean() > 0.95
        assert mask.sum() == pytest.approx(panels, rel=0.1)
    mirrored = cv2.resize(ends[1][:, ::-1], ends[0].shape[::-1])
    assert np.corrcoef(ends[0].ravel(), mirrored.ravel())[0, 1] > 0.9
