"""Undo a stream's filters strictly. PDF libraries give what they can, and do not tell of a loss."""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cmfd.decoding.failures import too_many_bytes

BLANKED = bytes(8)  # neither text nor LZW codes hold so many zeros in a row
_WHITESPACE = b"\0\t\n\f\r "
_LZW_END = "100000001"  # the last code, in binary
_FLUSHED = b"\0\0\xff\xff"  # ends the Deflate data of a writer that leaves it open


class Stream(NamedTuple):
    data: bytes
    filters: Sequence[str]
    """Still to be undone, in order, such as "FlateDecode"."""
    checksum_agrees: bool | None = None
    """None if there was none to compare. Some writers give a wrong one, and viewers do not mind."""


def unpack(stream: Stream, max_bytes: int, may_be_open: bool = False) -> Stream:
    """Undo the general filters, up to the first that is a picture's codec. Predictors stay.

    Raises ValueError if data is lost, and `UnreadableImage` if there is more than `max_bytes`. Some
    writers leave out a filter's end marker: pass `may_be_open` if the length will tell of a loss.
    """
    data, filters, agrees = stream
    while filters and data:
        has_end = True
        if filters[0] in ("FlateDecode", "Fl"):
            data, has_end, agrees = _inflate(data, max_bytes)
        elif filters[0] in ("RunLengthDecode", "RL"):
            data = _run_length(data, max_bytes)
        elif filters[0] in _WITHOUT_ZEROS:
            if BLANKED in data.rstrip(b"\0"):
                raise ValueError("a part of it is blank")
            data, has_end = _WITHOUT_ZEROS[filters[0]](data, max_bytes)
        elif filters[0] != "Crypt":
            break
        if len(data) > max_bytes:
            raise too_many_bytes(max_bytes)
        if not (has_end or may_be_open):
            raise ValueError("a part of it cannot be unpacked")
        filters = filters[1:]
    return Stream(data, filters, agrees)


def _inflate(data: bytes, max_bytes: int) -> tuple[bytes, bool, bool]:
    """The data, whether it has an end, and whether its checksum agrees."""
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    try:
        plain = inflater.decompress(data[2:], max_bytes + 1)
    except zlib.error:
        raise ValueError("a part of it cannot be unpacked") from None
    has_end = inflater.eof or not data.strip() or data.rstrip(b"\r\n").endswith(_FLUSHED)
    return plain, has_end, inflater.unused_data[:4] == zlib.adler32(plain).to_bytes(4)


def _run_length(data: bytes, max_bytes: int) -> bytes:
    plain, at = bytearray(), 0
    while at < len(data) and (count := data[at]) != 128 and len(plain) <= max_bytes:
        length, repeats = (count + 1, 1) if count < 128 else (1, 257 - count)
        plain += data[at + 1 : at + 1 + length] * repeats
        at += 1 + length
    return bytes(plain)


def _lzw(data: bytes, max_bytes: int) -> tuple[bytes, bool]:
    import imagecodecs

    has_end = _LZW_END in f"{int.from_bytes(data.rstrip(bytes(1))[-5:]):b}"
    try:  # a code has 9 bits or more, and stands for 4096 bytes at most
        return bytes(
            imagecodecs.lzw_decode(data, out=min(max_bytes + 1, 4096 * len(data)))
        ), has_end
    except RuntimeError:
        raise ValueError("a part of it cannot be unpacked") from None


def _ascii85(data: bytes, _max_bytes: int) -> tuple[bytes, bool]:
    """As `base64.a85decode`, which is too slow for photos."""
    text, end, _ = data.translate(None, _WHITESPACE).removeprefix(b"<~").partition(b"~")
    text = text.replace(b"z", b"!!!!!")
    padding = -len(text) % 5
    digits = np.frombuffer(text + b"u" * padding, np.uint8).reshape(-1, 5) - ord("!")
    if digits.max(initial=0) >= 85:
        raise ValueError("a part of it cannot be unpacked")
    words = digits @ 85 ** np.arange(4, -1, -1, dtype=np.uint32)
    return words.astype(">u4").tobytes()[: 4 * len(words) - padding], bool(end)


def _hexadecimal(data: bytes, _max_bytes: int) -> tuple[bytes, bool]:
    text, end, _ = data.translate(None, _WHITESPACE).partition(b">")
    return bytes.fromhex(text.decode("latin-1") + "0" * (len(text) % 2)), bool(end)


_WITHOUT_ZEROS = {
    "LZWDecode": _lzw, "LZW": _lzw,
    "ASCII85Decode": _ascii85, "A85": _ascii85,
    "ASCIIHexDecode": _hexadecimal, "AHx": _hexadecimal,
}  # fmt: skip
