import cv2
import numpy as np
import pytest

from cmfd import Box
from cmfd.finders.panels import find_panel_boxes
from cmfd.finders.panels.content import find_lettering, is_drawn
from cmfd.geometry import slices
from cmfd.scene import prepare
from tests.cmfd.finders.panels.drawing import blot, chart, figure, nuclei, tissue, which


@pytest.mark.parametrize(("gutter", "framed"), [(2, False), (10, False), (6, True)])
def test_photographs_and_blots_are_found_and_labels_and_charts_are_not(gutter, framed):
    rows = [tissue(0), tissue(1), nuclei(2, 1)], [blot(3), blot(4)], [chart()]
    pixels, boxes = figure(*rows, gutter=gutter, framed=framed)
    places = sorted(find_panel_boxes(prepare(pixels)), key=lambda place: which(place.box, boxes))
    assert [place.is_blot for place in places] == [False, False, False, True, True]
    np.testing.assert_allclose([place.box for place in places], boxes[:5], atol=5)


def test_photographs_that_touch_are_parted_at_their_seam():
    pixels, boxes = figure([tissue(0), tissue(1)], gutter=0)
    np.testing.assert_allclose([box for box, _ in find_panel_boxes(prepare(pixels))], boxes, atol=5)


def test_a_gutter_of_one_dark_pixel_parts_photographs():
    pixels, boxes = figure([tissue(0), tissue(1)], gutter=1)
    pixels[20:140, boxes[1].x - 1] = 70
    np.testing.assert_allclose([box for box, _ in find_panel_boxes(prepare(pixels))], boxes, atol=5)


def test_a_frame_in_one_column_does_not_cut_the_bands_in_the_next():
    columns = [[blot(0), blot(1), blot(2)], [blot(3)[:25], blot(4), blot(5), blot(6)[25:]]]
    stacks = [
        np.vstack([np.pad(strip, ((2, 2), (2, 2), (0, 0))) for strip in column])
        for column in columns
    ]
    pixels, _ = figure(stacks, gutter=0)
    heights = [box.height for box, _ in find_panel_boxes(prepare(pixels)) if box.x < 200]
    np.testing.assert_allclose(heights, [len(blot(0))] * 3, atol=4)


@pytest.mark.parametrize("ground", [0, 128, 235])
def test_panels_are_found_on_a_page_that_is_not_white(ground):
    pixels = np.full((330, 520, 3), ground, np.uint8)
    boxes = [Box(20, 20, 150, 120), Box(200, 60, 150, 120), Box(330, 200, 150, 120)]
    for seed, box in enumerate(boxes):
        pixels[slices(box)] = tissue(seed)
    np.testing.assert_allclose([box for box, _ in find_panel_boxes(prepare(pixels))], boxes, atol=5)


def test_a_label_that_outshines_a_few_faint_cells_does_not_make_them_a_drawing():
    panel = np.zeros((160, 200, 3), np.uint8)
    panel[90:150, 20:90] = nuclei(0, 1)[:60, :70] // 6
    cv2.putText(panel, "Control", (8, 24), cv2.FONT_HERSHEY_SIMPLEX, 0.6, (255, 255, 255), 2)
    pixels, boxes = figure([panel])
    np.testing.assert_allclose([box for box, _ in find_panel_boxes(prepare(pixels))], boxes, atol=5)


def test_bands_on_bare_paper_are_one_panel():
    bleached = (blot(0) * 1.25).clip(0, 255).astype(np.uint8)
    pixels, [box] = figure([bleached])
    [place] = find_panel_boxes(prepare(pixels))
    assert place.is_blot
    assert place.box.width > 0.85 * box.width


def test_a_row_of_small_bands_on_bare_paper_is_one_panel():
    small = cv2.resize(
        (blot(0, lanes=10) * 1.4).clip(0, 255).astype(np.uint8), None, fx=0.4, fy=0.4
    )
    pixels, [box] = figure([small])
    [place] = find_panel_boxes(prepare(pixels))
    assert place.is_blot
    assert place.box.width > 0.85 * box.width


def test_a_shaded_ball_is_no_panel_and_a_round_specimen_is():
    y, x = np.mgrid[-60:60, -60:60]
    ball = (np.array([60, 130, 200]) + (40 - np.hypot(x + 20, y + 20))[..., None]).clip(0, 255)
    inside = (np.hypot(x, y) < 60)[..., None]
    discs = [np.where(inside, fill, 255).astype(np.uint8) for fill in (ball, tissue(0, 120, 120))]
    pixels, boxes = figure(discs, gutter=30)
    assert [which(box, boxes) for box, _ in find_panel_boxes(prepare(pixels))] == [1]


def test_a_frame_around_the_whole_figure_hides_nothing():
    pixels, boxes = figure([tissue(0), chart()], [blot(1)])
    cv2.rectangle(pixels, (2, 2), (pixels.shape[1] - 3, pixels.shape[0] - 3), (0, 0, 0), 2)
    assert [which(box, boxes) for box, _ in find_panel_boxes(prepare(pixels))] == [0, 2]


def test_a_label_and_a_scale_bar_are_masked_and_the_specimen_is_not():
    panel, ink = nuclei(0, 2) // 2, np.zeros((120, 150), np.uint8)
    cv2.putText(ink, "20 um", (90, 100), cv2.FONT_HERSHEY_SIMPLEX, 0.5, 255, 2)
    ink[108:112, 95:140] = 255
    lettering = find_lettering(np.maximum(panel, ink[..., None]))
    assert lettering[ink > 128].all()
    assert not lettering[:80].any()


def test_a_blurred_bar_is_drawn_and_a_band_is_not():
    bars = cv2.GaussianBlur(cv2.cvtColor(chart(), cv2.COLOR_RGB2GRAY), (0, 0), 2.5)
    assert is_drawn(bars, Box(66, 40, 50, 60))
    assert not is_drawn(blot(0)[..., 0].copy(), Box(0, 8, 55, 34))
