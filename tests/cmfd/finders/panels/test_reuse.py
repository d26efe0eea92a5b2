from dataclasses import replace

import cv2
import numpy as np
import pytest

import cmfd
from cmfd.finders.panels import (
    PanelsAcrossFrames,
    across_frames,
    bands,
    compare_panels,
    find_panel_boxes,
    find_reused_panels,
    margins,
    notes,
    profiles,
    split_panels,
)
from cmfd.geometry import apply, slices
from cmfd.scene import prepare
from tests.cmfd.finders.panels.drawing import blot, chart, figure, nuclei, tissue, which

# At no zoom the search for clones, which has its own tests, takes little time.
FIGURES = replace(cmfd.PRESETS["figures"], enlarge=False)
EVERYTHING = replace(FIGURES, threshold=0.25)

EDITS = {
    "none": lambda panel: panel,
    "mirrored": lambda panel: panel[:, ::-1],
    "upside down": lambda panel: panel[::-1, ::-1],
    "stretched": lambda panel: cv2.resize(panel, None, fx=0.9, fy=1.15),
    "darker": lambda panel: (255 * (panel / 255) ** 1.6).astype(np.uint8),
    "negative": lambda panel: 255 - panel,
    "recoloured": lambda panel: (panel[..., [1, 2, 0]] * (0.8, 0.9, 1)).astype(np.uint8),
}


def pairs(detection, boxes):
    return [
        {which(region.source_box, boxes), which(region.copy_box, boxes)}
        for region in detection.regions
    ]


@pytest.mark.parametrize("edit", EDITS)
def test_micrographs_that_overlap_are_a_panel_pair(edit):
    slide = tissue(0, width=220)
    pixels, boxes = figure([slide[:, :150], tissue(1)], [tissue(2), EDITS[edit](slide[:, 70:])])
    found = cmfd.detect(pixels, FIGURES)
    assert pairs(found, boxes) == [{0, 3}]
    [region] = found.regions
    assert (region.kind, region.note, region.mirrored) == ("panel", None, edit == "mirrored")
    assert found.repeated_panels == 1
    x, y, width, height = boxes[0]
    assert found.mask[y : y + height, x + 70 : x + width].mean() > 0.9
    assert not found.mask[y : y + height, x : x + 68].any()


@pytest.mark.parametrize("edit", EDITS)
def test_blots_that_share_lanes_are_a_panel_pair(edit):
    gel = blot(0, lanes=5)
    rows = [gel[:, :220], blot(1)], [blot(2), blot(3)], [blot(4), EDITS[edit](gel[:, 55:])]
    pixels, boxes = figure(*rows, framed=True)
    found = cmfd.detect(pixels, FIGURES)
    assert pairs(found, boxes) == [{0, 5}]
    assert found.regions[0].kind == "panel"
    assert found.regions[0].source_box.width > 130  # three lanes, not the first band that matched


@pytest.mark.parametrize("seed", range(4))
def test_the_transform_takes_each_place_to_its_twin(seed):
    rng, slide = np.random.default_rng(seed), tissue(seed, 260, 260)
    turn = cv2.getRotationMatrix2D((130, 130), rng.uniform(-180, 180), rng.uniform(0.9, 1.25))
    turned = cv2.warpAffine(slide, turn, (260, 260))
    pixels, boxes = figure([slide[50:190, 40:180], turned[60:200, 60:200]])
    [region] = cmfd.detect(pixels, FIGURES).regions
    on_slide = rng.uniform(100, 160, (5, 2))
    ends = on_slide - (40, 50) + boxes[0][:2], apply(turn, on_slide) - 60 + boxes[1][:2]
    source = which(region.source_box, boxes)
    moved = apply(np.array(region.transform), ends[source])
    np.testing.assert_allclose(moved, ends[1 - source], atol=0.5)


def panels_of(*rows):
    return [each.panel for each in split_panels(prepare(figure(*rows)[0]))]


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("turns", range(4))
def test_a_shared_margin_is_placed_under_every_flip_and_turn(turns, mirrored):
    slide = tissue(0, width=270)
    places = np.dstack(np.meshgrid(np.arange(270), np.arange(120)))
    twin, places = (
        np.rot90(image[:, 120:][:, :: -1 if mirrored else 1], turns) for image in (slide, places)
    )
    first, other, second = panels_of([slide[:, :150], tissue(1), twin])
    guess = margins.search([(first, other), (first, second)])[0]
    assert guess.second is second
    landed = apply(guess.in_scene(), places[60, 60] + (100, 20))
    np.testing.assert_allclose(landed, (100 + 2 * 158 + 60, 20 + 60), atol=4)


@pytest.mark.parametrize("edit", ["none", "mirrored", "upside down"])
def test_the_profile_of_a_blot_finds_a_tight_crop_of_it(edit):
    gel = blot(0, lanes=5)
    crop = EDITS[edit](cv2.resize(gel[14:38, 70:250], None, fx=1.3, fy=1.3))
    panels = panels_of([gel], [blot(1)], [blot(2)], [crop])
    guess = next(profiles.search(panels, np.ones((4, 4), bool)))
    guess = guess if guess.first is panels[0] else guess.reversed()
    assert guess[:2] == (panels[0], panels[3])
    ends = apply(guess.in_scene(), np.array([[170, 46], [350, 46]]))[:, 0] - 100
    np.testing.assert_allclose(ends, (0, 234) if edit == "none" else (234, 0), atol=6)


def test_an_enlarged_blot_is_judged_by_more_than_its_compression():
    gels = [cv2.resize(blot(seed, 3), None, fx=2.5, fy=2.5) // 2 + 110 for seed in (0, 1)]
    pixels, boxes = figure([gels[0][:, :330]], [gels[1]], [gels[0][3:, 83:]], quality=80)
    assert pairs(cmfd.detect(pixels, FIGURES), boxes) == [{0, 2}]


def test_a_reuse_that_was_cropped_and_enlarged_a_little_is_flagged():
    slide = tissue(0)
    pixels, boxes = figure([slide, cv2.resize(slide[20:100, 25:125], (150, 120))])
    assert pairs(cmfd.detect(pixels, FIGURES), boxes) == [{0, 1}]


def test_one_blot_twice_is_not_taken_for_two_exposures():
    [region] = cmfd.detect(figure([blot(0)], [blot(0)])[0], FIGURES).regions
    assert region.note is None


def test_lanes_pasted_within_a_blot_are_a_clone():
    gel = blot(0, lanes=6)
    gel[:, 220:] = gel[:, :110][:, ::-1]
    pixels, boxes = figure([gel], [blot(1, lanes=6)], framed=True)
    found = cmfd.detect(pixels, FIGURES)
    assert pairs(found, boxes)[0] == {0}
    assert (found.regions[0].kind, found.regions[0].mirrored) == ("clone", True)


def test_a_patch_pasted_within_a_micrograph_is_a_clone():
    grain = np.random.default_rng(0).normal(0, 3, (200, 240, 3))
    panel = (tissue(0, 200, 240) + grain).clip(0, 255).astype(np.uint8)
    panel[120:180, 150:210] = panel[20:80, 30:90]
    pixels, boxes = figure([tissue(1), panel], quality=95)
    found = cmfd.detect(pixels, "figures")
    assert pairs(found, boxes) == [{1}]
    assert found.regions[0].kind == "clone"


def test_lookalike_bands_and_repeated_labels_and_charts_are_no_evidence():
    labelled = [nuclei(seed, 1) // 2 for seed in (0, 1)]
    for panel in labelled:
        cv2.putText(panel, "Merge", (8, 22), cv2.FONT_HERSHEY_SIMPLEX, 0.7, (255, 255, 255), 2)
    blots = [[blot(seed), blot(seed + 10)] for seed in range(4)]
    pixels, _ = figure(labelled, *blots, [chart(), chart()])
    assert cmfd.detect(pixels, EVERYTHING).regions == ()


def channels():
    blue, green = nuclei(0, 2), nuclei(1, 1) // 3
    return [[blue, green, blue + green]]


def recropped_channels():
    blue, green = nuclei(0, 2, 140, 170), nuclei(1, 1, 140, 170) // 3
    return [[blue[:120, :150], (blue + green)[20:, 20:]]]


def magnified():
    return [[slide := tissue(0), cv2.resize(slide[30:90, 40:115], None, fx=2, fy=2)]]


def series():
    frames = [tissue(0) for _ in range(3)]
    for time, frame in enumerate(frames):
        cv2.circle(frame, (40 + 30 * time, 60), 12, (120, 60, 110), -1)
    return [frames]


def mosaic():
    slide = tissue(0, width=400)
    return [[slide[:, x : x + 150] for x in (0, 125, 250)]]


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (channels, notes.CHANNELS),
        (recropped_channels, notes.CHANNELS),
        (magnified, notes.INSET),
        (series, notes.SERIES),
        (mosaic, notes.MOSAIC),
    ],
)
def test_what_is_repeated_by_design_is_noted_and_not_flagged(rows, note):
    found = cmfd.detect(figure(*rows())[0], EVERYTHING)
    assert {region.note for region in found.regions} == {note}
    assert found.score < FIGURES.threshold


def test_a_pair_that_may_be_by_design_is_flagged_below_the_rest():
    [[slide, zoomed]] = magnified()
    rows = [slide, tissue(1), tissue(2), tissue(3)], [tissue(2)[::-1], tissue(4), tissue(5), zoomed]
    pixels, boxes = figure(*rows)
    found = cmfd.detect(pixels, FIGURES)
    assert pairs(found, boxes) == [{2, 4}, {0, 7}]
    assert [region.note for region in found.regions] == [None, notes.INSET]


def test_a_pair_by_design_stays_in_the_result():
    found = cmfd.detect(figure(*magnified())[0], FIGURES)
    assert (found.regions, [each.note for each in found.by_design]) == ((), [notes.INSET])


def test_a_pair_scores_less_in_a_longer_file():
    scene = prepare(figure([blot(0)], [blot(1)], [blot(0)])[0])
    alone, among = (find_reused_panels(scene, [], FIGURES, count)[0].score for count in (1, 20))
    assert among < alone


def test_the_search_along_margins_takes_the_likeliest_pairs_first(monkeypatch):
    monkeypatch.setattr(margins, "MAX_PAIRS", 1)
    slide = tissue(0, width=270)
    other, first, second = panels_of([nuclei(0, 1), slide[:, :150], slide[:, 120:]])
    [guess] = margins.search([(other, first), (other, second), (first, second)])
    assert guess[:2] == (first, second)


def test_more_bands_than_one_image_can_stack_are_compared(monkeypatch):
    monkeypatch.setattr(bands, "MAX_ALIGNED", 1500)
    rows = [[blot(seed, lanes=14)] for seed in (*range(26), 7)]
    blots = [each.band_windows for each in split_panels(prepare(figure(*rows)[0]))]
    guesses = list(bands.search(blots, np.ones((len(blots), len(blots)), bool)))
    assert len(guesses) * bands.TILE.height > 2**15
    assert set(guesses[0][:2]) == {blots[7].panel, blots[26].panel}


@pytest.mark.parametrize("seed", range(8))
def test_any_cut_of_a_figure_gives_regions_that_lie_within_it(seed):
    pixels, _ = figure([tissue(0), tissue(0)], [blot(1), blot(1)], framed=seed % 2)
    rng = np.random.default_rng(seed)
    y, x = rng.integers(0, 150, 2)
    height, width = rng.choice([1, 9, 30, 200]), rng.choice([2, 25, 330, 600])
    cut = pixels[y : y + height, x : x + width, : 1 if seed % 3 else 3]
    found = cmfd.detect(cut, EVERYTHING)
    assert found.mask.shape == cut.shape[:2]
    assert found.forged == found.mask.any() == bool(found.regions)
    for box in (box for region in found.regions for box in (region.source_box, region.copy_box)):
        assert found.mask[slices(box)].shape == (box.height, box.width)


def test_a_full_buffer_of_panels_lets_old_frames_go_and_reports_each_pair_once(monkeypatch):
    monkeypatch.setattr(across_frames, "MAX_MICROGRAPHS", 4)
    held = PanelsAcrossFrames()
    for frame, seed in enumerate([0, 1, 2, 2, 3, 3, 0]):
        held.add(frame, prepare(figure([tissue(seed)])[0]))
    sound = [reuse.frames for reuse in held.compare() if reuse.region.score >= 0.5]
    assert sorted(sound) == [(2, 3), (4, 5)]


def test_panels_of_two_files_are_compared_from_the_first_to_the_second():
    enlarged = cv2.resize(tissue(0), None, fx=1.5, fy=1.5)
    scene, other = (prepare(figure(row)[0]) for row in ([enlarged], [tissue(1), tissue(0)]))
    [place], (unrelated, same) = find_panel_boxes(scene), find_panel_boxes(other)
    copy = compare_panels(scene, place, other, same)
    assert copy.score > 0.5
    np.testing.assert_allclose([copy.source.box, copy.target.box], [place.box, same.box], atol=3)
    assert compare_panels(scene, place, other, unrelated) is None
