"""Damage is named and costs only its page, and a writer's harmless quirks are not damage."""

import base64
import io
import zlib

import imagecodecs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import Image

from cmfd.decoding import ImageFile, UnreadableImage, decode_image
from tests.cmfd.decoding.pdfs import Pdf, paper, text
from tests.scanning import texture

PHOTO, OTHER = texture(0, 90, 120), texture(1, 90, 120)
IMAGE = "/Subtype/Image/Width 120/Height 90/BitsPerComponent 8/ColorSpace/DeviceRGB"
PACKINGS = {
    "/FlateDecode": zlib.compress,
    "/LZWDecode": imagecodecs.lzw_encode,
    "/ASCII85Decode": lambda data: base64.a85encode(data, wrapcol=72) + b"~>",
    "[/ASCII85Decode/FlateDecode]": lambda data: base64.a85encode(zlib.compress(data)) + b"~>",
    "/ASCIIHexDecode": lambda data: data.hex().encode() + b">",
}
PROSE = "".join(text(f"line {n} (of /X9 Do)", 20 + n, 7 * n) for n in range(99))


def blanked(data):
    return data[: len(data) // 2] + bytes(40) + data[len(data) // 2 + 40 :]


def cut(data):
    return data[: len(data) // 2]


def wrong_checksum(data):
    return data[:-4] + bytes(4)


def in_three_pages(holder, packing, spoil):
    """The second page shows `PHOTO`, by way of a stream that is packed and then spoilt."""
    pdf = Pdf()

    def add(entries, data):
        return pdf.add(f"{entries}/Filter{packing}", spoil(bytes(PACKINGS[packing](data))))

    pdf.page(pdf.picture(OTHER, 50))
    drawing = (PROSE + pdf.picture(PHOTO)).encode()
    if holder == "picture":
        pdf.page(pdf.draw(add(IMAGE, PHOTO.tobytes()), "60 0 0 45 99 99"))
    elif holder == "mask":
        opaque = np.full(PHOTO.shape[:2], 255, np.uint8)
        opaque[:5] = PHOTO[:5, :, 0]
        mask = add(IMAGE.replace("RGB", "Gray"), opaque.tobytes())
        pdf.page(pdf.picture(PHOTO, entries=f"/SMask {mask} 0 R"))
    elif holder == "form":
        pdf.page(pdf.draw(pdf.form(pdf.draw(add("/Subtype/Form/BBox[0 0 999 999]", drawing)))))
    elif holder == "stamp":
        look = add("/Subtype/Form/BBox[0 0 500 800]/Resources 3 0 R", drawing)
        pdf.page("", f"/Annots[<</Subtype/Stamp/Rect[0 0 500 800]/AP<</N {look} 0 R>>>>]")
    else:
        pdf.page("")
        pdf.objects[-1] = pdf.objects[-1].replace(b"/Contents", b"/Unused")
        own = pdf.pages[-1] - 1
        pdf.objects[own] = b"<</Contents %d 0 R" % add("", drawing) + pdf.objects[own][2:]
    return ImageFile(pdf.page(pdf.picture(OTHER, 150)).save())


HOLDERS = ["picture", "mask", "form", "stamp", "page"]


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("holder", HOLDERS)
def test_a_damaged_stream_fails_its_page_alone(holder, packing):
    whole = in_three_pages(holder, packing, lambda data: data)
    assert_array_equal(whole.decode(1).pixels[5:], PHOTO[5:])
    for spoil in (blanked, cut):
        file = in_three_pages(holder, packing, spoil)
        assert file.choose_frames(9) == [0, 1, 2]
        with pytest.raises(UnreadableImage, match="the PDF data is damaged: a p") as error:
            file.decode(1)
        assert error.value.status == "corrupt"
        assert_array_equal(file.decode(2).pixels, OTHER)


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_wrong_checksum_alone_is_no_damage(holder):
    file = in_three_pages(holder, "/FlateDecode", wrong_checksum)
    assert_array_equal(file.decode(1).pixels[5:], PHOTO[5:])


@settings(derandomize=True, max_examples=150, deadline=None)
@given(share=st.floats(0, 1), length=st.sampled_from([16, 100, 512]))
def test_zeros_anywhere_make_no_page_vanish(share, length):
    pdf, pictures = Pdf(), [PHOTO[:20, :20], OTHER[:20, :20]]
    for pixels in pictures:
        pdf.page(pdf.draw(pdf.form(pdf.picture(pixels, points_per_pixel=3, jpeg=True))))
    data = bytearray(pdf.save())
    start = round(share * (len(data) - length))
    data[start : start + length] = bytes(length)
    try:
        file = ImageFile(bytes(data))
    except UnreadableImage:
        return
    assert file.choose_frames(9) == [0, 1]


@pytest.mark.parametrize("height", [0, 3508, 65535])
@pytest.mark.parametrize("comment", [b"", b"a scanner's name"])
def test_a_sheet_fed_scanners_jpeg_has_the_height_that_the_pdf_gives(height, comment):
    Image.fromarray(PHOTO).save(file := io.BytesIO(), "JPEG", comment=comment)
    jpeg = file.getvalue()
    at = jpeg.index(b"\xff\xc0") + 5
    lines = b"\xff\xdc\0\4\0\x5a" if not height else b""
    open_ended = jpeg[:at] + height.to_bytes(2) + jpeg[at + 2 : -2] + lines + jpeg[-2:]

    def scanned(stream):
        pdf = Pdf()
        pdf.page(pdf.draw(pdf.add(f"{IMAGE}/Filter/DCTDecode", stream), "120 0 0 90 99 99"))
        return decode_image(pdf.save()).pixels

    assert_array_equal(scanned(open_ended), scanned(jpeg))
    with pytest.raises(UnreadableImage):
        scanned(cut(open_ended))


@pytest.mark.parametrize(
    ("packing", "stream"),
    [
        ("/Filter/ASCIIHexDecode", PHOTO.tobytes().hex().encode()),
        ("/Filter/ASCII85Decode", base64.a85encode(PHOTO.tobytes())),
        ("/Filter/FlateDecode", b"x\1\0\x90\x7e\x6f\x81" + PHOTO.tobytes()),
        ("", PHOTO.tobytes() + bytes(7)),
    ],
    ids=["hex", "85", "flate", "padded"],
)
def test_a_picture_with_all_its_rows_needs_no_end_marker(packing, stream):
    pdf = Pdf()
    pdf.page(pdf.draw(pdf.add(IMAGE + packing, stream), "120 0 0 90 99 99"))
    assert_array_equal(decode_image(pdf.save()).pixels, PHOTO)


def test_a_name_that_was_never_defined_is_no_damage():
    pdf = Pdf()
    assert_array_equal(decode_image(pdf.page("/X0 Do " + pdf.picture(PHOTO)).save()).pixels, PHOTO)


def test_a_pages_thumbnail_is_no_picture():
    pdf = Pdf()
    assert ImageFile(pdf.page(text(), f"/Thumb {pdf.store(PHOTO)} 0 R").save()).frames == 0


def test_the_pictures_of_an_attached_pdf_are_not_this_ones():
    pdf = Pdf()
    file = f"<</F(a.pdf)/EF<</F {pdf.add('', paper(PHOTO))} 0 R>>>>"
    pdf.catalogue = f"/Names<</EmbeddedFiles<</Names[(a.pdf){file}]>>>>"
    assert ImageFile(pdf.page(text()).save()).frames == 0


def spoilt(**storage):
    pdf = Pdf()
    return pdf.page(pdf.picture(PHOTO, **storage)).save()


def encrypted():
    keys = f"/O<{'ab' * 32}>/U<{'cd' * 32}>"
    return Pdf().page("").save(f"/Encrypt<</Filter/Standard/V 1/R 2/P -4{keys}>>/ID[<01><01>]")


WHOLE = paper(PHOTO, OTHER)


@pytest.mark.parametrize(
    ("data", "status", "words"),
    [
        (encrypted(), "unsupported", "the PDF is encrypted"),
        (WHOLE.replace(b" Do ", b" ?? "), "unsupported", "that no page was seen to show"),
        (WHOLE[: len(WHOLE) * 3 // 4], "truncated", "cut short"),
        (WHOLE + b"9 0 obj\n<</Sub", "truncated", "cut short"),
        (b"%PDF-1.7\n%%EOF", "corrupt", "its pages cannot be found"),
        (WHOLE.replace(b"[6 0 R", b"[0 0 R"), "corrupt", "the page cannot be opened"),
        (WHOLE.replace(b">>stream", bytes(8), 1), "corrupt", "a part of it is missing"),
        (spoilt(jpeg=True, spoil=lambda data: data[:3000]), "truncated", ""),
        (spoilt().replace(b"FlateDecode", b"JPXDecode  "), "corrupt", "cannot be decoded"),
        (spoilt().replace(b"Width 120", b"Width 99999"), "too_large", "--max-pixels"),
    ],
    ids=range(10),
)
def test_a_file_that_cannot_be_seen_whole_says_why(data, status, words):
    with pytest.raises(UnreadableImage) as error:
        decode_image(data, max_pixels=10**6)
    assert (error.value.status, words in error.value.message) == (status, True)
