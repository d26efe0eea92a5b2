"""Read TIFF with tifffile, which knows the depths and layouts of instruments, or else libtiff.

Each page, each plane of a stack, and each channel beyond a page's colours and alpha is a frame.
"""

import functools
import io
import weakref
import zlib
from itertools import chain, product
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import TiffImagePlugin
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG, TiffPage

from cmfd.decoding.depth import nominal_8_bits, to_8_bits
from cmfd.decoding.failures import UnreadableImage, truncated, unsupported
from cmfd.decoding.formats.damage import with_lost_end, without_zeroed
from cmfd.decoding.formats.pillow import samples_of
from cmfd.decoding.formats.tiff_levels import without_levels
from cmfd.decoding.formats.tiff_pages import (
    check_page,
    count_directories,
    full_pages,
    is_raw,
    open_tiff,
    planes_after,
    streams_of,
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
_DEFLATE = (COMPRESSION.DEFLATE, COMPRESSION.ADOBE_DEFLATE)
_NEVER_END_IN_ZEROS = (*_DEFLATE, COMPRESSION.LZW, COMPRESSION.JPEG, COMPRESSION.JPEG2000)
_READ_BUFFER_BYTES = 1 << 22

_Place = tuple[TiffPage, int, int, int | None]  # a frame's page, plane, depth and extra channel


def size(file: BinaryIO) -> tuple[int, int]:
    with open_tiff(file) as tiff:
        return tiff.pages.first.imagewidth, tiff.pages.first.imagelength


def read(data: bytes, max_pixels: int) -> Frames:
    stream, pages, is_cut = _open(data)
    whole = [page for page in pages if isinstance(page, TiffPage)]
    if not pages or any(map(is_raw, whole)):  # most cameras' raw files are TIFF outside
        from cmfd.decoding.formats import raw

        return raw.read(data, max_pixels)

    def frames_in(version: bytes) -> Frames:
        opened = (stream, pages, is_cut) if version is data else _open(version)
        return _frames(version, *opened, max_pixels)

    compressed = (page for page in whole if page.compression in _NEVER_END_IN_ZEROS)
    streams = chain.from_iterable(map(streams_of, compressed))
    return without_zeroed(frames_in, data, streams, own_zeros=4)  # as a checksum may be


def _open(data: bytes) -> tuple[BinaryIO, list[TiffPage | Exception], bool]:
    """The stream that a file's pages read from, those pages, and whether more are cut off."""
    count, is_cut = count_directories(data)
    if not count:
        raise truncated() if is_cut else ValueError("it has no pages")
    try:
        file = open_tiff(stream := io.BytesIO(data), is_lsm=None)
    except Exception:  # a damaged LSM, or a plain TIFF that kept Zeiss's tag
        file = open_tiff(stream := io.BytesIO(data))
    pages = list(full_pages(file, count))
    if is_cut and not pages:
        raise truncated()
    return stream, pages, is_cut


def _frames(
    data: bytes, stream: BinaryIO, pages: list[TiffPage | Exception], is_cut: bool, max_pixels: int
) -> Frames:
    stored = functools.lru_cache(1)(functools.partial(_stored_samples, data))

    def first_plane(page: TiffPage) -> NDArray[Any]:
        check_page(page, len(data), max_pixels)
        return stored(page, 0)[0]

    kept = set(map(id, without_levels([p for p in pages if isinstance(p, TiffPage)], first_plane)))
    places: list[_Place | Exception] = []
    for page in pages:
        if isinstance(page, Exception):
            places.append(page)
        elif id(page) in kept:
            places += _places(page, len(data), max_pixels)

    def read_frame(frame: int) -> Picture:
        if isinstance(place := places[frame], Exception):
            raise place
        page, plane, depth, channel = place
        if _needs_pillow(page):
            return Picture(_decode_with_pillow(data, page, max_pixels))
        samples, orientation = stored(page, plane)[depth], page.tags.valueof("Orientation", 1)
        if channel is not None:
            return Picture(samples[..., channel], orientation)
        premultiplied = page.extrasamples[:1] == (EXTRASAMPLE.ASSOCALPHA,)
        samples = _colour_and_alpha(samples, page)
        return Picture(samples, orientation, premultiplied, alpha_may_be_dye=not premultiplied)

    weakref.finalize(read_frame, stream.close)  # tifffile's objects would hold the bytes for long
    is_cut = is_cut and not isinstance(places[-1], UnreadableImage)
    return with_lost_end(Frames(len(places), read_frame), truncated() if is_cut else None)


def _places(page: TiffPage, file_bytes: int, max_pixels: int) -> list[_Place | Exception]:
    """A page's frames. An error takes the place of those that cannot be read."""
    try:
        check_page(page, file_bytes, max_pixels)
    except (UnreadableImage, ValueError, TypeError) as error:
        return [error]
    more_planes, is_cut = planes_after(page, file_bytes)
    channels = (None, *_extra_channels(page))
    places = product([page], range(1 + more_planes), range(page.imagedepth), channels)
    return [*places, *[truncated()] * is_cut]


def _photometric(page: TiffPage) -> int:
    """Zeiss calls two dyes RGB, and gives 16-bit samples a palette for 8 bits."""
    is_short = page.photometric == PHOTOMETRIC.RGB and page.samplesperpixel < 3
    if page.photometric == PHOTOMETRIC.PALETTE and page.bitspersample > 8:
        entries = 0 if page.colormap is None else page.colormap.shape[-1]
        is_short = page.parent.is_lsm or entries < 2**page.bitspersample
    return PHOTOMETRIC.MINISBLACK if is_short else page.photometric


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
    if page.compression in _DEFLATE:  # libtiff stops before the checksum
        for start, end in streams_of(page):
            zlib.decompressobj().decompress(data[start:end], 2 * page.nbytes + _READ_BUFFER_BYTES)
    return imagecodecs.tiff_decode(data, index=page.index).reshape(page.shaped)


def _has_alpha(page: TiffPage) -> bool:
    spare = page.samplesperpixel - _COLOUR_CHANNELS[_photometric(page)]
    if page.extrasamples:
        return spare > 0 and page.extrasamples[0] in _ALPHAS
    return spare == 1 and not page.parent.is_lsm  # OpenCV writes alpha without declaring it


def _extra_channels(page: TiffPage) -> range:
    if _needs_pillow(page):
        return range(0)
    return range(_COLOUR_CHANNELS[_photometric(page)] + _has_alpha(page), page.samplesperpixel)


def _colour_and_alpha(samples: NDArray[Any], page: TiffPage) -> NDArray[Any]:
    """Grey or RGB, then alpha if there is one."""
    has_alpha = _has_alpha(page)
    samples = samples[..., : _COLOUR_CHANNELS[_photometric(page)] + has_alpha]
    if page.bitspersample in range(2, 8) and page.photometric != PHOTOMETRIC.PALETTE:
        samples = samples * np.uint8(255 // (2**page.bitspersample - 1))
    match _photometric(page):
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
