"""Every page, plane and channel of a file comes up for a search."""

import io
import tracemalloc

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data as photos

from cmfd.decoding import ImageFile, PictureQueue, UnreadableImage
from tests.cmfd.decoding.samples import dicom, psd, tiff, with_pillow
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
