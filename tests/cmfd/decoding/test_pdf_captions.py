"""A place in a PDF is named as its reader would name it."""

import pytest

import cmfd
from cmfd.decoding import Caption, ImageFile, declared_repeat
from cmfd.geometry import Box
from tests.cmfd.decoding.pdfs import Pdf, text
from tests.cmfd.finders.panels.drawing import tissue
from tests.scanning import texture

PHOTO = texture(0, 100, 100)
SENTENCE = "the cells were washed twice and then grown for a day"
CORNER = Box(10, 10, 30, 30)


def lines(x, y, *words):
    return "".join(text(each, x, y - 11 * row, 9) for row, each in enumerate(words))


def prose(x, y, count=6):
    return lines(x, y, *[SENTENCE] * count)


def picture(pdf, x, y):
    """100 points square, at one pixel to a point."""
    return pdf.picture(PHOTO, x, y, 1)


def name_of(pdf, box=CORNER, frame=0):
    caption = ImageFile(pdf.save()).caption(frame, box)
    return caption and caption.name


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("Figure 2. Cells.", "Figure 2"),
        ("FIG 12 Cells.", "Figure 12"),
        ("Fig. 3 | p53 in cells.", "Figure 3"),
        ("Figure-4: Cells.", "Figure 4"),
        ("249 Figure 3. Cells.", "Figure 3"),
        ("S2 Fig. Cells.", "Figure S2"),
        ("Extended Data Fig. 4 Cells.", "Extended Data Figure 4"),
        ("Scheme 1 Synthesis.", "Scheme 1"),
        ("Figure 2 shows the cells.", None),
        ("Fig. 2A, left, shows them.", None),
    ],
)
def test_a_caption_is_told_by_its_label(written, name):
    pdf = Pdf()
    assert name_of(pdf.page(picture(pdf, 60, 600) + lines(60, 585, written))) == name


def test_a_sentence_that_breaks_before_a_figures_name_is_no_caption():
    pdf = Pdf()
    pdf.page(picture(pdf, 60, 600) + lines(60, 585, SENTENCE, "Fig. 3. Then they were fixed."))
    assert name_of(pdf) is None


def test_the_caption_is_kept_whole_through_two_columns_and_without_the_text_below():
    pdf = Pdf()
    left, right = (
        lines(60, 585, "Figure 1. A long ex-", "periment, with"),
        lines(310, 585, "an end."),
    )
    pdf.page(picture(pdf, 60, 600) + left + right + prose(60, 540))
    expected = Caption("Figure 1", None, "Figure 1. A long experiment, with an end.")
    assert ImageFile(pdf.save()).caption(0, CORNER) == expected


@pytest.mark.parametrize("turned", [False, True])
def test_each_of_a_pages_figures_has_the_caption_below_or_beside_it(turned):
    pdf = Pdf()
    content = picture(pdf, 60, 600) + lines(60, 585, "Figure 1. Left.")
    content += picture(pdf, 310, 600) + lines(310, 585, "Figure 2. Right.")
    content += picture(pdf, 60, 470) + lines(60, 455, "Figure 3. Close under the first.")
    content += prose(60, 420) + picture(pdf, 60, 200) + lines(200, 290, "Figure 4. Beside.")
    if turned:
        pdf.page(f"0 1 -1 0 842 0 cm {content}", "/Rotate 90", size=(842, 595))
    else:
        pdf.page(content)
    corners = [(0, 0), (250, 0), (0, 130), (0, 400)]
    names = [name_of(pdf, Box(x + 5, y + 5, 20, 20)) for x, y in corners]
    assert names == ["Figure 1", "Figure 2", "Figure 3", "Figure 4"]


def test_a_picture_beyond_running_text_is_not_the_captions():
    pdf = Pdf()
    pdf.page(picture(pdf, 60, 700) + prose(60, 680) + lines(60, 300, "Figure 1. A chart."))
    assert name_of(pdf) is None


def test_a_figure_that_fills_its_page_has_the_next_caption_without_a_picture():
    pdf = Pdf()
    pdf.page(picture(pdf, 60, 600) + lines(400, 40, "(legend on next page)"))
    pdf.page(picture(pdf, 60, 300) + lines(60, 285, "Figure 6. B.") + lines(60, 90, "Figure 5. A."))
    assert [name_of(pdf, frame=frame) for frame in (0, 1)] == ["Figure 5", "Figure 6"]


def test_a_manuscripts_figure_has_its_legend_from_the_list():
    pdf = Pdf()
    pdf.page(lines(60, 700, "Figure 1. Mice.") + lines(60, 600, "Figure 2. Cells, (A) and (B)."))
    file = ImageFile(pdf.page(lines(60, 760, "Figure 2") + picture(pdf, 60, 600)).save())
    assert file.caption(1, CORNER).text == "Figure 2. Cells, (A) and (B)."
    assert file.has_panel_figures()


@pytest.mark.parametrize(
    ("letters", "caption", "names"),
    [
        ({"A": (50, 704), "B": (50, 584), "C": (190, 704)}, "", ["1A", "1C", "1B"]),
        ({"(a)": (105, 590), "(b)": (245, 590), "(c)": (105, 470)}, "", ["1a", "1b", "1c"]),
        ({"A": (50, 704), "B": (190, 704)}, "(A) Mice. (B) Rats. (C) Flies.", ["1", "1", "1"]),
        ({"M": (50, 704), "K": (190, 704)}, "", ["1", "1", "1"]),
    ],
)
def test_a_panel_has_its_letter_where_that_is_text(letters, caption, names):
    pdf = Pdf()
    content = picture(pdf, 60, 600) + picture(pdf, 200, 600) + picture(pdf, 60, 480)
    content += "".join(text(letter, x, y, 10) for letter, (x, y) in letters.items())
    pdf.page(content + lines(60, 440, f"Figure 1. Animals. {caption}"))
    found = [name_of(pdf, Box(x, y, 30, 30)) for x, y in [(30, 30), (170, 30), (30, 150)]]
    assert found == [f"Figure {name}" for name in names]


@pytest.mark.parametrize(
    ("own", "other", "is_declared"),
    [
        ("The same control is shown in Fig. 2A.", "Figure 2", True),
        ("The same control is shown in Fig. 3A.", "Figure 2", False),
        ("The boxed area is enlarged in (B).", "Figure 6", True),
        ("The boxed area is enlarged in (B).", "Figure 2", False),
        ("Inset: representative blots.", "Figure 6", False),
        ("Cells were treated as in Fig. 2A.", "Figure 2", False),
    ],
)
def test_a_declared_repeat_must_be_about_both_ends(own, other, is_declared):
    copy = Caption("Figure 6", "A", f"Figure 6. Mice. {own} Bars, 1 mm.")
    note = declared_repeat(Caption(other, "B", f"{other}. Rats."), copy)
    assert note == (f'The caption of Figure 6 says: "{own}"' if is_declared else None)


def test_a_finding_is_named_and_a_declared_repeat_is_noted_but_still_flagged():
    pdf = Pdf()
    letters = text("A", 50, 705, 12) + text("B", 290, 705, 12)
    captions = "Figure 2. (A) Mice. (B) Rats.", "Figure 6. The same control is shown in Fig. 2B."
    for seeds, caption in zip([(0, 1), (1, 2)], captions, strict=True):
        panels = [tissue(seed) for seed in seeds]
        places = zip(panels, (60, 300), strict=True)
        content = "".join(pdf.picture(each, x, 700 - len(each) / 2) for each, x in places)
        pdf.page(content + letters + lines(60, 500, caption))

    (finding,) = cmfd.detect_file(pdf.save(), "figures").findings
    assert finding.labels == (
        ("page 1", "Figure 2B", captions[0]),
        ("page 2", "Figure 6A", captions[1]),
    )
    assert finding.note == 'The caption of Figure 6 says: "The same control is shown in Fig. 2B."'
    assert cmfd.detect_file(pdf.save(), "fast").panel_figures


def test_a_caption_without_panels_gives_no_hint():
    pdf = Pdf()
    pdf.page(picture(pdf, 60, 600) + lines(60, 585, "Figure 1. The car (a Ford)."))
    assert not ImageFile(pdf.save()).has_panel_figures()
