"""A bad file raises `UnreadableImage` with its cause, and never passes for a whole image."""

import contextlib
import io
import pickle
import re
import struct
import tracemalloc

import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image, ImageOps

from cmfd.decoding import (
    DEFAULT_MAX_PIXELS,
    HEAD_BYTES,
    IMAGE_SUFFIXES,
    ImageFile,
    UnreadableImage,
    check_header,
    decode_image,
    looks_like_image,
)
from tests.cmfd.decoding import samples

KINDS = {
    "JPEG": ("JPEG", {}),
    "progressive JPEG": ("JPEG", {"progressive": True}),
    "JPEG with restarts": ("JPEG", {"restart_marker_rows": 1}),
    "PNG": ("PNG", {}),
    "animated PNG": ("PNG", {"save_all": True}),
    "TIFF": ("TIFF", {}),
    "LZW TIFF": ("TIFF", {"compression": "tiff_lzw"}),
    "JPEG TIFF": ("TIFF", {"compression": "jpeg"}),
    "TIFF of two pages": ("TIFF", {"save_all": True}),
    "BMP": ("BMP", {}),
    "GIF": ("GIF", {}),
    "animated GIF": ("GIF", {"save_all": True}),
    "WebP": ("WebP", {}),
    "lossless WebP": ("WebP", {"lossless": True}),
    "animated WebP": ("WebP", {"save_all": True}),
    "AVIF": ("AVIF", {}),
    "animated AVIF": ("AVIF", {"save_all": True}),
    "HEIC": ("HEIC", {}),
}
OTHER_KINDS = ["12-bit.jpg", "a.jp2", "a.jxl", "a.ppm", "a.psd"]


@pytest.fixture(scope="module", params=[*KINDS, *OTHER_KINDS])
def whole(request, photo, encode):
    if request.param in OTHER_KINDS:
        return samples.SAMPLES[request.param][1](photo)
    format, options = KINDS[request.param]
    if "save_all" in options:
        options = {"append_images": [ImageOps.flip(Image.fromarray(photo))], **options}
    return encode(photo, format, **options)


def failure(data, **options):
    """That of the file, or of its first frame that fails."""
    with pytest.raises(UnreadableImage) as raised:
        file = ImageFile(data, **options)
        for frame in file.choose_frames(100) or [None]:
            file.decode(frame)
    return raised.value


@pytest.mark.parametrize(
    ("data", "status", "words"),
    [
        (b"", "empty", "empty"),
        (b"\n<!DOCTYPE html><title>404</title>", "not_an_image", "HTML page"),
        (b"<HTML><body>Sign in</body>", "not_an_image", "HTML page"),
        (b'<?xml version="1.0"?><Error>AccessDenied</Error>', "not_an_image", "XML"),
        (b"BMW parts list, spring edition", "not_an_image", "text"),
        (b"\0\0\0\x18ftypmp42\0\0\0\0mp42isom", "not_an_image", "video"),
        (bytes(4096), "not_an_image", "zero bytes"),
        (bytes(range(256)), "not_an_image", "any known image format"),
        (b'<?xml version="1.0"?>\n<svg/>', "unsupported", "SVG"),
        (b"v/1\x01\x02\0\0\0", "unsupported", "OpenEXR images cannot be read; convert"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_content_is_named(data, status, words):
    error = failure(data)
    assert error.status == status
    assert words in error.message
    assert looks_like_image(data[:HEAD_BYTES]) == (status == "unsupported")


@pytest.mark.parametrize("format", ["ICO", "PCX", "TGA", "SGI", "DDS", "QOI", "EPS"])
def test_a_picture_that_cannot_be_read_is_known_as_one(photo, encode, format):
    data = encode(photo, format)
    assert failure(data).status == "unsupported"
    assert looks_like_image(data[:HEAD_BYTES])
    assert f".{format.lower()}" in IMAGE_SUFFIXES


def test_a_psd_without_its_merged_picture_is_not_taken_for_a_blank(photo):
    version = b"8BIM\x04\x21\0\0" + struct.pack(">IIBx", 6, 1, False)
    error = failure(samples.psd(np.full_like(photo, 255), resources=version))
    assert (error.status, "Maximize Compatibility" in error.message) == ("unsupported", True)


def test_a_bare_preview_and_complex_numbers_are_unsupported(photo):
    assert failure(samples.tiff(photo, subfiletype=1)).status == "unsupported"
    assert failure(samples.tiff(photo[..., 0] * 1j)).status == "unsupported"


def test_a_file_cut_anywhere_is_truncated(whole):
    rng = np.random.default_rng(0)
    cuts = [*rng.integers(32, 400, 20), *rng.integers(400, len(whole) - 200, 40)]
    assert {cut: failure(whole[:cut]).status for cut in cuts} == dict.fromkeys(cuts, "truncated")


def test_a_file_that_lacks_its_last_bytes_is_refused_or_gives_every_pixel(whole):
    expected = decode_image(whole).pixels
    for missing in range(1, 200, 3):
        try:
            pixels = decode_image(whole[:-missing]).pixels
        except UnreadableImage as error:
            assert error.status in ("truncated", "corrupt")
        else:
            assert np.array_equal(pixels, expected), f"{missing} bytes missing"


@pytest.mark.parametrize("mode", ["RGB", "L", "CMYK"])
@pytest.mark.parametrize("kind", ["JPEG", "progressive JPEG", "JPEG with restarts"])
def test_a_cut_jpeg_in_disguise_is_truncated(photo, encode, kind, mode):
    data = encode(Image.fromarray(photo).convert(mode), "JPEG", **KINDS[kind][1])
    cut = data[:-100]
    assert failure(cut + b"\xff\xd9").status == "truncated"
    assert failure(cut.ljust(len(data), b"\0")).status == "truncated"


@pytest.mark.parametrize("name", ["a.dcm", "a.dng"])
def test_a_cut_dicom_or_raw_file_is_truncated(photo, name):
    data = samples.SAMPLES[name][1](photo)
    cuts = [len(data) // 3, len(data) // 2, len(data) - 100]
    assert [failure(data[:cut]).status for cut in cuts] == ["truncated"] * 3
    assert failure(data, max_pixels=96 * 64 - 1).status == "too_large"


@pytest.mark.parametrize("kind", ["JPEG", "progressive JPEG", "JPEG with restarts"])
def test_a_trailer_or_an_odd_header_does_not_hide_a_cut(photo, encode, kind):
    data = encode(photo, "JPEG", **KINDS[kind][1])
    odd = data[:20] + b"\0\0\0" + data[20:]
    boundaries = [found.start() for found in re.finditer(rb"\xff[\xd0-\xd7\xda]", odd)]
    for cut in [*boundaries, *range(boundaries[0] + 20, len(odd) - 100, 97)]:
        assert failure(odd[:cut]).status == "truncated"
        assert failure(odd[:cut] + b"Image_UTC_Data SEFT").status in ("truncated", "corrupt")


@pytest.mark.parametrize("end", [b"", b"\xff\xd9"])
@pytest.mark.parametrize(
    "filler",
    [
        b"\0",
        b"\xaa",
        b"<p>504 Gateway Time-out, d\xc3\xa9sol\xc3\xa9: the upstream server is silent</p>\n",
    ],
)
def test_a_filler_hides_no_cut_and_harms_no_whole_jpeg(photo, encode, filler, end):
    data, junk = encode(photo, "JPEG"), (filler * 9000)[:9000] + end
    assert failure(data[:-400] + junk).status == "truncated"
    assert np.array_equal(decode_image(data[:-2] + junk).pixels, decode_image(data).pixels)


def test_the_zeros_that_code_a_flat_end_are_no_filler(encode):
    flat = np.full((64, 128), 128, np.uint8)
    data = encode(flat, "JPEG", optimize=True)
    assert data.endswith(bytes(20) + b"\xff\xd9")
    assert np.array_equal(decode_image(data[:20] + b"\0\0\0" + data[20:]).pixels, flat)


def test_only_a_document_may_have_no_frames(photo):
    dataset = pydicom.dcmread(io.BytesIO(samples.SAMPLES["a.dcm"][1](photo)))
    dataset.NumberOfFrames = -1
    dataset.save_as(file := io.BytesIO())
    assert failure(file.getvalue()).message == "the DICOM data is damaged: it lists no pictures"


def test_a_harmless_blemish_does_not_hide_a_cut(photo, encode):
    data = encode(photo, "JPEG")
    cut = data[:20] + b"\0\0\0" + data[20:-400]
    assert failure(cut).status == "truncated"
    assert failure(cut + b"\xff\xd9").status == "truncated"


def test_damaged_png_pixels_are_corrupt_and_leak_nothing(photo, encode):
    data = bytearray(encode(photo, "PNG"))
    data[len(data) // 2] ^= 0xFF
    error = failure(bytes(data))
    assert error.status == "corrupt"
    assert error.message.startswith("the PNG data is damaged: ")
    tracemalloc.start()
    try:
        for _ in range(50):
            with contextlib.suppress(UnreadableImage):
                decode_image(bytes(data))
        assert tracemalloc.get_traced_memory()[0] < 5 * photo.nbytes
    finally:
        tracemalloc.stop()


def test_random_damage_gives_an_image_or_a_one_line_cause(whole):
    rng = np.random.default_rng(1)
    refused = 0
    for trial in range(60):
        data = np.frombuffer(whole, np.uint8).copy()
        places = rng.integers(0, 300 if trial % 2 else len(data), rng.integers(1, 8))
        data[places] = rng.integers(0, 256, len(places))
        try:
            pixels = decode_image(data.tobytes(), max_pixels=1_000_000).pixels
        except UnreadableImage as error:
            refused += 1
            assert error.message and "\n" not in error.message
        else:
            assert pixels.dtype == np.uint8
            assert pixels.shape[2:] in ((), (3,), (4,))
            assert 0 < pixels.shape[0] * pixels.shape[1] <= 1_000_000
    assert refused


def test_the_pixel_limit_is_exact(whole):
    assert decode_image(whole, max_pixels=96 * 64).pixels.shape[:2] == (64, 96)
    error = failure(whole, max_pixels=96 * 64 - 1)
    assert error.status == "too_large"
    assert "96 x 64" in error.message and "6,143" in error.message


@pytest.mark.parametrize(
    ("format", "layout", "order"),
    [
        ("JPEG", ">HH", -1),
        ("PNG", ">II", 1),
        ("BMP", "<ii", 1),
        ("GIF", "<HH", 1),
        ("WebP", "<HH", 1),
    ],
)
def test_a_huge_image_is_refused_from_its_header(photo, encode, format, layout, order):
    data = encode(photo, format)
    decode_image(data)  # loads the codec, which is not the memory in question
    huge = data.replace(
        struct.pack(layout, *(96, 64)[::order]), struct.pack(layout, 16383, 16383), 1
    )
    tracemalloc.start()
    try:
        assert failure(huge).status == "too_large"
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_the_header_alone_shows_the_format_and_the_size(whole):
    assert looks_like_image(whole[:64])
    check_header(io.BytesIO(whole), 96 * 64)
    check_header(io.BytesIO(whole[:9]), 1)
    with pytest.raises(UnreadableImage, match="96 x 64"):
        check_header(io.BytesIO(whole), 96 * 64 - 1)


@pytest.mark.parametrize("format", ["JPEG", "PNG", "TIFF", "BMP", "GIF", "WebP", "AVIF", "HEIC"])
def test_checking_the_header_reads_little(photo, encode, format):
    class CountingFile(io.BytesIO):
        bytes_read = 0

        def read(self, size=-1):
            data = super().read(size)
            self.bytes_read += len(data)
            return data

    file = CountingFile(encode(photo, format) + bytes(5_000_000))
    with pytest.raises(UnreadableImage):
        check_header(file, 100)
    assert file.bytes_read < 300_000


def test_a_stack_of_channels_counts_towards_the_limit():
    file = io.BytesIO()
    stack = np.zeros((10, 10, 50), np.uint8)
    tifffile.imwrite(file, stack, photometric="minisblack", planarconfig="contig")
    assert failure(file.getvalue(), max_pixels=100).status == "too_large"


def test_the_default_limit_admits_a_200_megapixel_photo():
    assert DEFAULT_MAX_PIXELS > 16320 * 12240


def test_the_failure_crosses_processes():
    error = pickle.loads(pickle.dumps(failure(b"")))
    assert (error.status, str(error)) == ("empty", "the file is empty")
