"""Read PBM, PGM, PPM, PAM and PFM, at their full depth. A binary file may hold several pictures."""

import math
import re
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cmfd.decoding.failures import check_size, truncated
from cmfd.decoding.formats.damage import ZERO_RUN, with_lost_end
from cmfd.decoding.picture import Frames, single_picture

_NUMBER = re.compile(rb"(?:\s|#[^\r\n]*+)++(-?[\d.]+)(?=\s|#)")
_NEXT_PICTURE = re.compile(rb"\s*(?=P[4-7]\s)")
_PLAIN, _BILEVEL, _COLOUR, _FLOAT = b"123", b"14", b"36F", b"fF"  # by the letter after the P
_HEADER_BYTES, _PADDING_BYTES = 1 << 16, 4096


class _Header(NamedTuple):
    kind: int
    shape: tuple[int, int, int]
    white: float
    start: int

    @property
    def dtype(self) -> np.dtype[Any]:
        if self.kind in _FLOAT:  # the sign gives the byte order
            return np.dtype("<f4" if self.white < 0 else ">f4")
        return np.dtype("u1" if self.white < 256 else ">u2")

    @property
    def stored_shape(self) -> tuple[int, int, int]:
        height, width, _ = self.shape
        return (height, -(-width // 8), 1) if self.kind in _BILEVEL else self.shape

    @property
    def end(self) -> int:
        return self.start + math.prod(self.stored_shape) * self.dtype.itemsize


def size(file: BinaryIO) -> tuple[int, int]:
    height, width, _ = _read_header(file.read(_HEADER_BYTES), 0).shape
    return width, height


def read(data: bytes, max_pixels: int) -> Frames:
    headers, position = [], 0
    while True:
        headers.append(header := _read_header(data, position))
        height, width, channels = header.shape
        check_size(width, height, max_pixels, channels)
        if header.kind in _PLAIN or not (gap := _NEXT_PICTURE.match(data, header.end)):
            break
        position = gap.end()
    spare = 0 if header.kind in _PLAIN else len(data) - header.end
    if spare < 0:
        headers.pop()
    has_room = spare > max(header.end - header.start, _PADDING_BYTES)  # for another picture
    is_lost = spare < 0 or (has_room and data.startswith(ZERO_RUN, header.end))
    if len(headers) == 1 and not is_lost:
        return single_picture(_samples(data, header))
    frames = Frames(len(headers), lambda at: single_picture(_samples(data, headers[at])).read(0))
    return with_lost_end(frames, truncated() if is_lost else None)


def _read_header(data: bytes, start: int) -> _Header:
    kind, position = data[start + 1], start + 2
    if kind == ord("7"):
        text, ended, _ = data[start : start + _HEADER_BYTES].partition(b"ENDHDR\n")
        if not ended:
            raise truncated()
        fields = {name: int(value) for name, value in re.findall(rb"(?m)^([A-Z]+)\s+(\d+)", text)}
        shape = fields[b"HEIGHT"], fields[b"WIDTH"], fields[b"DEPTH"]
        return _Header(kind, shape, fields[b"MAXVAL"], start + len(text) + len(ended))
    numbers = [1.0, 1.0, 1.0]
    for index in range(2 if kind in _BILEVEL else 3):
        if not (number := _NUMBER.match(data, position)):
            raise ValueError("its header is incomplete")
        numbers[index], position = float(number[1]), number.end()
    width, height, white = numbers
    shape = int(height), int(width), 3 if kind in _COLOUR else 1
    return _Header(kind, shape, white, position + 1)


def _samples(data: bytes, header: _Header) -> NDArray[Any]:
    if header.kind in _PLAIN:
        samples = _parse_text(data[header.start :], header)
    else:
        samples = np.ndarray(header.stored_shape, header.dtype, data, header.start)
        if header.kind in _BILEVEL:
            samples = np.unpackbits(samples, axis=1, count=header.shape[1])
    if header.kind in _BILEVEL:
        return samples == 0
    if header.kind in _FLOAT:
        return samples[::-1]
    if header.white < 255:
        return (samples.clip(max=int(header.white)) * np.float32(255 / header.white)).astype("u1")
    return samples


def _parse_text(text: bytes, header: _Header) -> NDArray[Any]:
    text, count = re.sub(rb"#[^\r\n]*", b"", text), math.prod(header.shape)
    if header.kind in _BILEVEL:  # its digits need no space between them
        values = np.frombuffer(text.translate(None, b" \t\r\n"), np.uint8) - ord("0")
    else:
        values = np.fromstring(text, np.uint16, sep=" ")
    if len(values) < count:
        raise truncated()
    return values[:count].astype(header.dtype).reshape(header.shape)
