"""Find the pages of a TIFF that hold pictures, and check that the file holds all of them."""

import json
import math
import struct
from collections.abc import Iterator
from typing import BinaryIO

import tifffile
from tifffile import PHOTOMETRIC, TiffFile, TiffFrame, TiffPage

from cmfd.decoding.failures import check_size, truncated

# Bits per sample, strips, palette, tiles, extra samples, sample format, JPEG tables.
_PIXEL_TAGS = {258, 273, 279, 320, 324, 325, 338, 339, 347}
_JPEG_OFFSET = 513
_CAMERA_COMPRESSIONS = {32767, 32769, 32770, 32772, 34713, 65535}  # Sony's, Nikon's and others'
_METAMORPH_PLANES = 33629  # a tag with a value for each


def open_tiff(file: BinaryIO, is_lsm: bool | None = False) -> TiffFile:
    """With `is_lsm` None, tifffile mends a Zeiss file's tags, for which it reads every page."""
    # Without these switches, tifffile reads some microscopes' later pages as bare frames.
    return TiffFile(file, name="image", is_lsm=is_lsm, is_ndpi=False, is_scanimage=False)


def full_pages(file: TiffFile, count: int) -> Iterator[TiffPage | Exception]:
    """Of the first `count` pages and those that hang from them, all but thumbnails and masks.

    An error takes the place of a page whose directory is damaged.
    """
    for index in range(count):
        try:
            top = file.pages[index]
            pages = [_as_page(each) for each in [top, *(top.aspage().pages or [])]]
        except MemoryError:
            raise
        except Exception as error:  # tifffile answers damage with exceptions of every type
            yield error
            continue
        for page in pages:
            is_exif_thumbnail = _JPEG_OFFSET in page.tags and "ImageWidth" not in page.tags
            if not (page.is_reduced or page.is_mask or is_exif_thumbnail):
                yield page


def _as_page(frame: TiffPage | TiffFrame) -> TiffPage:
    page = frame.aspage()
    page.dataoffsets, page.databytecounts = frame.dataoffsets, frame.databytecounts  # as mended
    return page


def streams_of(page: TiffPage) -> Iterator[tuple[int, int]]:
    """The start and end of each strip or tile."""
    sides = zip(page.dataoffsets, page.databytecounts, strict=False)
    return ((start, start + length) for start, length in sides)


def is_raw(page: TiffPage) -> bool:
    is_mosaic = page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
    return is_mosaic or page.compression in _CAMERA_COMPRESSIONS


def check_page(page: TiffPage, file_bytes: int, max_pixels: int) -> None:
    """Raise `UnreadableImage` if a page is too large, or if some of its data is missing."""
    check_size(
        page.imagewidth, page.imagelength * page.imagedepth, max_pixels, page.samplesperpixel
    )
    if page.is_tiled:
        check_size(page.tilewidth, page.tilelength * page.tiledepth, max(max_pixels, 1 << 20))
    # tifffile would fill the place of strips or tiles that are not listed with zeros.
    ends = [end for _, end in streams_of(page)]
    if len(ends) < math.prod(page.chunked) or max(ends) > file_bytes:
        raise truncated()


def planes_after(page: TiffPage, file_bytes: int) -> tuple[int, bool]:
    """How many more planes follow the page's own with no directory, and whether some are cut off.

    ImageJ writes its large stacks so, MetaMorph all of its own, and tifffile on request.
    """
    file, planes = page.parent, 1
    if page.is_imagej and len(file.pages) == 1:
        planes = (file.imagej_metadata or {}).get("images", 1)
    elif page.is_stk and _METAMORPH_PLANES in page.tags and len(file.pages) == 1:
        planes = page.tags[_METAMORPH_PLANES].count
    elif '"truncated": true' in (page.shaped_description or ""):
        planes = math.prod(json.loads(page.shaped_description or "")["shape"]) // page.size
    # A plane that another program saved may keep its stack's description.
    if planes <= 1 or not page.is_final:
        return 0, False
    end = page.dataoffsets[0] + planes * page.nbytes
    if page.dataoffsets[0] < page.offset < end:
        return 0, False
    return min(planes, (file_bytes - page.dataoffsets[0]) // page.nbytes) - 1, end > file_bytes


def count_directories(data: bytes) -> tuple[int, bool]:
    """How many pages have their whole directory in the file, and whether more are cut off.

    tifffile would go on without a directory, or without a value that the pixels depend on, and so
    drop a page or misread the samples.
    """
    order, is_big = "<" if data.startswith(b"II") else ">", b"+" in data[2:4]
    pointer, count, entry = (
        struct.Struct(order + layout)
        for layout in (("Q", "Q", "HHQQ") if is_big else ("I", "H", "HHII"))
    )
    seen = {0}  # 0 ends the chain
    (position,) = pointer.unpack_from(data, pointer.size)
    while position not in seen:
        start = position + count.size
        entries = count.unpack_from(data, position)[0] if start <= len(data) else 0
        if (end := start + entries * entry.size) + pointer.size > len(data):
            return len(seen) - 1, True
        for tag, kind, values, offset in entry.iter_unpack(data[start:end]):
            if tag in _PIXEL_TAGS:
                length = values * struct.calcsize(tifffile.TIFF.DATA_FORMATS.get(kind, "B"))
                if length > pointer.size and offset + length > len(data):
                    return len(seen) - 1, True
        seen.add(position)
        (position,) = pointer.unpack_from(data, end)
    return len(seen) - 1, False
