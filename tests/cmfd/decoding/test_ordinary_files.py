"""However a picture is stored, decoding gives the pixels that a viewer shows."""

import gc
import io
import struct
import subprocess
import sys
import zlib
from functools import partial

import cv2
import imagecodecs
import numpy as np
import pi_heif
import pillow_heif
import pydicom
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import ExifTags, Image, ImageOps

from cmfd.decoding import decode_image
from cmfd.decoding.formats import heic
from tests.cmfd.decoding.samples import SAMPLES, bmp, dicom, psd, seen, tiff

LOSSLESS = {"PNG": {}, "TIFF": {}, "BMP": {}, "WebP": {"lossless": True, "exact": True}}
LOSSY = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "AVIF": {"quality": 95, "subsampling": "4:4:4"},
    "HEIC": {"quality": 95, "chroma": 444},
}
FORMATS = LOSSLESS | LOSSY


def assert_looks_like(pixels, expected):
    assert pixels.dtype == np.uint8
    assert pixels.shape == expected.shape
    assert np.abs(pixels.astype(int) - expected).mean() < 3


@pytest.mark.parametrize("format", FORMATS)
def test_each_format_is_recognised_and_decoded(photo, encode, format):
    decoded = decode_image(encode(photo, format, **FORMATS[format]))
    assert (decoded.format, decoded.frames, decoded.frame) == (format, 1, 0)
    assert decoded.pixels.flags.c_contiguous and decoded.pixels.flags.writeable
    (assert_array_equal if format in LOSSLESS else assert_looks_like)(decoded.pixels, photo)


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.usefixtures("freed_memory_is_overwritten")
def test_no_format_is_read_from_freed_memory(photo, name):
    format, write = SAMPLES[name]
    decoded = decode_image(write(photo))
    gc.collect(1)
    assert (decoded.format, decoded.pixels.shape) == (format, photo.shape)
    if format == "RAW":  # developing sets its own brightness
        assert np.corrcoef(decoded.pixels.ravel(), photo.ravel())[0, 1] > 0.97
    else:
        assert np.abs(decoded.pixels.astype(int) - photo).mean() < 5


@pytest.mark.parametrize("library", [pi_heif, pillow_heif])
def test_heic_decodes_with_either_library(photo, encode, library, monkeypatch):
    monkeypatch.setattr(heic, "libheif", library)
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    data = encode(photo[:63, :95], "HEIC", exif=exif.tobytes(), **LOSSY["HEIC"])
    assert_looks_like(decode_image(data).pixels, np.rot90(photo[:63, :95], -1))


@pytest.mark.parametrize("library", [pi_heif, pillow_heif])
@pytest.mark.usefixtures("freed_memory_is_overwritten")
def test_heic_is_not_read_from_freed_memory(photo, encode, library, monkeypatch):
    monkeypatch.setattr(heic, "libheif", library)
    assert_looks_like(decode_image(encode(photo, "HEIC", **LOSSY["HEIC"])).pixels, photo)


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_rows": 1}])
@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_jpeg_equals_pillows_decoding(photo, encode, mode, options):
    data = encode(Image.fromarray(photo).convert(mode), "JPEG", **options)
    assert_array_equal(decode_image(data).pixels, Image.open(io.BytesIO(data)))


@pytest.mark.parametrize("format", ["JPEG", "TIFF"])
def test_cmyk(photo, encode, format):
    black = 255 - photo.max(axis=2, keepdims=True)
    inks = 255 - np.round(255.0 * photo / np.maximum(255 - black, 1))
    cmyk = Image.frombytes("CMYK", (96, 64), np.dstack([inks, black]).astype(np.uint8).tobytes())
    assert_looks_like(decode_image(encode(cmyk, format, **FORMATS[format])).pixels, photo)


@pytest.mark.parametrize("format", ["PNG", "TIFF", "BMP", "GIF"])
@pytest.mark.parametrize("colours", [2, 16, 256])
def test_palette(photo, encode, format, colours):
    image = Image.fromarray(photo).quantize(colours)
    assert_array_equal(decode_image(encode(image, format)).pixels, image.convert("RGB"))


@pytest.mark.parametrize("format", ["PNG", "TIFF", "BMP"])
@pytest.mark.parametrize("mode", ["1", "L"])
def test_grey_and_bilevel_have_two_axes(photo, encode, format, mode):
    image = Image.fromarray(photo).convert(mode)
    assert_array_equal(decode_image(encode(image, format)).pixels, image.convert("L"))


@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (4, 1), (2, 4)])
@pytest.mark.parametrize("format", LOSSLESS)
def test_tiny_images(photo, encode, format, shape):
    crop = photo[20 : 20 + shape[0], 20 : 20 + shape[1]]
    assert_array_equal(decode_image(encode(crop, format, **LOSSLESS[format])).pixels, crop)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("format", ["JPEG", "PNG", "TIFF", "WebP", "AVIF", "HEIC"])
def test_every_orientation(photo, encode, format, orientation):
    image = Image.fromarray(photo)
    image.getexif()[ExifTags.Base.Orientation] = orientation
    data = encode(photo, format, exif=image.getexif().tobytes(), **FORMATS[format])
    assert_looks_like(decode_image(data).pixels, np.asarray(ImageOps.exif_transpose(image)))


@pytest.mark.parametrize("exif", [b"Exif\0\0rubbish", b"Exif\0\0II*\0\x08\0\0\0\xff\xff\x12\x01"])
def test_damaged_exif_counts_as_upright(photo, encode, exif, recwarn):
    data = encode(photo, "JPEG", exif=exif, **LOSSY["JPEG"])
    assert_looks_like(decode_image(data).pixels, photo)
    assert not recwarn.list


DEEPER = {
    "16 bits": lambda levels: levels.astype(np.uint16) * 257,
    "16 bits, shifted": lambda levels: levels.astype(np.uint16) << 8,
    "14 in 16": lambda levels: levels.astype(np.uint16) << 6,
    "12 in 16, shifted": lambda levels: levels.astype(np.uint16) << 4,
    "12 in 16, scaled": lambda levels: np.round(levels / 255 * 4095).astype(np.uint16),
    "8 in 16": lambda levels: levels.astype(np.uint16),
    "a camera's offset": lambda levels: levels.astype(np.uint16) + 100,
    "thermal": lambda levels: levels.astype(np.uint16) * 3 + 29_000,
    "signed, stored unsigned": lambda levels: levels.astype(np.uint16) * 2 + 32_768,
}
TIFF_ONLY = {
    "half float": lambda levels: (levels / 255).astype(np.float16),
    "float 0..1": lambda levels: (levels / 255).astype(np.float32),
    "float 0..255": lambda levels: levels.astype(np.float32),
    "float, any range": lambda levels: levels * 3e-6 - 1e-4,
    "signed": lambda levels: levels.astype(np.int16) * 8 - 1000,
    "32 bits": lambda levels: levels.astype(np.uint32) * 0x01010101,
}


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("depth", DEEPER | TIFF_ONLY)
def test_deeper_samples_give_the_8_bit_picture_exactly(photo, depth, colour):
    clean = photo if colour else photo[..., 1]
    deep = (DEEPER | TIFF_ONLY)[depth](clean)
    files = [tiff(deep, photometric="rgb" if colour else "minisblack")]
    if depth in DEEPER:
        files.append(imagecodecs.png_encode(deep))
    for data in files:
        assert_array_equal(decode_image(data).pixels, clean)


def scale_bar(samples, white):
    samples[-6:-2, 10:60] = white
    return np.s_[:-6]


def label_with_soft_edges(samples, white):
    samples[-8:-2, 10:60] = white
    samples[-9, 10:60] = np.linspace(white / 50, white, 50)
    return np.s_[:-9]


def thin_text(samples, white):
    samples[-4, 10:60] = np.random.default_rng(0).uniform(white / 9, white, 50)
    return np.s_[:-4]


def mostly_missing(samples, code):
    samples[20:] = code
    return np.s_[:20]


def missing_here_and_there(samples, code):
    samples[20::2, ::2] = code
    return np.s_[:20]


@pytest.mark.parametrize(
    ("spoil", "dtype", "value"),
    [
        (scale_bar, np.uint16, 65535),
        (scale_bar, np.uint16, 0),
        (label_with_soft_edges, np.uint16, 65535),
        (thin_text, np.uint16, 65535),
        (mostly_missing, np.float32, np.finfo(np.float32).min),
        (mostly_missing, np.int16, -32768),
        (missing_here_and_there, np.float32, -9999),
        (missing_here_and_there, np.float64, np.finfo(np.float64).max),
    ],
)
@pytest.mark.parametrize("noise", [0, 3])
def test_what_is_no_part_of_the_picture_does_not_set_its_range(photo, spoil, dtype, value, noise):
    twin = photo[..., 1]
    grain = np.random.default_rng(0).integers(0, noise + 1, twin.shape)
    deep = (twin.astype(int) * 4 + 3000 + grain).astype(dtype)
    picture = spoil(deep, value)
    pixels = decode_image(tiff(deep)).pixels
    assert np.abs(pixels[picture].astype(int) - twin[picture]).max() <= bool(noise)


def test_stars_on_a_noisy_sky_are_not_burnt_out():
    sky = np.random.default_rng(0).normal(1000, 5, (64, 96))
    sky[10:50:8, 10:80:8] += np.arange(1, 46).reshape(5, 9) * 100
    stars = decode_image(tiff(sky.astype(np.uint16))).pixels[10:50:8, 10:80:8]
    assert len(np.unique(stars)) == 45


def test_colour_channels_with_offsets_of_their_own(photo):
    deep = photo + np.uint16([100, 29_000, 50_000])
    assert_array_equal(decode_image(tiff(deep)).pixels, photo)


def test_dicom_without_its_preamble(photo):
    dataset = pydicom.dcmread(io.BytesIO(dicom(photo)))
    dataset.preamble, dataset.file_meta = None, pydicom.dataset.FileMetaDataset()
    dataset.save_as(file := io.BytesIO(), implicit_vr=True, little_endian=True)
    assert_array_equal(decode_image(file.getvalue()).pixels, photo)


YCBCR = {"colorspace": "YCbCr", "outcolorspace": "YCbCr"}


@pytest.mark.parametrize(
    ("codec", "syntax"),
    [
        (None, None),
        (imagecodecs.jpegls_encode, pydicom.uid.JPEGLSLossless),
        (partial(imagecodecs.jpeg8_encode, lossless=True), pydicom.uid.JPEGLosslessSV1),
        (partial(imagecodecs.jpeg8_encode, lossless=True, **YCBCR), pydicom.uid.JPEGLosslessSV1),
        (
            partial(imagecodecs.jpeg8_encode, level=99, subsampling="444", **YCBCR),
            pydicom.uid.JPEGBaseline8Bit,
        ),
        (partial(imagecodecs.jpeg2k_encode, mct=False), pydicom.uid.JPEG2000Lossless),
        (partial(imagecodecs.jpegxl_encode, lossless=True, effort=1), "1.2.840.10008.1.2.4.110"),
    ],
    ids=[
        "plain",
        "JPEG-LS",
        "lossless",
        "lossless with two tables",
        "JPEG",
        "JPEG 2000",
        "JPEG XL",
    ],
)
def test_dicom_in_ybr(photo, codec, syntax):
    stored = np.array(Image.fromarray(photo).convert("YCbCr"))
    assert_looks_like(decode_image(dicom(stored, "YBR_FULL", codec, syntax)).pixels, photo)


def test_an_avif_sequence_whose_still_picture_has_a_bad_reference_to_its_alpha(encode, cut_out):
    later = [ImageOps.flip(Image.fromarray(cut_out[0]))]
    data = encode(cut_out[0], "AVIF", save_all=True, append_images=later)
    item = data.index(b"auxl") + 4
    assert_array_equal(seen(data[:item] + bytes(2) + data[item + 2 :]), seen(data))
    assert np.shape(seen(data)) == (2, 64, 96, 4)


def test_a_deep_alpha_is_not_stretched(photo):
    alpha = np.linspace(200, 255, 96).astype(np.uint8) + np.zeros((64, 1), np.uint8)
    deep = np.dstack([photo, alpha]).astype(np.uint16) * 256 + np.arange(64)[:, None, None]
    pixels = decode_image(imagecodecs.png_encode(deep.astype(np.uint16))).pixels
    assert_array_equal(pixels[..., 3], alpha)


DEEP_WRITERS = {
    "JPEG 2000": partial(imagecodecs.jpeg2k_encode, reversible=True),
    "JPEG XL": partial(imagecodecs.jpegxl_encode, lossless=True, effort=1),
    "lossless JPEG": partial(imagecodecs.jpeg8_encode, lossless=True, bitspersample=16),
    "PGM": lambda grey: b"P5 # a comment\n96 64\n65535\n" + grey.astype(">u2").tobytes(),
    "plain PGM": lambda grey: b"P2 96 64 65535 " + " ".join(map(str, grey.flat)).encode(),
    "PAM": lambda grey: (
        b"P7\nWIDTH 96\nHEIGHT 64\nDEPTH 1\nMAXVAL 65535\nENDHDR\n" + grey.astype(">u2").tobytes()
    ),
    "PFM": lambda grey: b"Pf\n96 64\n-1.0\n" + grey[::-1].astype("<f4").tobytes(),
    "PSD": lambda grey: psd(grey[..., None], mode=1, packed=False),
    "PSB": lambda grey: psd(grey[..., None], mode=1, version=2),
    "DICOM": partial(dicom, photometric="MONOCHROME2"),
    "DICOM, inverted": lambda grey: dicom(~grey, "MONOCHROME1"),
    "DICOM in JPEG-LS": lambda grey: dicom(
        grey, "MONOCHROME2", imagecodecs.jpegls_encode, pydicom.uid.JPEGLSLossless
    ),
}


@pytest.mark.parametrize("kind", DEEP_WRITERS)
def test_every_deep_format_keeps_its_contrast(photo, kind):
    data = DEEP_WRITERS[kind](photo[..., 1].astype(np.uint16) + 29_000)
    assert_array_equal(decode_image(bytes(data)).pixels, photo[..., 1])


def test_psd_with_extra_channels_and_in_cmyk(photo):
    assert_array_equal(decode_image(psd(np.dstack([photo, ~photo]))).pixels, photo)
    no_black = np.full(photo.shape[:2], 255, np.uint8)
    assert_array_equal(decode_image(psd(np.dstack([photo, no_black]), mode=4)).pixels, photo)


def test_bmp_in_runs_of_4_bits():
    palette = b"".join(bytes([0, 0, 17 * entry, 0]) for entry in range(16))
    row = b"\0\x05\x12\x34\x50\0" + b"\x03\x66" + b"\0\0"  # an odd literal, a run, the end
    pixels = decode_image(bmp((2, 8), 4, 2, palette, 2 * row + b"\0\x01")).pixels
    assert (pixels[..., 0] // 17).tolist() == [[1, 2, 3, 4, 5, 6, 6, 6]] * 2


def test_bmp_with_any_bit_fields(photo):
    red, green, blue = np.moveaxis(photo[::-1].astype("<u4"), 2, 0)
    words, masks = red << 24 | green << 4 | blue << 16, (0xFF000000, 0xFF0, 0xFF0000)
    data = bmp((64, 96), 32, 3, struct.pack("<3I", *masks), words.tobytes())
    assert_array_equal(decode_image(data).pixels, photo)


@pytest.mark.parametrize("compression", [None, "lzw", "jpeg"])
@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_ycbcr_tiff(photo, compression, planar):
    stored = np.asarray(Image.fromarray(photo).convert("YCbCr"))
    stored = np.moveaxis(stored, 2, 0) if planar == "separate" else stored
    options = {"compression": compression, "planarconfig": planar, "subsampling": (1, 1)}
    if compression == "jpeg":
        options["compressionargs"] = {"level": 98}
    assert_looks_like(decode_image(tiff(stored, photometric="ycbcr", **options)).pixels, photo)


def test_a_tiff_strip_with_rows_to_spare(photo):
    file = io.BytesIO(tiff(photo[..., 1], compression="zlib", metadata=None))
    with tifffile.TiffFile(file) as opened:
        for name in ("ImageLength", "RowsPerStrip"):
            opened.pages.first.tags[name].overwrite(60)
    assert_array_equal(decode_image(file.getvalue()).pixels, photo[:60, :, 1])


def test_a_hot_pixel_does_not_darken_a_12_bit_image(photo):
    clean = np.tile(photo[..., 1], (3, 3))
    deep = clean.astype(np.uint16) << 4
    deep[50, 50], clean[50, 50] = 65535, 255
    assert_array_equal(decode_image(tiff(deep)).pixels, clean)


def test_nan_is_black_and_infinity_white():
    samples = np.array([[np.nan, -np.inf, np.inf, 0.2, 1.0]], np.float32)
    assert decode_image(tiff(samples)).pixels.tolist() == [[0, 0, 255, 51, 255]]
    assert not decode_image(tiff(np.full((2, 2), np.nan))).pixels.any()


def test_10_bit_avif_and_heic(photo):
    avif = imagecodecs.avif_encode(photo.astype(np.uint16) * 4, bitspersample=10, speed=10)
    assert_looks_like(decode_image(avif).pixels, photo)
    file = io.BytesIO()
    deep = (photo.astype(np.uint16) * 257).tobytes()
    pillow_heif.encode("RGB;16", (96, 64), deep, file, **LOSSY["HEIC"])
    assert_looks_like(decode_image(file.getvalue()).pixels, photo)


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "lzw", "predictor": True},
        {"compression": "zlib", "tile": (16, 16)},
        {"compression": "zstd", "bigtiff": True},
        {"compression": "packbits", "byteorder": ">", "rowsperstrip": 5},
        {"planarconfig": "separate"},
    ],
)
def test_tiff_layouts(photo, options):
    deep = photo.astype(np.uint16) * 257
    samples = np.moveaxis(deep, 2, 0) if "planarconfig" in options else deep
    assert_array_equal(decode_image(tiff(samples, photometric="rgb", **options)).pixels, photo)


@pytest.mark.parametrize(
    ("mode", "options"),
    [
        ("RGB", {"compression": "jpeg", "quality": 98}),
        ("YCbCr", {"compression": "jpeg", "quality": 98}),
        ("YCbCr", {"compression": "tiff_lzw"}),
        ("LAB", {}),
        ("1", {"compression": "group3"}),
        ("1", {"compression": "group4"}),
    ],
)
def test_tiff_from_scanners_and_print_shops(photo, encode, mode, options):
    image = Image.fromarray(photo).convert(mode)
    expected = np.asarray(image.convert("L")) if mode == "1" else photo
    assert_looks_like(decode_image(encode(image, "TIFF", **options)).pixels, expected)


def test_tiff_where_zero_is_white(photo):
    grey = photo[..., 1]
    assert_array_equal(decode_image(tiff(~grey, photometric="miniswhite")).pixels, grey)


@pytest.fixture
def cut_out(photo):
    """The photo with a hidden left part and a translucent band, and how it should decode."""
    stored = np.dstack([photo, np.full(photo.shape[:2], 255, np.uint8)])
    stored[:, :32, 3], stored[:, 32:48, 3] = 0, 128
    shown = stored.copy()
    shown[:, :32] = 0
    return stored, shown


@pytest.mark.parametrize("format", ["PNG", "TIFF", "WebP", "AVIF", "HEIC"])
def test_what_transparency_hides_is_erased(encode, cut_out, format):
    stored, shown = cut_out
    assert_looks_like(decode_image(encode(stored, format, **FORMATS[format])).pixels, shown)


@pytest.mark.parametrize("suffix", [".tif", ".bmp"])
def test_alpha_as_opencv_writes_it(cut_out, suffix):
    stored, shown = cut_out
    data = cv2.imencode(suffix, stored[..., [2, 1, 0, 3]])[1].tobytes()
    assert_array_equal(decode_image(data).pixels, shown)


def test_avif_whose_alpha_has_a_property_table_of_its_own(encode, cut_out):
    stored, shown = cut_out
    data = bytearray(encode(stored, "AVIF", **LOSSY["AVIF"]))
    table = data.index(b"ipma") - 4
    length, split = int.from_bytes(data[table : table + 4]), 19 + data[table + 18]
    data[table : table + 16] = struct.pack(">I4s4xI", split, b"ipma", 1)
    data[table + split : table + split] = struct.pack(">I4s4xI", length - split + 16, b"ipma", 1)
    extents = data.index(b"iloc") + 18  # each item's offset
    for at in (data.index(b"meta") - 4, data.index(b"iprp") - 4, extents, extents + 14):
        data[at : at + 4] = (int.from_bytes(data[at : at + 4]) + 16).to_bytes(4)
    assert_looks_like(decode_image(bytes(data)).pixels, shown)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_avif_whose_alpha_states_no_size(encode, cut_out, orientation):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    data = encode(cut_out[0], "AVIF", exif=exif.tobytes(), **LOSSY["AVIF"])
    table = data.index(b"ipma") - 4
    size_of_alpha = table + 19 + data[table + 18] + 3
    odd = data[:size_of_alpha] + b"\0" + data[size_of_alpha + 1 :]
    assert_looks_like(decode_image(odd).pixels, decode_image(data).pixels)


def test_alpha_of_16_bits_premultiplied_and_on_grey(encode, cut_out):
    stored, shown = cut_out
    deep = imagecodecs.png_encode(stored.astype(np.uint16) * 257)
    assert_array_equal(decode_image(deep).pixels, shown)
    premultiplied = np.asarray(Image.fromarray(stored).convert("RGBa"))
    data = tiff(premultiplied, photometric="rgb", extrasamples=["assocalpha"])
    assert_looks_like(decode_image(data).pixels, shown)
    grey = encode(np.ascontiguousarray(stored[..., [1, 3]]), "PNG")
    assert_array_equal(decode_image(grey).pixels, shown[..., [1, 1, 1, 3]])


@pytest.mark.parametrize(
    ("format", "mode", "key"),
    [("PNG", "P", 0), ("GIF", "P", 0), ("PNG", "L", 255), ("PNG", "RGB", (255, 255, 255))],
)
def test_a_transparent_colour(photo, encode, format, mode, key):
    image = (
        Image.fromarray(photo).quantize() if mode == "P" else Image.fromarray(photo).convert(mode)
    )
    hidden = (np.atleast_3d(np.asarray(image)) == key).all(axis=2)
    pixels = decode_image(encode(image, format, transparency=key)).pixels
    assert hidden.any()
    assert_array_equal(pixels[..., 3] == 0, hidden)


def test_an_opaque_alpha_channel_is_dropped(photo, encode):
    image = Image.fromarray(photo)
    assert_array_equal(decode_image(encode(image.convert("RGBA"), "PNG")).pixels, photo)
    assert_array_equal(decode_image(encode(image.convert("LA"), "PNG")).pixels, image.convert("L"))


def test_heic_gives_its_primary_picture(photo, encode):
    options = {"append_images": [Image.fromarray(photo)], "primary_index": 1, **LOSSY["HEIC"]}
    decoded = decode_image(encode(~photo, "HEIC", save_all=True, **options))
    assert (decoded.frames, decoded.frame) == (2, 1)
    assert_looks_like(decoded.pixels, photo)


def test_a_tiff_thumbnail_is_not_a_page(photo):
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        writer.write(photo[::4, ::4], subfiletype=1)
        writer.write(photo)
    decoded = decode_image(file.getvalue())
    assert decoded.frames == 1
    assert_array_equal(decoded.pixels, photo)


@pytest.mark.parametrize("format", [*FORMATS, "GIF"])
def test_data_after_the_image_is_ignored(photo, encode, format):
    data = encode(photo, format)
    assert_array_equal(decode_image(data + b"a phone's trailer").pixels, decode_image(data).pixels)


@pytest.mark.parametrize(
    "blemish",
    [
        pytest.param(lambda data: data[:-2], id="no end marker"),
        pytest.param(lambda data: data[:-2] + b"\0\0UTC_Data \xff\xff\x12SEFT" * 3, id="a trailer"),
        pytest.param(lambda data: data[:-2] + data, id="a preview in place of the end marker"),
        pytest.param(lambda data: data[:-2] + bytes(500), id="zeros in place of the end marker"),
        pytest.param(
            lambda data: data[:-2].replace(b"\x03\x11\0\x3f\0", b"\x03\x11\0\0\0", 1),
            id="zeroed scan header",
        ),
        pytest.param(lambda data: data[:-2] + b"padding " * 4 + data[-2:], id="padded scan"),
        pytest.param(lambda data: data[:20] + b"\0\0\0" + data[20:], id="padded header"),
        pytest.param(lambda data: data[:11] + b"\x07" + data[12:], id="unknown JFIF version"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_rows": 1}])
def test_a_whole_jpeg_with_a_harmless_blemish(photo, encode, blemish, options):
    data = encode(photo, "JPEG", **options)
    assert_array_equal(decode_image(blemish(data)).pixels, decode_image(data).pixels)


@pytest.mark.parametrize(
    ("kind", "body", "checksum_error"),
    [(b"zTXt", b"Comment\0\0" + zlib.compress(bytes(3 << 20)), 0), (b"tEXt", b"a\0b", 1)],
    ids=["huge comment", "bad checksum"],
)
def test_png_metadata_does_no_harm(photo, encode, kind, body, checksum_error, caplog, capfd):
    checksum = zlib.crc32(kind + body) ^ checksum_error
    chunk = struct.pack(">I", len(body)) + kind + body + struct.pack(">I", checksum)
    data = encode(photo, "PNG")
    assert_array_equal(decode_image(data[:33] + chunk + data[33:]).pixels, photo)
    assert not caplog.records and not capfd.readouterr().err


def test_a_plain_jpeg_loads_no_other_codec_and_no_beam(photo, encode):
    code = (
        "import sys; from cmfd.decoding import PictureQueue;"
        "PictureQueue(sys.stdin.buffer.read(), 10**6, 1).pop(); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], input=encode(photo, "JPEG"))
    heavy = b"apache_beam fsspec pyarrow PIL imagecodecs tifffile pi_heif rawpy pydicom"
    assert not set(heavy.split()) & set(loaded.split())
