"""Read TIFF with tifffile, which knows the depths and layouts of instruments, or else libtiff.

Each page, each plane of a stack, and each channel beyond a page's colours and alpha is a frame.
"""

import functools
import io
import weakref
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import TiffImagePlugin
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG, TiffPage

from cmfd.decoding.depth import nominal_8_bits, to_8_bits
from cmfd.decoding.failures import unsupported
from cmfd.decoding.formats.pillow import samples_of
from cmfd.decoding.formats.tiff_pages import (
    check_directories,
    check_page,
    full_pages,
    is_raw,
    open_tiff,
    planes_after,
)
from cmfd.decoding.picture import Frames, Picture, cmyk_to_rgb

_COLOUR_CHANNELS: dict[int, int] = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_READ_BUFFER_BYTES = 1 << 22


def size(file: BinaryIO) -> tuple[int, int]:
    with open_tiff(file) as tiff:
        return tiff.pages.first.imagewidth, tiff.pages.first.imagelength


def read(data: bytes, max_pixels: int) -> Frames:
    check_directories(data)
    file = open_tiff(stream := io.BytesIO(data))
    if not len(file.pages):
        raise ValueError("it has no pages")
    pages = list(full_pages(file))
    if not pages or any(map(is_raw, pages)):  # most cameras' raw files are TIFF outside
        from cmfd.decoding.formats import raw

        return raw.read(data, max_pixels)
    for page in pages:
        check_page(page, len(data), max_pixels)
    places = [
        (page, plane, depth, channel)
        for page in pages
        for plane in range(1 + planes_after(page, len(data)))
        for depth in range(page.imagedepth)
        for channel in (None, *_extra_channels(page))
    ]
    stored = functools.lru_cache(1)(functools.partial(_stored_samples, data))

    def read_frame(frame: int) -> Picture:
        page, plane, depth, channel = places[frame]
        if _needs_pillow(page):
            return Picture(_decode_with_pillow(data, page, max_pixels))
        samples, orientation = stored(page, plane)[depth], page.tags.valueof("Orientation", 1)
        if channel is not None:
            return Picture(samples[..., channel], orientation)
        premultiplied = page.extrasamples[:1] == (EXTRASAMPLE.ASSOCALPHA,)
        samples = _colour_and_alpha(samples, page)
        return Picture(samples, orientation, premultiplied, alpha_may_be_dye=not premultiplied)

    weakref.finalize(read_frame, stream.close)  # tifffile's objects would hold the bytes for long
    return Frames(len(places), read_frame)


def _needs_pillow(page: TiffPage) -> bool:
    """Whether it has an old compression or colour space, which only libtiff converts."""
    is_plain_jpeg = (
        page.compression == COMPRESSION.JPEG and page.planarconfig == PLANARCONFIG.CONTIG
    )
    return (
        page.photometric not in _COLOUR_CHANNELS
        or (page.photometric == PHOTOMETRIC.YCBCR and not is_plain_jpeg)
        or page.compression == COMPRESSION.OJPEG
        or page.compression not in tifffile.TIFF.DECOMPRESSORS
    )


def _decode_with_pillow(data: bytes, page: TiffPage, max_pixels: int) -> NDArray[np.uint8]:
    """A page as grey, RGB or RGBA, which Pillow has turned upright."""
    if page.is_subifd:
        raise unsupported("a nested TIFF page in this encoding")
    # Pillow's own decoder of uncompressed pages takes YCbCr for RGB.
    before, TiffImagePlugin.READ_LIBTIFF = TiffImagePlugin.READ_LIBTIFF, True
    try:
        image = TiffImagePlugin.TiffImageFile(io.BytesIO(data))
        image.seek(page.index)
    except (SyntaxError, KeyError) as error:
        raise unsupported("a TIFF in this encoding") from error
    finally:
        TiffImagePlugin.READ_LIBTIFF = before
    return samples_of(image, max_pixels)


def _stored_samples(data: bytes, page: TiffPage, plane: int) -> NDArray[Any]:
    """Depth × H × W × channels, of the page itself or of a plane that follows it."""
    if page.dtype is None or page.dtype.kind == "c":
        raise unsupported("a TIFF of complex or oddly sized numbers")
    if plane:
        dtype = page.dtype.newbyteorder(page.parent.byteorder)
        stored = np.ndarray(page.shaped, dtype, data, page.dataoffsets[0] + plane * page.nbytes)
    else:
        stored = _decode(data, page)
    return np.moveaxis(stored, 0, -1).reshape(*stored.shape[1:4], -1)


def _decode(data: bytes, page: TiffPage) -> NDArray[Any]:
    try:
        return page.asarray(squeeze=False, maxworkers=1, buffersize=_READ_BUFFER_BYTES)
    except (ValueError, RuntimeError, IndexError):  # such as a strip with rows to spare
        if page.is_subifd:
            raise
        return imagecodecs.tiff_decode(data, index=page.index).reshape(page.shaped)


def _has_alpha(page: TiffPage) -> bool:
    spare = page.samplesperpixel - _COLOUR_CHANNELS[page.photometric]
    if page.extrasamples:
        return spare > 0 and page.extrasamples[0] in _ALPHAS
    return spare == 1  # OpenCV writes alpha without declaring it


def _extra_channels(page: TiffPage) -> range:
    if _needs_pillow(page):
        return range(0)
    return range(_COLOUR_CHANNELS[page.photometric] + _has_alpha(page), page.samplesperpixel)


def _colour_and_alpha(samples: NDArray[Any], page: TiffPage) -> NDArray[Any]:
    """Grey or RGB, then alpha if there is one."""
    has_alpha = _has_alpha(page)
    samples = samples[..., : _COLOUR_CHANNELS[page.photometric] + has_alpha]
    if page.bitspersample in range(2, 8) and page.photometric != PHOTOMETRIC.PALETTE:
        samples = samples * np.uint8(255 // (2**page.bitspersample - 1))
    match page.photometric:
        case PHOTOMETRIC.PALETTE:
            colour = _rgb_of_indices(samples[..., 0], page.colormap)
        case PHOTOMETRIC.MINISWHITE:
            colour = ~to_8_bits(samples[..., :1])
        case PHOTOMETRIC.SEPARATED:
            colour = cmyk_to_rgb(nominal_8_bits(samples[..., :4]))
        case _:
            return samples
    return np.dstack([colour, nominal_8_bits(samples[..., -1])]) if has_alpha else colour


def _rgb_of_indices(indices: NDArray[Any], palette: NDArray[Any] | None) -> NDArray[np.uint8]:
    if palette is None:
        raise ValueError("its palette is missing")
    colours = nominal_8_bits(palette.T)
    return colours[indices.view(np.uint8) if indices.dtype == np.bool_ else indices]
