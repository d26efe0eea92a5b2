"""A document's pictures are its frames, as its reader sees them, and none is lost in silence."""

import base64
import gzip
import struct
import tracemalloc
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import cmfd
from cmfd.decoding import HEAD_BYTES, ImageFile, UnreadableImage, identify, looks_like_image
from cmfd.decoding.documents.office import package
from cmfd.decoding.documents.office.placement import cell_name
from cmfd.geometry import Box
from tests.cmfd.decoding import metafiles
from tests.cmfd.decoding.metafiles import LINE, emf, emf_plus, stretch_dib
from tests.cmfd.decoding.offices import (
    Shown,
    edited,
    excel,
    opendocument,
    parts_of,
    powerpoint,
    word,
    zipped,
)
from tests.cmfd.decoding.samples import seen, with_pillow
from tests.scanning import COPY, SOURCE, texture

A, B, C = (texture(seed, 64, 96) for seed in range(3))
WRITERS = {
    "picture 1": word,
    "slide 2": lambda shown: powerpoint([], [shown]),
    "sheet Costs, B4": lambda shown: excel(Empty=[], Costs=[shown]),
    "picture 1 ": lambda shown: opendocument("text", [shown]),
    "slide 2 ": lambda shown: opendocument("presentation", [], [shown]),
    "sheet Costs, B4 ": lambda shown: opendocument("spreadsheet", [shown]),
    "slide 1": lambda shown: opendocument("presentation", [shown], is_flat=True),
}


def assert_shows(data, expected):
    """`expected` has, by place, the pixels of each frame or the status that it fails with."""
    file = ImageFile(data)
    assert [file.place(frame) for frame in range(file.frames)] == list(expected)
    for found, wanted in zip(seen(data), expected.values(), strict=True):
        assert_array_equal(found, wanted, strict=True)


def failure(data):
    with pytest.raises(UnreadableImage) as raised:
        ImageFile(data).decode()
    return raised.value


@pytest.mark.parametrize("place", WRITERS)
@given(cuts=st.tuples(*[st.integers(0, 30)] * 4))
@settings(max_examples=5, derandomize=True, deadline=None, database=None)
def test_a_picture_is_cropped_as_shown_and_its_place_named(place, cuts):
    left, top, right, bottom = cuts
    data = WRITERS[place](Shown(A, (left / 96, top / 64, right / 96, bottom / 64)))
    assert looks_like_image(data[:HEAD_BYTES])
    assert_shows(data, {place.strip(): A[top : 64 - bottom, left : 96 - right]})


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (Shown(A, turn='flipH="1"'), A[:, ::-1]),
        (Shown(A, (0.5, 0, 0, 0), turn='flipV="1" rot="5400000"'), np.rot90(A[::-1, 48:], -1)),
        (Shown(A, (-0.5, -0.5, 0, 0.5)), A[:32]),
    ],
    ids=["mirrored", "cropped, mirrored and turned", "with a margin"],
)
def test_a_picture_is_mirrored_and_turned(shown, expected):
    assert_shows(word(shown), {"picture 1": expected})


def test_only_one_version_of_a_picture_counts_and_none_that_was_deleted():
    def vml(package, part, pixels):
        key = package.image(part, Shown(pixels))
        return f'<v:shape><v:imagedata r:id="{key}" cropleft="16384f" cropbottom=".5"/></v:shape>'

    def items(package, part):
        new, old = package.item(part, Shown(A)), vml(package, part, A)
        return (
            f"<mc:AlternateContent><mc:Choice>{new}</mc:Choice><mc:Fallback>{old}</mc:Fallback>"
            f"</mc:AlternateContent><w:del>{package.item(part, Shown(C))}</w:del>"
        ) + vml(package, part, B)

    assert_shows(word(items), {"picture 1": A, "picture 2": B[:32, 24:]})


def test_decoration_is_scanned_once_and_a_reused_picture_each_time():
    logo, icon = Shown(C, box=(10, 10, 60, 40)), Shown(B, box=(0, 0, 12, 12))
    assert_shows(
        powerpoint([Shown(A), logo], [logo, Shown(A)], layout=[Shown(B)], unused_layout=[Shown(C)]),
        {
            "slide 1, picture 1": A,
            "slide 1, picture 2": C,
            "slide 2, picture 2": A,
            "slide 1, template": B,
        },
    )
    assert_shows(
        word(icon, Shown(A), icon, Shown(A), headers=[logo, logo]),
        {"picture 1": B, "picture 2": A, "picture 4": A, "header, picture 1": C},
    )


def test_cells_are_named_as_in_a_spreadsheet():
    names = [cell_name(column, 0) for column in (0, 25, 26, 701, 702)]
    assert names == ["A1", "Z1", "AA1", "ZZ1", "AAA1"]


PROSE = "Figure 3 shows that the cells grew, as everybody who had read the proposal expected."
LEGEND = "Figure 2. Growth. (A) Before the treatment, in all wells. (B) After it."


@pytest.mark.parametrize("write", [word, lambda *items: opendocument("text", items)])
@pytest.mark.parametrize(
    "items",
    [
        [PROSE, Shown(A), "Fig. 1. Cells.", Shown(B), "B", Shown(C), LEGEND],
        ["Fig. 1. Cells.", Shown(A), LEGEND, Shown(B), Shown(C), PROSE],
        [LEGEND[:17], LEGEND[18:], "Fig. 1. Cells.", Shown(A), "Figure 2", Shown(B), Shown(C)],
    ],
    ids=["below", "above", "legends apart"],
)
def test_a_picture_has_its_caption(write, items):
    file = ImageFile(write(*items))
    assert [file.caption(frame, Box(0, 0, 9, 9)) for frame in range(3)] == [
        ("Figure 1", None, "Fig. 1. Cells."),
        *[("Figure 2", None, LEGEND)] * 2,
    ]
    assert file.has_panel_figures()


def test_a_picture_without_a_caption_takes_no_other():
    file = ImageFile(word(Shown(A), PROSE, Shown(B), "Figure 1. Cells."))
    assert (file.caption(0, Box(0, 0, 9, 9)), file.has_panel_figures()) == (None, False)


TILES = [stretch_dib(A[y : y + 8, x : x + 48], x, y) for y in range(56, -1, -8) for x in (0, 48)]
SVG = b'<svg><image href="data:image/png;base64,%s"/></svg>' % base64.b64encode(Shown(A).data)
DRAWINGS = {
    "EMF": emf(LINE, stretch_dib(A)),
    "EMF, by another record": emf(metafiles.stretch_blt(A)),
    "EMF, of part of a bitmap": emf(stretch_dib(np.vstack([A, B]), source=(0, 64, 96, 64))),
    "EMF, in tiles": emf(*TILES),
    "EMF, through a mask": emf(
        stretch_dib(A), stretch_dib(A[..., 0] > 99, operation=0x008800C6), stretch_dib(A)
    ),
    "EMF+": emf(*emf_plus(A)),
    "EMF+, bare pixels": emf(*emf_plus(A, as_png=False)),
    "EMF+ and EMF": emf(*emf_plus(A, is_dual=True), stretch_dib(A)),
    "EMZ": gzip.compress(emf(stretch_dib(A))),
    "WMF": metafiles.wmf(A),
    "WMF, bare": metafiles.wmf(A, is_placeable=False),
    "SVG": SVG,
}


@pytest.mark.parametrize("kind", DRAWINGS)
def test_the_bitmap_in_a_drawing_is_read(kind):
    assert_shows(word(Shown(DRAWINGS[kind])), {"picture 1": A})


def test_a_drawings_crop_falls_on_each_of_its_bitmaps():
    drawing = emf(stretch_dib(A), stretch_dib(B, 152, 100), stretch_dib(C, 300, 200))
    assert_shows(drawing, {"bitmap 1": A, "bitmap 2": B, "bitmap 3": C})
    assert_shows(
        word(Shown(drawing, (0, 0, 0.5, 0))),
        {"picture 1, bitmap 1": A, "picture 1, bitmap 2": B[:, :48]},
    )


def test_text_and_line_drawings_are_no_frames():
    result = cmfd.detect_file(word("Dear editor,", Shown(emf(LINE)), Shown(b"<svg/>")))
    assert (result.format, result.status, result.frames) == ("Word", "ok", ())


@pytest.mark.parametrize(
    ("picture", "status"),
    [
        (with_pillow(B, "JPEG")[:900], "truncated"),
        (emf(stretch_dib(B))[:900], "truncated"),
        (emf(stretch_dib(B))[:88] + bytes(900), "corrupt"),
        (with_pillow(B, "PCX"), "unsupported"),
        (bytes(512) + b"a Macintosh picture", "unsupported"),
        ("file:///photos/b.png", "unsupported"),
    ],
    ids=["cut", "cut EMF", "zeroed EMF", "PCX", "unknown", "linked"],
)
def test_a_picture_that_cannot_be_read_costs_only_itself(picture, status):
    data = powerpoint([Shown(A)], [Shown(picture)], [Shown(C)])
    assert_shows(data, {"slide 1": A, "slide 2": status, "slide 3": C})


@pytest.mark.parametrize("lost", ["slides/slide2.xml", "slides/_rels/slide2.xml.rels", "media"])
def test_a_lost_or_damaged_part_costs_only_its_slide(lost):
    parts = parts_of(powerpoint([Shown(A)], [Shown(B), "Its own text."], [Shown(C)]))
    name = f"ppt/{lost}" if "." in lost else next(k for k in parts if parts[k] == Shown(B).data)
    stored = zipped(parts, zipfile.ZIP_STORED)
    damaged = stored.replace(parts[name], parts[name][:-20] + bytes(20))
    for data in (zipped({key: part for key, part in parts.items() if key != name}), damaged):
        assert_shows(data, {"slide 1": A, "slide 2": "corrupt", "slide 3": C})


def test_an_attached_file_is_named():
    data = word(Shown(A), lambda *_: '<o:OLEObject ProgID="Package" DrawAspect="Content"/>')
    assert_shows(data, {"picture 1": A, "picture 2": "unsupported"})


def test_a_flag_is_kept_beside_the_name_of_what_was_not_seen():
    forged = texture(0, 180, 220)
    forged[COPY] = forged[SOURCE]
    result = cmfd.detect_file(powerpoint([Shown(b"?")], [Shown(forged), LEGEND]))
    assert (result.forged, [error.place for error in result.frame_errors]) == (True, ["slide 1"])
    assert result.findings[0].labels[0] == ("slide 2", "Figure 2", LEGEND)


def test_a_cut_document_is_truncated_even_if_it_ends_with_a_workbook_that_it_holds():
    parts = parts_of(word(Shown(A)))
    data = zipped({"word/chart.xlsx": excel(Costs=[]), **parts}, zipfile.ZIP_STORED)
    assert {failure(data[:cut]).status for cut in range(40, len(data) - 30, 501)} == {"truncated"}


@pytest.mark.parametrize(
    "declaration",
    [
        '<!ENTITY b "ha"><!ENTITY a "&b;&b;&b;">',
        '<!ENTITY a SYSTEM "{path}">',
        '<!ENTITY % a SYSTEM "{path}">%a;',
    ],
)
def test_entities_are_refused(tmp_path, declaration):
    (path := tmp_path / "other.txt").write_text("of another file")
    start = f"<!DOCTYPE d [{declaration.format(path=path.as_uri())}]><w:document "
    error = failure(
        edited(word(Shown(A), "Fig. 1. &a;"), "word/document.xml", "<w:document ", start)
    )
    assert (error.status, "declares entities" in error.message) == ("corrupt", True)


def test_what_unpacks_too_far_is_refused_unread(monkeypatch):
    monkeypatch.setattr(package, "MAX_PART_BYTES", 100_000)
    monkeypatch.setattr(package, "MAX_ELEMENTS", 1000)
    data = word(Shown(A), Shown(Shown(B).data + bytes(5_000_000)))
    assert_shows(data, {"picture 1": A, "picture 2": "too_large"})
    assert failure(word(*["text"] * 300)).status == "too_large"

    def claiming(length):
        size = len(Shown(B).data) + 5_000_000
        return data.replace(struct.pack("<I", size), struct.pack("<I", length))

    assert failure(claiming(2_000_000_000)).status == "too_large"
    tracemalloc.start()
    try:
        assert_shows(claiming(50_000), {"picture 1": A, "picture 2": "corrupt"})
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600)


@pytest.mark.parametrize(
    ("data", "status", "words"),
    [
        (OLE, "unsupported", "save it as .docx"),
        (b"{\\rtf1 Dear editor}", "unsupported", "save it as .docx"),
        (OLE + "EncryptedPackage".encode("utf-16-le"), "unsupported", "needs a password"),
        (
            edited(opendocument("text"), "META-INF/manifest.xml", "manifest", "encryption-data"),
            "unsupported",
            "needs a password",
        ),
        (zipped({"a.txt": "text"}), "not_an_image", "ZIP archive"),
    ],
    ids=["old", "RTF", "encrypted", "encrypted OpenDocument", "zip"],
)
def test_what_is_not_read_says_what_to_do(data, status, words):
    error = failure(data)
    assert (error.status, words in error.message) == (status, True)


def test_a_document_is_read_whichever_member_comes_first():
    data = zipped({"readme.txt": "text", **parts_of(word(Shown(A)))})
    assert identify(data[:HEAD_BYTES]) == "Office"  # so that its download goes on
    assert_shows(data, {"picture 1": A})


@pytest.mark.parametrize("place", WRITERS)
def test_random_damage_gives_the_picture_or_a_cause(place):
    whole, rng = WRITERS[place](Shown(A[:16, :16])), np.random.default_rng(0)
    for start in rng.integers(60, len(whole) - 8, 40):
        try:
            frames = seen(whole[:start] + bytes(8) + whole[start + 8 :])
        except UnreadableImage:
            continue
        assert frames
        assert all(isinstance(each, str) or np.array_equal(each, A[:16, :16]) for each in frames)
