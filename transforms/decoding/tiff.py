"""Read a TIFF's first page with tifffile, which knows the depths and layouts of instruments."""

import io
import math
import struct
from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import TiffImagePlugin
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffFile, TiffPage

from transforms.decoding.depth import row_bands, to_8_bits
from transforms.decoding.failures import UnreadableImage, check_size, truncated
from transforms.decoding.picture import Picture
from transforms.decoding.pillow import samples_of

_COLOUR_CHANNELS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
# Bits per sample, strips, palette, tiles, extra samples, sample format, JPEG tables.
_PIXEL_TAGS = {258, 273, 279, 320, 324, 325, 338, 339, 347}
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_SAMPLES_PER_PIXEL = 5  # CMYK and alpha; a stack of more counts as more pixels
_READ_BUFFER_BYTES = 1 << 22


def size(file: BinaryIO) -> tuple[int, int]:
    with _open(file) as tiff:
        return tiff.pages.first.imagewidth, tiff.pages.first.imagelength


def read(data: bytes, max_pixels: int) -> Picture:
    _check_directories(data)
    with _open(io.BytesIO(data)) as file:
        page, pages = _first_page(file, data, max_pixels)
        if _needs_pillow(page):
            image = TiffImagePlugin.TiffImageFile(io.BytesIO(data))
            image.seek(page.index)
            return Picture(samples_of(image, max_pixels), frames=pages)  # Pillow turns it upright
        stored = page.asarray(squeeze=False, maxworkers=1, buffersize=_READ_BUFFER_BYTES)
        if stored.dtype.kind == "c":
            raise UnreadableImage("unsupported", "the image holds complex numbers")
        planes, _, height, width, interleaved = stored.shape
        samples = np.moveaxis(stored[:, 0], 0, -1).reshape(height, width, planes * interleaved)
        return Picture(
            _colour_and_alpha(samples, page),
            orientation=page.tags.valueof("Orientation", 1),
            frames=pages,
            premultiplied=page.extrasamples[:1] == (EXTRASAMPLE.ASSOCALPHA,),
        )


def _open(file: BinaryIO) -> TiffFile:
    # Without these switches, tifffile reads some microscopes' later pages as bare frames.
    return TiffFile(file, name="image", is_lsm=False, is_ndpi=False, is_scanimage=False)


def _check_directories(data: bytes) -> None:
    """Raise if a page's directory, or a value that its pixels depend on, lies past the end.

    tifffile would go on without it, and so drop a page or misread the samples.
    """
    order, is_big = "<" if data.startswith(b"II") else ">", b"+" in data[2:4]
    pointer, count, entry = (
        struct.Struct(order + layout)
        for layout in (("Q", "Q", "HHQQ") if is_big else ("I", "H", "HHII"))
    )
    seen = {0}  # 0 ends the chain
    (position,) = pointer.unpack_from(data, pointer.size)
    while position not in seen:
        seen.add(position)
        (entries,) = count.unpack_from(data, min(position, len(data)))
        start = position + count.size
        end = min(start + entries * entry.size, len(data))
        (position,) = pointer.unpack_from(data, end)
        for tag, kind, values, offset in entry.iter_unpack(data[start:end]):
            if tag in _PIXEL_TAGS:
                length = values * struct.calcsize(tifffile.TIFF.DATA_FORMATS.get(kind, "B"))
                if length > pointer.size and offset + length > len(data):
                    raise truncated()


def _first_page(file: TiffFile, data: bytes, max_pixels: int) -> tuple[TiffPage, int]:
    """The first page that is no thumbnail or mask, and how many such pages there are."""
    first, count = None, 0
    for page in (frame.aspage() for frame in file.pages):
        if page.is_reduced or page.is_mask:
            continue
        if first is None:
            first = page
            _check_page_size(page, max_pixels)
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends, default=math.inf) > len(data):
            raise truncated()
        count += 1
    if first is None or first.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW):
        if not len(file.pages):
            raise ValueError("it has no pages")
        message = "the file holds camera raw data or only a preview; convert it to PNG or TIFF"
        raise UnreadableImage("unsupported", message)
    return first, count


def _check_page_size(page: TiffPage, max_pixels: int) -> None:
    layers = page.imagedepth * math.ceil(page.samplesperpixel / _SAMPLES_PER_PIXEL)
    check_size(page.imagewidth, page.imagelength * layers, max_pixels)
    if page.is_tiled:
        check_size(page.tilewidth, page.tilelength * page.tiledepth, max(max_pixels, 1 << 20))
    # tifffile would fill the place of strips or tiles that are not listed with zeros.
    if min(len(page.dataoffsets), len(page.databytecounts)) < math.prod(page.chunked):
        raise truncated()


def _needs_pillow(page: TiffPage) -> bool:
    """Old compressions and colour spaces that libtiff converts and tifffile does not."""
    return (
        page.photometric not in _COLOUR_CHANNELS
        or (page.photometric == PHOTOMETRIC.YCBCR and page.compression != COMPRESSION.JPEG)
        or page.compression == COMPRESSION.OJPEG
        or page.compression not in tifffile.TIFF.DECOMPRESSORS
    )


def _colour_and_alpha(samples: NDArray[Any], page: TiffPage) -> NDArray[Any]:
    """Grey or RGB, then alpha if there is one. As in a viewer, further channels are dropped."""
    channels = _COLOUR_CHANNELS[PHOTOMETRIC(page.photometric)]
    if page.extrasamples:
        has_alpha = samples.shape[2] > channels and page.extrasamples[0] in _ALPHAS
    else:  # OpenCV writes alpha without declaring it
        has_alpha = samples.shape[2] == channels + 1
    samples = samples[..., : channels + has_alpha]
    if page.bitspersample in range(2, 8) and page.photometric != PHOTOMETRIC.PALETTE:
        samples = samples * np.uint8(255 // (2**page.bitspersample - 1))
    match page.photometric:
        case PHOTOMETRIC.PALETTE:
            colour = _rgb_of_indices(samples[..., 0], page.colormap)
        case PHOTOMETRIC.MINISWHITE:
            colour = ~to_8_bits(samples[..., :1])
        case PHOTOMETRIC.SEPARATED:
            colour = _rgb_of_inks(to_8_bits(samples[..., :4]))
        case _:
            return samples
    return np.dstack([colour, to_8_bits(samples[..., -1])]) if has_alpha else colour


def _rgb_of_indices(indices: NDArray[Any], palette: NDArray[Any] | None) -> NDArray[np.uint8]:
    if palette is None:
        raise ValueError("its palette is missing")
    return to_8_bits(palette.T)[indices.view(np.uint8) if indices.dtype == np.bool_ else indices]


def _rgb_of_inks(cmyk: NDArray[np.uint8]) -> NDArray[np.uint8]:
    rgb = np.empty((*cmyk.shape[:2], 3), np.uint8)
    for rows in row_bands(cmyk):
        paper = (~cmyk[rows]).astype(np.uint16)
        rgb[rows] = (paper[..., :3] * paper[..., 3:] + 127) // 255
    return rgb
