"""`detect_file`, and `detect` on what is not an array."""

import io
import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import cmfd
from tests import mails
from tests.cmfd.decoding.pdfs import paper
from tests.cmfd.finders.panels.drawing import figure, tissue
from tests.scanning import COPY, SOURCE, forged, honest, texture, tiff_pages


def page(seed, copied=False):
    pixels = texture(seed, 180, 220).copy()
    if copied:
        pixels[COPY] = pixels[SOURCE]
    return pixels if copied else pixels[:40]


def test_bytes_a_path_and_a_file_give_one_result(tmp_path):
    (path := tmp_path / "upload").write_bytes(data := forged())
    sources = [data, bytearray(data), memoryview(data), path, str(path), io.BytesIO(data)]
    first, *others = (cmfd.detect_file(source, "fast") for source in sources)
    assert others == [first] * 5
    assert (first.forged, first.format, first.frame_count) == (True, "PNG", 1)


def test_each_frame_has_the_detection_of_its_pixels():
    pages = [page(0), page(1, copied=True), page(2), page(3, copied=True)]
    result = cmfd.detect_file(tiff_pages(*pages))
    assert sorted(finding.frames for finding in result.findings) == [(1, 1), (3, 3)]
    assert result.score == result.findings[0].score >= result.findings[1].score
    for frame, pixels in zip(result.frames, pages, strict=True):
        ours, alone = frame.detection, cmfd.detect(pixels)
        assert (ours.forged, ours.score) == (alone.forged, alone.score)
        assert np.array_equal(ours.mask, alone.mask)
    assert json.loads(json.dumps(result.to_dict())) == result.to_dict()


def test_a_pair_on_two_pages_is_one_finding():
    data = paper(figure([tissue(0), tissue(1)])[0], None, figure([tissue(2), tissue(1)])[0])
    result = cmfd.detect_file(data, "figures")
    assert [(each.kind, each.frames) for each in result.findings] == [("panel", (0, 2))]
    assert [label.place for label in result.findings[0].labels] == ["page 1", "page 3"]
    assert [frame.findings for frame in result.frames] == [tuple(result.findings)] * 2
    assert json.loads(json.dumps(result.to_dict())) == result.to_dict()


def test_a_document_without_pictures_passes():
    result = cmfd.detect_file(paper(None))
    assert (result.forged, result.score, result.frames, result.findings) == (False, 0, (), [])


@pytest.mark.parametrize(
    ("source", "limits", "status"),
    [
        (b"", {}, "empty"),
        (b"<html>", {}, "not_an_image"),
        (forged()[:999], {}, "truncated"),
        (honest(), {"max_pixels": 99}, "too_large"),
        (honest(), {"max_bytes": 99}, "too_large"),
        ("/dev/zero", {"max_bytes": 99}, "too_large"),
        ("/nowhere.png", {}, "missing"),
        ("x" * 999, {}, "missing"),
        ("a\0", {}, "missing"),
        ("s3://bucket/a.png", {}, "missing"),
        ("/", {}, "missing"),
        (tiff_pages(page(0), page(1), damaged=1), {}, "corrupt"),
    ],
    ids=lambda value: ascii(value[:20]) if isinstance(value, str) else "",
)
def test_a_bad_file_raises_the_status_of_its_row(source, limits, status):
    with pytest.raises(cmfd.UnreadableImage) as raised:
        cmfd.detect_file(source, limits=cmfd.Limits(**limits))
    assert raised.value.status == status


def test_damage_hides_no_flag_and_the_frame_limit_holds():
    result = cmfd.detect_file(tiff_pages(page(0, copied=True), page(1), damaged=1))
    assert result.forged and result.error.startswith("frame 1: the TIFF data is damaged")
    result = cmfd.detect_file(tiff_pages(*map(page, range(3))), limits=cmfd.Limits(max_frames=2))
    assert ([each.frame for each in result.frames], result.frame_count) == ([0, 2], 3)


def test_the_frames_on_both_sides_of_a_bad_one_are_searched_and_compared():
    first, last = (figure([tissue(seed), tissue(1)])[0] for seed in (0, 2))
    result = cmfd.detect_file(tiff_pages(first, page(0), last, damaged=1), "figures")
    assert [each.frames for each in result.findings] == [(0, 2)]
    assert [(each.frame, each.status) for each in result.frame_errors] == [(1, "corrupt")]
    assert result.to_dict()["frames_failed"] == 1


def test_it_imports_no_beam_and_no_storage():
    code = "import sys, cmfd; cmfd.detect_file(sys.stdin.buffer); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], input=honest()).split()
    assert b"cmfd.files" in loaded
    assert not {b"apache_beam", b"fsspec", b"pyarrow", b"transforms"} & set(loaded)


@pytest.mark.parametrize("mode", [mode for mode in Image.MODES if "BGR" not in mode])
def test_a_pillow_image_of_any_mode_is_converted(mode):
    rgba = Image.fromarray(page(0, copied=True)).convert("RGBA")
    image = rgba.convert("RGB")
    if mode.startswith("I;16"):
        levels = np.asarray(image)[..., 0] * np.uint16(16)  # 12 bits, as a microscope gives
        image = Image.frombytes(
            mode, image.size, levels.astype(f"{'<>'[mode == 'I;16B']}u2").tobytes()
        )
    elif mode.endswith("a"):
        image = rgba.convert(mode.upper()).convert(mode)
    else:
        image = image.convert(mode, dither=Image.Dither.NONE)
    found = cmfd.detect(image)
    assert found.mask.shape == (180, 220)
    assert found.forged or mode == "1"  # two tones are taken for a drawing


def test_the_wrong_function_points_to_the_right_one(tmp_path):
    for source in (forged(), "a.png", tmp_path, io.BytesIO()):
        with pytest.raises(ValueError, match=r"call cmfd\.detect_file"):
            cmfd.detect(source)
    for source in (page(0), Image.new("L", (9, 9)), io.StringIO()):
        with pytest.raises(TypeError, match=r"a binary file, not .*call cmfd\.detect$"):
            cmfd.detect_file(source)


def test_a_pdf_is_not_passed_while_a_picture_is_attached_to_it():
    assert not cmfd.detect_file(mails.pdf([("invoice.xml", b"<a/>")])).forged
    with pytest.raises(cmfd.UnreadableImage, match="attached pictures"):
        cmfd.detect_file(mails.pdf([("photo", forged())]))
