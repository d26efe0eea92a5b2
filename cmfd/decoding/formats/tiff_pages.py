"""Find the pages of a TIFF that hold pictures, and check that the file holds all of them."""

import json
import math
import struct
from collections.abc import Iterator
from typing import BinaryIO

import tifffile
from tifffile import PHOTOMETRIC, TiffFile, TiffPage

from cmfd.decoding.failures import check_size, truncated

# Bits per sample, strips, palette, tiles, extra samples, sample format, JPEG tables.
_PIXEL_TAGS = {258, 273, 279, 320, 324, 325, 338, 339, 347}
_JPEG_OFFSET = 513
_CAMERA_COMPRESSIONS = {32767, 32769, 32770, 32772, 34713, 65535}  # Sony's, Nikon's and others'
_METAMORPH_PLANES = 33629  # a tag with a value for each


def open_tiff(file: BinaryIO) -> TiffFile:
    # Without these switches, tifffile reads some microscopes' later pages as bare frames.
    return TiffFile(file, name="image", is_lsm=False, is_ndpi=False, is_scanimage=False)


def full_pages(file: TiffFile) -> Iterator[TiffPage]:
    """The pages that are no thumbnail or mask, those that hang from another page included."""
    for top in file.pages:
        for page in (each.aspage() for each in [top, *(top.aspage().pages or [])]):
            is_exif_thumbnail = _JPEG_OFFSET in page.tags and "ImageWidth" not in page.tags
            if not (page.is_reduced or page.is_mask or is_exif_thumbnail):
                yield page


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
    ends = list(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)))
    if len(ends) < math.prod(page.chunked) or max(ends) > file_bytes:
        raise truncated()


def planes_after(page: TiffPage, file_bytes: int) -> int:
    """How many more planes follow the page's own, with no directory.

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
        return 0
    end = page.dataoffsets[0] + planes * page.nbytes
    if page.dataoffsets[0] < page.offset < end:
        return 0
    if end > file_bytes:
        raise truncated()
    return planes - 1


def check_directories(data: bytes) -> None:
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
