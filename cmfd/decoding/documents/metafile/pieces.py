"""The bitmaps that a metafile's records draw, and how those that are strips of one are joined."""

import struct
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cmfd.decoding.documents.bitmap import Rect, cropped, decode_embedded
from cmfd.decoding.failures import check_size
from cmfd.decoding.picture import Picture

COPY = 0x00CC0020  # the raster operation that paints a bitmap as it is

_OLDEST_HEADER_BYTES, _WINDOWS_HEADER_BYTES, _FILE_HEADER_BYTES = 12, 40, 14
_BIT_FIELDS, _JPEG, _PNG = 3, 4, 5
_TOUCHING = 1.5  # in the metafile's units


class Piece(NamedTuple):
    """A bitmap as one record draws it."""

    read: Callable[[int], Picture]
    size: tuple[int, int]
    """Its width and height in pixels."""
    bounds: Rect | None
    """Where it is drawn, in the metafile's units."""
    key: Hashable
    """Equal for records that draw the same pixels."""


class Dib(NamedTuple):
    """A device-independent bitmap: a BMP file less its first 14 bytes."""

    header: bytes
    """With its colour table."""
    bits: memoryview

    @classmethod
    def packed(cls, data: memoryview) -> "Dib":
        """From a header that the bits follow."""
        (length,) = struct.unpack_from("<I", data)
        (_, _, depth, compression), entry_bytes, colours = cls(bytes(data[:20]), data).layout, 3, 0
        if length > _OLDEST_HEADER_BYTES:
            entry_bytes, (colours,) = 4, struct.unpack_from("<I", data, 32)
        masks = 12 * (length == _WINDOWS_HEADER_BYTES and compression == _BIT_FIELDS)
        end = length + masks + entry_bytes * (colours or (0 < depth <= 8) << depth)
        return cls(bytes(data[:end]), data[end:])

    @property
    def layout(self) -> tuple[int, ...]:
        """Width, height, bits per pixel and compression. A negative height is top-down."""
        if self.header[0] == _OLDEST_HEADER_BYTES:
            return *struct.unpack_from("<4xHH2xH", self.header), 0
        return struct.unpack_from("<4xii2xHI", self.header)

    def with_rows(self, rows: int) -> "Dib":
        """A band of a bitmap comes with the header of the whole."""
        height = struct.pack("<i", rows if self.layout[1] > 0 else -rows)
        return self._replace(header=self.header[:8] + height + self.header[12:])

    def as_file(self) -> bytes:
        if self.layout[3] in (_JPEG, _PNG):
            return bytes(self.bits)
        start = _FILE_HEADER_BYTES + len(self.header)
        return struct.pack("<2sI4xI", b"BM", 0, start) + self.header + self.bits

    def drawn(
        self, source: Rect | None, bounds: Rect | None, operation: int, from_bottom: bool = False
    ) -> list[Piece]:
        """The piece that shows the pixels `source` at `bounds`; none if this is only a mask.

        `from_bottom` says that `source` counts rows in the order that they are stored in.
        """
        width, height, depth, _ = self.layout
        if depth == 1 and operation != COPY:
            return []
        if source and from_bottom and height > 0:
            source = source._replace(top=height - source.bottom, bottom=height - source.top)
        key = hash(self.bits), source
        return [
            piece(
                lambda max_pixels: decode_embedded(self.as_file(), max_pixels),
                (width, abs(height)),
                source,
            )._replace(bounds=bounds, key=key)
        ]


def piece(decode: Callable[[int], Picture], size: tuple[int, int], source: Rect | None) -> Piece:
    """The pixels `source` of a picture, at no known place. All, if `source` makes no sense."""
    whole = Rect(0, 0, *size)
    if whole.is_empty:
        raise ValueError(f"it holds a bitmap of {size[0]} x {size[1]} pixels")
    shown = whole if source is None or (source & whole).is_empty else source & whole

    def read(max_pixels: int) -> Picture:
        picture = decode(max_pixels)
        return replace(picture, samples=cropped(picture.samples, shown.within(whole)))

    return Piece(
        read, (round(shown.right - shown.left), round(shown.bottom - shown.top)), None, read
    )


def joined(pieces: Sequence[Piece], axis: int) -> list[Piece]:
    """The pieces, with each run of strips that continue along x (0) or y (1) made into one."""
    runs: list[list[Piece]] = []
    for each in pieces:
        if runs and _continues(runs[-1][-1], each, axis):
            runs[-1].append(each)
        else:
            runs.append([each])
    return [_as_one(run, axis) if len(run) > 1 else run[0] for run in runs]


def _continues(first: Piece, second: Piece, axis: int) -> bool:
    a, b, across = first.bounds, second.bounds, 1 - axis
    if not a or not b or first.size[across] != second.size[across]:
        return False
    gap = min(abs(b[axis] - a[axis + 2]), abs(a[axis] - b[axis + 2]))
    return max(gap, abs(a[across] - b[across]), abs(a[across + 2] - b[across + 2])) <= _TOUCHING


def _as_one(run: list[Piece], axis: int) -> Piece:
    first, last = run[0].bounds, run[-1].bounds
    assert first and last
    strips = run if first[axis] <= last[axis] else run[::-1]
    length = sum(strip.size[axis] for strip in strips)
    size = (run[0].size[0], length) if axis else (length, run[0].size[1])

    def read(max_pixels: int) -> Picture:
        check_size(*size, max_pixels)
        parts = (np.atleast_3d(strip.read(max_pixels).as_shown())[..., :3] for strip in strips)
        rgb = [np.broadcast_to(part, (*part.shape[:2], 3)).copy() for part in parts]
        return Picture(np.concatenate(rgb, 1 - axis))

    return Piece(read, size, first | last, read)
