from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from cmfd.decoding import ImageFile, UnreadableImage, decode_image, looks_like_image
from tests.cmfd.decoding.pdfs import A4, Pdf, paper, text
from tests.scanning import texture

PHOTO, OTHER = texture(0, 90, 120), texture(1, 90, 120)
ARROW = "1 0 0 RG 3 w 100 300 m 160 345 l S 0 0 1 rg 105 305 30 30 re f 1 g 140 302 15 3 re f "


def scanned(pdf):
    return decode_image(pdf.save()).pixels


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    x=st.floats(30, 200),
    y=st.floats(30, 400),
    zoom=st.floats(0.22, 3),
    rows=st.sampled_from([1, 7, 90]),
    columns=st.sampled_from([50, 120]),
    turns=st.integers(0, 3),
)
def test_a_picture_comes_out_pixel_for_pixel_in_any_place_and_any_pieces(
    x, y, zoom, rows, columns, turns
):
    pdf = Pdf()
    pieces = (
        pdf.picture(
            PHOTO[top : top + rows, left : left + columns],
            x + zoom * left,
            y + zoom * max(90 - top - rows, 0),
            zoom,
        )
        for top in range(0, 90, rows)
        for left in range(0, 120, columns)
    )
    pdf.page("".join(pieces), f"/Rotate {90 * turns}/CropBox[10.5 20.25 590.1 830.7]")
    assert_array_equal(scanned(pdf), np.rot90(PHOTO, -turns))


def test_text_and_drawings_are_left_out_also_in_nested_forms():
    pdf = Pdf()
    inner = pdf.form(pdf.picture(PHOTO) + ARROW + text(), "/BBox[0 0 500 500]/Matrix[2 0 0 2 9 0]")
    outer = pdf.form(pdf.draw(inner, "-0.7 0 0 0.7 400 5") + text(x=200, y=450))
    pdf.page(pdf.draw(outer, "0 1 -1 0 590 100") + text(x=120, y=300))
    assert_array_equal(scanned(pdf), np.rot90(PHOTO[:, ::-1]))


def test_what_clipping_the_pages_edge_or_a_white_box_hides_is_not_scanned():
    pdf = Pdf()
    clipped = pdf.form(f"110 0 999 999 re W n {pdf.picture(PHOTO)}", "/BBox[0 305 999 999]")
    content = pdf.draw(clipped, "2 0 0 2 -100 -300") + "1 g 120 310 30 20 re f"
    expected = PHOTO[:80, 20:100].copy()
    expected[60:, :30] = 255
    assert_array_equal(scanned(pdf.page(content, size=(200, 500))), expected)


def test_a_mask_shows_the_paper_and_grey_stays_grey():
    pdf, alpha = Pdf(), np.zeros((90, 120), np.uint8)
    alpha[:, 60:] = 255
    pdf.page(pdf.picture(PHOTO[..., 0], entries=f"/SMask {pdf.store(alpha)} 0 R"))
    assert_array_equal(scanned(pdf), np.where(alpha, PHOTO[..., 0], 255))


def test_pictures_lie_as_on_the_page_at_the_resolution_of_the_finest():
    pdf = Pdf()
    pdf.page(pdf.picture(OTHER, 170, 300, 1) + pdf.picture(PHOTO) + pdf.picture(PHOTO, 100, 345))
    pixels = scanned(pdf)
    assert pixels.shape == (180, 380, 3)
    assert_array_equal(pixels[:, :120], np.vstack([PHOTO, PHOTO]))
    assert (pixels[:, 120:140] == 255).all()
    assert np.abs(pixels[:, 140:].reshape(90, 2, 120, 2, 3).mean((1, 3)) - OTHER).mean() < 4


def test_a_stretched_picture_is_as_the_reader_sees_it():
    pdf = Pdf()
    assert scanned(pdf.page(pdf.draw(pdf.store(PHOTO), "120 0 0 45 9 9"))).shape == (90, 240, 3)


def test_a_fine_little_picture_does_not_swell_the_frame_without_bound():
    pdf, fine = Pdf(), np.zeros((1000, 1000), np.uint8)
    pdf.page(pdf.picture(fine, 0, 0, 0.03) + pdf.picture(fine + 1, 560, 810, 0.03))
    assert scanned(pdf).size == pytest.approx(16e6, rel=0.01)


def test_inline_pictures_stamps_and_pattern_fills_are_seen():
    pdf, grey = Pdf(), PHOTO[..., 0]
    inline = f"BI /W 120 /H 90 /BPC 8 /CS /G /F /AHx ID {grey.tobytes().hex()}> EI"
    pdf.page(f"60 0 0 45 9 400 cm {inline}")
    look = pdf.form(pdf.picture(grey, 0, 0), "/BBox[0 0 60 45]")
    pdf.page(text(), f"/Annots[<</Subtype/Stamp/Rect[50 400 110 445]/AP<</N {look} 0 R>>>>]")
    grey_box = "0.749 g 300 300 99 99 re f "
    pdf.page(grey_box + pdf.filled(pdf.picture(grey, 0, 0, 1))).page(grey_box)
    file = ImageFile(pdf.save())
    assert file.choose_frames(9) == [0, 1, 2]
    assert_array_equal(file.decode(0).pixels, grey)
    assert_array_equal(file.decode(1).pixels, grey)
    assert_array_equal(file.decode(2).pixels[1:, :-1], grey[1:, :-1])  # its rim is the next tile


@pytest.mark.parametrize("kind", ["Link", "Text"])
@pytest.mark.parametrize("entry", [b"/Resources 3 0 R", b"/MediaBox[0 0 1920 1080]"])
def test_a_page_with_annotations_keeps_what_it_inherits(kind, entry):
    pdf, annotations = Pdf(), f"/Annots[<</Subtype/{kind}/Rect[0 0 9 9]>>]"
    pdf.page(pdf.picture(PHOTO, 900, 900), annotations, size=(1920, 1080))
    pdf.objects[-1] = pdf.objects[-1].replace(entry, b"")
    data = pdf.save().replace(b"/Type/Pages", b"/Type/Pages" + entry)
    assert_array_equal(decode_image(data).pixels, PHOTO)


def test_a_fill_of_one_dye_or_on_black_is_a_picture_and_hatching_is_none():
    pdf, dark = Pdf(), PHOTO.copy()
    dark[:, :80] = 0
    red = pdf.picture(PHOTO * np.uint8([1, 0, 0]), 0, 0, 1)
    hatching = "".join(f"{x} 0 m {x + 90} 90 l S " for x in range(0, 120, 20))
    for fill in (red, f"8 w {hatching}", pdf.picture(dark, 0, 0, 1)):
        pdf.page(pdf.filled(fill))
    assert ImageFile(pdf.save()).choose_frames(9) == [0, 2]


def test_a_fill_of_black_print_on_white_is_a_picture():
    pdf, print_ = Pdf(), np.full((90, 120), 255, np.uint8)
    print_[30:60, 20:100] = 0
    assert_array_equal(scanned(pdf.page(pdf.filled(pdf.picture(print_, 0, 0, 1)))), print_)


def test_frames_are_the_pages_with_pictures_under_their_own_numbers():
    file = ImageFile(paper(None, PHOTO, None, None, OTHER, PHOTO[:50]))
    assert (file.choose_frames(9), file.choose_frames(2), file.choose_frames(1)) == (
        [1, 4, 5],
        [1, 5],
        [1],
    )
    image = file.decode(4)
    assert (image.format, image.frames, image.frame) == ("PDF", 3, 4)
    assert_array_equal(image.pixels, OTHER)


def test_the_whole_page_has_its_text_and_says_where_the_frame_is():
    pixels, extent = ImageFile(paper(np.full((90, 120), 128, np.uint8))).page(0)
    assert extent == pytest.approx((-200, -2 * (A4[1] - 345), 2 * A4[0], 2 * A4[1]), abs=0.01)
    zoom = len(pixels) / extent[3]
    left, top = (round(-zoom * edge) for edge in extent[:2])
    assert (pixels[top + 60 : top + 84, left + 1 : left + 112] == 128).all()
    assert (pixels[: top - 1] == 255).all() and pixels.min() == 0


def test_icons_are_no_pictures_and_stationery_is_scanned_once():
    pdf = Pdf()
    logo, backdrop = pdf.picture(OTHER, 20, 780), pdf.picture(OTHER, 0, 200, 4)
    icon, rule = pdf.picture(OTHER, 500, 200, 0.1), pdf.picture(OTHER[:1, :99], 9, 150, 5)
    for more in ("", icon + rule, pdf.picture(PHOTO) + icon, "", pdf.picture(PHOTO)):
        pdf.page(logo + backdrop + more)
    file = ImageFile(pdf.save())
    assert file.choose_frames(9) == [0, 2, 4]
    assert_array_equal(file.decode(2).pixels, PHOTO)
    assert_array_equal(file.decode(4).pixels, PHOTO)


def test_a_logo_counts_once_in_the_margins_but_a_panel_in_the_body_counts_again():
    pdf = Pdf()
    pdf.page(pdf.picture(PHOTO, 20, 780) + pdf.picture(PHOTO, 500, 20))
    pdf.page(pdf.picture(PHOTO, 500, 780)).page(pdf.picture(PHOTO))
    file = ImageFile(pdf.save())
    assert file.choose_frames(9) == [0, 2]
    assert_array_equal(file.decode(0).pixels, PHOTO)


def test_a_picture_in_the_margin_is_not_seen_by_way_of_an_icon_or_another_part_of_it():
    pdf = Pdf()
    pdf.page(pdf.picture(PHOTO, 20, 800, 0.1))
    for left in (20, 80):
        pdf.page(f"{left} 750 60 90 re W n {pdf.picture(PHOTO, 20, 750, 1)}")
    file = ImageFile(pdf.save())
    assert_array_equal(
        np.hstack([file.decode(page).pixels for page in file.choose_frames(9)]), PHOTO
    )
    pdf = Pdf()
    pdf.page(pdf.picture(PHOTO, 20, 800, 0.1)).page(pdf.picture(PHOTO, 20, 750, 1))
    assert_array_equal(scanned(pdf), PHOTO)


def test_pages_that_are_one_picture_each_are_no_stationery():
    pdf = Pdf()
    scan = pdf.picture(PHOTO, 0, 0, 1)
    for _ in range(4):
        pdf.page(scan, size=(120, 90))
    assert ImageFile(pdf.save()).frames == 4


def test_a_pdf_without_pictures_has_no_frames():
    file = ImageFile(paper(None, None))
    assert (file.format, file.frames, file.choose_frames(9)) == ("PDF", 0, [])
    with pytest.raises(UnreadableImage, match="the PDF holds no raster pictures"):
        file.decode()


def test_a_preamble_a_trailer_and_a_wrong_checksum_do_no_harm():
    pdf = Pdf()
    pdf.page(pdf.picture(PHOTO, spoil=lambda data: data[:-4] + bytes(4)))
    data = b"Content-Type: application/pdf\r\n\r\n" + pdf.save() + bytes(5000)
    assert_array_equal(decode_image(data).pixels, PHOTO)
    assert not looks_like_image(b"A PDF starts with %PDF-1.7\nand so on.")


def test_the_limit_on_pixels_holds_for_a_page_as_for_its_pictures():
    pdf = Pdf()
    pdf.page(pdf.picture(PHOTO, 0, 0) + pdf.picture(OTHER, 500, 700))
    with pytest.raises(UnreadableImage, match="1120 x 1490"):
        decode_image(pdf.save(), max_pixels=10**6)


def test_threads_take_turns():
    with ThreadPoolExecutor(8) as pool:
        for image in pool.map(decode_image, [paper(PHOTO, OTHER)] * 40):
            assert_array_equal(image.pixels, PHOTO)
