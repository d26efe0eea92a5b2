"""A bad file raises `UnreadableImage` with its cause, and never passes for a whole image."""

import contextlib
import io
import pickle
import struct
import tracemalloc

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from transforms.decoding import (
    DEFAULT_MAX_PIXELS,
    UnreadableImage,
    check_header,
    decode_image,
    looks_like_image,
)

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


@pytest.fixture(scope="module", params=KINDS)
def whole(request, photo, encode):
    format, options = KINDS[request.param]
    if "save_all" in options:
        options = {"append_images": [ImageOps.flip(Image.fromarray(photo))], **options}
    return encode(photo, format, **options)


def failure(data, **options):
    with pytest.raises(UnreadableImage) as raised:
        decode_image(data, **options)
    return raised.value


@pytest.mark.parametrize(
    ("data", "status", "words"),
    [
        (b"", "empty", "empty"),
        (b"\n<!DOCTYPE html><title>404</title>", "not_an_image", "HTML page"),
        (b"<HTML><body>Sign in</body>", "not_an_image", "HTML page"),
        (b'<?xml version="1.0"?><Error>AccessDenied</Error>', "not_an_image", "XML"),
        (b"BMW parts list, spring edition", "not_an_image", "text"),
        (b"%PDF-1.7\n", "not_an_image", "PDF"),
        (b"\0\0\0\x18ftypmp42\0\0\0\0mp42isom", "not_an_image", "video"),
        (bytes(4096), "not_an_image", "zero bytes"),
        (bytes(range(256)), "not_an_image", "any known image format"),
        (b'<?xml version="1.0"?>\n<svg/>', "unsupported", "SVG"),
        (b"\0\0\0\x0cjP  \r\n\x87\n", "unsupported", "JPEG 2000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_content_is_named(data, status, words):
    error = failure(data)
    assert error.status == status
    assert words in error.message
    assert not looks_like_image(data[:64])


def test_deep_jpeg_camera_raw_and_complex_numbers_are_unsupported(photo):
    deep = imagecodecs.jpeg8_encode(photo.astype(np.uint16) * 16, bitspersample=12)
    assert failure(deep).status == "unsupported"
    for samples, options in [(photo, {"subfiletype": 1}), (photo[..., 0] * 1j, {})]:
        file = io.BytesIO()
        tifffile.imwrite(file, samples, **options)
        assert failure(file.getvalue()).status == "unsupported"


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
