"""Every page, plane and channel of a file comes up for a search."""

import io
import tracemalloc
from functools import partial

import imagecodecs
import numpy as np
import pydicom
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data as photos

from cmfd.decoding import ImageFile, PictureQueue, UnreadableImage
from tests.cmfd.decoding.samples import dicom, lsm, psd, seen, tiff, with_pillow
from tests.scanning import texture

PLANES = np.stack([texture(seed, 64, 96)[..., 0] for seed in range(6)])
GREY = {"photometric": "minisblack"}


def searched(data, max_frames=100):
    queue, pictures = PictureQueue(bytes(data), 10**6, max_frames), []
    while queue:
        pictures.append(queue.pop())
    return pictures


def animation(format, **options):
    def write(planes):
        later = [Image.fromarray(plane) for plane in planes[1:]]
        return with_pillow(planes[0], format, save_all=True, append_images=later, **options)

    return write


def compressed_dicom(codec, syntax, **options):
    return lambda planes: dicom(planes, "MONOCHROME2", codec, syntax, **options)


LOSSLESS_JPEG = partial(imagecodecs.jpeg8_encode, lossless=True)
STACKS = {
    "pages": lambda planes: tiff(planes, **GREY),
    "ImageJ": lambda planes: tiff(planes.reshape(3, 2, 64, 96), imagej=True),
    "ImageJ, one directory": lambda planes: tiff(
        planes.astype(">u2") * np.uint16(257), imagej=True, truncate=True, byteorder=">"
    ),
    "tifffile, one directory": lambda planes: tiff(planes, truncate=True, **GREY),
    "OME": lambda planes: tiff(planes.reshape(2, 3, 64, 96), ome=True, **GREY),
    "volume": lambda planes: tiff(planes, volumetric=True, tile=(2, 32, 32), **GREY),
    "planar channels": lambda planes: tiff(planes, planarconfig="separate", **GREY),
    "interleaved channels": lambda planes: tiff(np.dstack(planes), planarconfig="contig", **GREY),
    "GIF": animation("GIF"),
    "PNG": animation("PNG"),
    "WebP": animation("WebP", lossless=True),
    "AVIF": animation("AVIF", quality=95, speed=10),
    "HEIC": animation("HEIF", quality=95, enc_params={"preset": "ultrafast"}),
    "MPO": animation("MPO", quality=98),
    "JPEG XL": lambda planes: imagecodecs.jpegxl_encode(planes[..., None], lossless=True, effort=1),
    "JPEG 2000": lambda planes: imagecodecs.jpeg2k_encode(np.dstack(planes), reversible=True),
    "PGM": lambda planes: b"".join(with_pillow(plane, "PPM") for plane in planes),
    "PSD": lambda planes: psd(np.dstack(planes), mode=7),
    "DICOM": lambda planes: dicom(planes, "MONOCHROME2"),
    "DICOM, uncounted": lambda planes: dicom(planes, "MONOCHROME2", is_counted=False),
    "DICOM in JPEG": compressed_dicom(
        partial(imagecodecs.jpeg8_encode, level=98), pydicom.uid.JPEGBaseline8Bit
    ),
    "DICOM in lossless JPEG": compressed_dicom(LOSSLESS_JPEG, pydicom.uid.JPEGLosslessSV1),
    "DICOM in JPEG-LS, uncounted, in fragments": compressed_dicom(
        imagecodecs.jpegls_encode,
        pydicom.uid.JPEGLSLossless,
        is_counted=False,
        has_bot=False,
        fragments_per_frame=3,
    ),
    "DICOM in JPEG 2000": compressed_dicom(imagecodecs.jpeg2k_encode, pydicom.uid.JPEG2000),
    "DICOM in JPEG XL": compressed_dicom(
        partial(imagecodecs.jpegxl_encode, lossless=True, effort=3), "1.2.840.10008.1.2.4.110"
    ),
    "deflated pages": lambda planes: tiff(planes, compression="zlib", **GREY),
    "JPEG pages": lambda planes: tiff(
        planes, compression="jpeg", compressionargs={"level": 98}, **GREY
    ),
    "lossy WebP": animation("WebP", quality=98),
    "LSM in LZW": lambda planes: lsm(planes[:, None], is_compressed=True),
    "LSM of two channels": lambda planes: lsm(planes.reshape(3, 2, 64, 96), photometric=2),
    "LSM of 16 bits": lambda planes: lsm(planes[:, None] * np.uint16(257), photometric=3),
}


@pytest.mark.parametrize("kind", STACKS)
@pytest.mark.usefixtures("encode")
def test_each_frame_is_searched_once(kind):
    pictures = searched(STACKS[kind](PLANES))
    assert [(each.frame, each.frames, each.channel) for each in pictures] == [
        (frame, 6, None) for frame in range(6)
    ]
    for picture, plane in zip(pictures, PLANES, strict=True):
        assert np.abs(np.atleast_3d(picture.pixels)[..., 0].astype(int) - plane).mean() < 2


@pytest.mark.parametrize(("limit", "frames"), [(1, [0]), (2, [0, 5]), (4, [0, 2, 3, 5])])
def test_too_many_frames_are_sampled_from_first_to_last(limit, frames):
    pictures = searched(STACKS["GIF"](PLANES), limit)
    assert [picture.frame for picture in pictures] == frames
    assert_array_equal(np.atleast_3d(pictures[-1].pixels)[..., 0], PLANES[frames[-1]])


@pytest.mark.parametrize("kind", ["ImageJ, one directory", "pages", "JPEG XL", "PGM", "DICOM"])
def test_a_stack_that_is_cut_short_says_so(kind):
    data = STACKS[kind](PLANES)
    for cut in (len(data) // 4, len(data) - 300):
        with pytest.raises(UnreadableImage, match="cut short"):
            searched(data[:cut])


def assert_whole_until_one_fails(data, whole, at_least):
    """Each frame is as in the whole file or fails, the first ones are read, and one does fail."""
    frames = seen(data)
    failed = [isinstance(frame, str) for frame in frames]
    assert any(failed) and not any(failed[:at_least])
    for frame, expected in zip(frames, seen(whole), strict=False):
        assert isinstance(frame, str) or np.array_equal(frame, expected)


COMPRESSED = [
    *("GIF", "PNG", "WebP", "lossy WebP", "MPO", "JPEG XL", "deflated pages", "JPEG pages"),
    *(kind for kind in STACKS if kind.startswith("DICOM in")),
]


@pytest.mark.parametrize("kind", [*COMPRESSED, "ImageJ, one directory", "PGM", "DICOM"])
def test_a_cut_costs_only_the_frames_after_it(kind):
    data = bytes(STACKS[kind](PLANES))
    assert_whole_until_one_fails(data[: len(data) * 6 // 10], data, at_least=3)


@pytest.mark.parametrize(("share", "whole_frames"), [(0.6, 2), (0.95, 4)])
@pytest.mark.parametrize("kind", [*COMPRESSED, "AVIF", "HEIC"])
@pytest.mark.usefixtures("encode")
def test_a_zeroed_tail_costs_only_the_frames_in_it(kind, share, whole_frames):
    data = bytes(STACKS[kind](PLANES))
    zeroed = data[: int(len(data) * share)].ljust(len(data), b"\0")
    assert_whole_until_one_fails(zeroed, data, whole_frames)


@pytest.mark.parametrize("format", ["WebP", "AVIF", "HEIF"])
@pytest.mark.usefixtures("encode")
def test_a_still_with_a_zeroed_tail_fails(format):
    data = with_pillow(PLANES[0], format)
    assert seen_or_refused(data[:-200] + bytes(200)) in (["truncated"], ["corrupt"])


def seen_or_refused(data):
    try:
        return seen(data)
    except UnreadableImage as error:
        return [error.status]


def test_zeros_that_pad_a_strip_are_no_damage():
    file = io.BytesIO(tiff(PLANES[0], compression="lzw") + bytes(100))
    with tifffile.TiffFile(file) as opened:
        page = opened.pages.first
        page.tags["StripByteCounts"].overwrite(page.databytecounts[0] + 100)
    assert_array_equal(seen(file.getvalue()), PLANES[:1])


def test_zeros_that_code_the_flat_end_of_a_webp_are_no_damage():
    pixels = np.full((2000, 1000), 128, np.uint8)
    pixels[:64, :96] = PLANES[0]
    data = with_pillow(pixels, "WebP")
    assert data.endswith(bytes(32))
    assert seen(data, 10**7)[0].shape == (2000, 1000, 3)


@pytest.mark.parametrize("bits", [8, 12])
@pytest.mark.parametrize("is_lossless", [False, True])
@pytest.mark.parametrize("ending", [b"", b"\xff\xd9"])
def test_a_cut_jpeg_stream_in_dicom_costs_its_frame(bits, is_lossless, ending):
    planes = PLANES[:3] if bits == 8 else PLANES[:3] * np.uint16(16)
    encode = partial(imagecodecs.jpeg8_encode, lossless=is_lossless, bitspersample=bits)
    streams = [bytes(encode(plane)) for plane in planes]
    streams[1] = streams[1][:-300] + ending
    lossy = pydicom.uid.JPEGBaseline8Bit if bits == 8 else pydicom.uid.JPEGExtended12Bit
    syntax = pydicom.uid.JPEGLosslessSV1 if is_lossless else lossy
    first, cut, last = seen(dicom(planes, "MONOCHROME2", lambda _: streams.pop(0), syntax))
    assert (first.shape, cut, last.shape) == ((64, 96), "truncated", (64, 96))


@pytest.mark.parametrize("kind", ["PNG", "deflated pages", "JPEG XL"])
def test_damage_within_a_frame_costs_only_that_frame(kind):
    data = bytearray(STACKS[kind](PLANES))
    data[(at := len(data) * 4 // 10) : at + 40] = bytes(40)
    assert [isinstance(frame, str) for frame in seen(data)] == [n == 2 for n in range(6)]


def test_a_webp_frame_with_a_bad_header_costs_only_itself():
    before, start, after = STACKS["WebP"](PLANES[:3]).partition(b"VP8L")
    first, second, third = seen(before + start + after.replace(b"VP8L", bytes(4), 1))
    assert second == "corrupt"
    assert_array_equal(first[..., 0], PLANES[0])
    assert (third[..., 0] == PLANES[2]).mean() > 0.99  # it leaves out what the second had right


def test_a_page_that_is_too_large_costs_only_itself():
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        for page in (PLANES[0], np.vstack(PLANES), PLANES[1]):
            writer.write(page)
    first, large, last = seen(file.getvalue(), max_pixels=10_000)
    assert large == "too_large"
    assert_array_equal([first, last], PLANES[:2])


def pyramid(*pages, **options):
    """Each page is its pixels, its description and whether it is tiled. None is marked reduced."""
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        for pixels, description, is_tiled in pages:
            tile = (32, 32) if is_tiled else None
            writer.write(pixels, description=description, tile=tile, metadata=None, **options)
    return file.getvalue()


def reduced(pixels, factor):
    return np.array(Image.fromarray(pixels).reduce(factor))


def test_a_slide_has_its_focal_planes_as_frames_and_nothing_else():
    text, label = "Aperio Image Library v12\n96x64", PLANES[2, :40, :40]
    pages = [(PLANES[0], text, True), (reduced(PLANES[0], 3), text, False), (PLANES[1], text, True)]
    pages += [(reduced(PLANES[0], 2), "", True), (label, f"{text} label", False)]
    assert_array_equal(seen(pyramid(*pages)), PLANES[:2])


def test_an_unmarked_level_is_told_from_another_picture_by_its_pixels():
    full, other = photos.camera()[:301, :450], photos.camera()[-151:, -225:]
    pages = [(full, "", True), (other, "", True), *((reduced(full, n), "", True) for n in (2, 4))]
    first, second = seen(pyramid(*pages))
    assert_array_equal(first, full)
    assert_array_equal(second, other)


def test_a_channel_beyond_the_colours_is_a_frame(photo):
    stored = np.dstack([photo, PLANES[0]])
    colours, extra = searched(tiff(stored, photometric="rgb", extrasamples=["unspecified"]))
    assert_array_equal(colours.pixels, photo)
    assert_array_equal(extra.pixels, PLANES[0])


def test_the_levels_of_a_pyramid_are_no_frames():
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        writer.write(PLANES[0], subifds=1)
        writer.write(PLANES[0, ::2, ::2], subfiletype=1)
    assert len(searched(file.getvalue())) == 1


def test_a_photos_gain_map_is_no_frame_and_may_be_missing(photo):
    gain_map = Image.fromarray(PLANES[0])
    data = with_pillow(photo, "MPO", save_all=True, append_images=[gain_map])
    assert len(searched(data)) == len(searched(data[: data.index(b"\xff\xd9") + 2])) == 1


BLANK = np.zeros_like(PLANES[0])


@pytest.mark.parametrize(
    ("channels", "apart"),
    [
        (PLANES[:3], {"red": 0, "green": 1, "blue": 2}),
        ([PLANES[0], PLANES[1], PLANES[0]], {"red": 0, "green": 1}),
        ([BLANK, BLANK, PLANES[2]], {"blue": 2}),
        (PLANES[:4], {"red": 0, "green": 1, "blue": 2, "alpha": 3}),
        (
            [PLANES[0], PLANES[0] // 2 + PLANES[1] // 2, PLANES[1]],
            {"red": 0, "green": 1, "blue": 2},
        ),
    ],
    ids=["three dyes", "magenta and green", "one dye", "a fourth dye taken for alpha", "mixed"],
)
def test_unrelated_channels_are_searched_apart(channels, apart):
    data = tiff(np.dstack(channels), photometric="rgb")
    merge, *pictures = searched(data)
    assert (merge.channel, [picture.channel for picture in pictures]) == (None, list(apart))
    for picture, plane in zip(pictures, apart.values(), strict=True):
        assert_array_equal(picture.pixels, channels[plane])
        assert_array_equal(ImageFile(data).decode(0, picture.channel).pixels, channels[plane])


@pytest.mark.parametrize("fourth", [BLANK, PLANES[3] * (PLANES[3] > 160)], ids=["empty", "sparse"])
def test_a_fourth_dye_hides_nothing(fourth):
    assert_array_equal(searched(tiff(np.dstack([*PLANES[:3], fourth])))[1].pixels, PLANES[0])


def test_a_faint_dye_keeps_its_contrast_beside_a_bright_one():
    deep = np.dstack(PLANES[:3]) * np.uint16([200, 1, 200]) + np.uint16(1000)
    green = searched(tiff(deep, photometric="rgb"))[2]
    assert np.ptp(green.pixels) >= np.ptp(PLANES[1])


@pytest.mark.parametrize("name", ["astronaut", "chelsea", "coffee", "hubble_deep_field"])
def test_a_photo_is_searched_once(name):
    assert len(searched(with_pillow(getattr(photos, name)(), "JPEG"))) == 1


@pytest.mark.parametrize("format", ["JPEG", "TIFF", "PNG"])
def test_the_queue_keeps_nothing_of_a_photo_that_it_has_handed_out(format):
    pixels = photos.coffee()
    searched(with_pillow(pixels, format))  # loads the codec
    tracemalloc.start()
    try:
        queue = PictureQueue(with_pillow(pixels, format), 10**6, 1)
        queue.pop()
        assert tracemalloc.get_traced_memory()[0] < pixels.nbytes / 20
    finally:
        tracemalloc.stop()


def test_a_plane_that_kept_only_metamorphs_first_tag_is_one_frame():
    pixels, file = np.arange(48, dtype=np.uint8).reshape(6, 8), io.BytesIO()
    tifffile.imwrite(file, pixels, metadata=None, extratags=[(33628, "I", 2, (0, 0), True)])
    image = ImageFile(file.getvalue())
    assert image.frames == 1
    np.testing.assert_array_equal(image.decode().pixels, pixels)
