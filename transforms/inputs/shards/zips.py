"""The files of a zip archive, in the order in which they lie, so that it is read in one pass."""

import bz2
import copy
import io
import struct
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import IO

from transforms.inputs.shards.entries import Budget, Entry, Unreadable, cut_short
from transforms.storage import zip_names

_HEADER = struct.Struct("<4s2xHH4xIIIHH")  # the one before each file
_HEADER_MARK, _END_MARK, _DESCRIPTOR_MARK = b"PK\3\4", b"PK\5\6", b"PK\7\x08"
_SPLIT_MARKS = (_DESCRIPTOR_MARK, b"PK00")  # before the first header, if it might have been split
_ENCRYPTED, _SIZES_FOLLOW = 0x1, 0x8  # flags
_SIZE_IS_IN_EXTRA, _ZIP64_EXTRA = 0xFFFFFFFF, b"\1\0\x10\0"
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_PIECE_BYTES = 1 << 16


def entries(file: IO[bytes], budget: Budget) -> Iterator[Entry]:
    """Raises `Unreadable` after the last whole file, if the archive has lost its directory."""
    lead = file.read(2 * len(_HEADER_MARK))
    first = len(_HEADER_MARK) if lead.startswith(_SPLIT_MARKS) else 0
    start = first if lead[first:].startswith(_HEADER_MARK) else None
    if start is None and _is_last_of_several(file):
        advice = "join them with `zip -s 0 NAME.zip --out whole.zip`"
        raise Unreadable("unsupported", f"the archive is split into several files; {advice}")
    directory = _directory(file, start, budget)
    if directory is None and start is None:
        raise Unreadable("corrupt", "the file is no zip archive, or is damaged at both ends")
    for info in _salvaged(file, first, budget) if directory is None else directory:
        name = zip_names.name_of(info)
        if info.file_size or not name.endswith("/"):
            yield Entry(name, info.file_size, info.CRC, partial(_open, file, info), info.filename)
    if directory is None:
        raise cut_short()


def _is_last_of_several(file: IO[bytes]) -> bool:
    """Whether the end record has a disk number, as in the .zip that follows .z01 and so on."""
    file.seek(max(file.seek(0, io.SEEK_END) - _PIECE_BYTES, 0))
    _, mark, record = file.read().rpartition(_END_MARK)
    return bool(mark and record[:2].strip(b"\0"))


def _directory(file: IO[bytes], start: int | None, budget: Budget) -> list[zipfile.ZipInfo] | None:
    """The members in the order in which they lie, or None if the directory is lost or damaged.

    `start` is the offset of the first header, if the file begins as a zip file does.
    """
    try:
        # The end record has the count. Parsing a directory of millions would fill the memory.
        end = zipfile._EndRecData(file)  # type: ignore[attr-defined]
        declared = end[zipfile._ECD_ENTRIES_TOTAL] if end else 0  # type: ignore[attr-defined]
        budget.count_members(declared)
        infos = sorted(zipfile.ZipFile(file).infolist(), key=lambda info: info.header_offset)
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return None
    budget.count_members(len(infos) - declared)
    # Near the place of a cut, there may be the directory of a zip file inside this one.
    is_ours = start is None or (infos and infos[0].header_offset == start)
    return infos if is_ours and len(infos) >= declared else None


def _open(file: IO[bytes], info: zipfile.ZipInfo) -> IO[bytes]:
    if info.flag_bits & _ENCRYPTED:
        raise Unreadable("unsupported", "the file is encrypted; unpack the archive first")
    if info.compress_type not in _METHODS:
        method = f"compression method {info.compress_type}"
        raise Unreadable("unsupported", f"{method} is not supported; unpack the archive first")
    if _header(file, info.header_offset) is None:
        raise zipfile.BadZipFile("this file's header is missing")
    if info.compress_type != zipfile.ZIP_BZIP2:
        return zipfile.ZipExtFile(file, "r", info)  # type: ignore[call-overload,return-value]
    packed = copy.copy(info)  # `zipfile` would unpack a few bytes of bzip2 to gigabytes at once
    packed.compress_type, packed.file_size = zipfile.ZIP_STORED, info.compress_size
    del packed.CRC
    return bz2.BZ2File(zipfile.ZipExtFile(file, "r", packed))  # type: ignore[call-overload]


def _salvaged(file: IO[bytes], offset: int, budget: Budget) -> Iterator[zipfile.ZipInfo]:
    """The whole files, found by going from one header to the next."""
    end = file.seek(0, io.SEEK_END)
    while info := _header(file, offset):
        start = file.tell()
        offset = _descriptor(file, info) if info.flag_bits & _SIZES_FOLLOW else 0
        offset = offset or start + info.compress_size
        if offset > end:
            return
        budget.count_members(1)
        yield info


def _header(file: IO[bytes], offset: int) -> zipfile.ZipInfo | None:
    """Read the header at `offset`, and leave `file` at the start of the data."""
    file.seek(offset)
    fixed = file.read(_HEADER.size)
    if len(fixed) < _HEADER.size or not fixed.startswith(_HEADER_MARK):
        return None
    _, flags, method, checksum, packed, size, name_bytes, extra_bytes = _HEADER.unpack(fixed)
    name, extra = file.read(name_bytes), file.read(extra_bytes)
    if len(name) + len(extra) < name_bytes + extra_bytes:
        return None
    if packed == _SIZE_IS_IN_EXTRA and len(sizes := extra.partition(_ZIP64_EXTRA)[2]) >= 16:
        size, packed = struct.unpack_from("<QQ", sizes)
    info = zipfile.ZipInfo(name.decode("utf-8" if flags & zip_names.UTF_8 else "cp437", "replace"))
    info.header_offset, info.flag_bits, info.compress_type = offset, flags, method
    info.CRC, info.compress_size, info.file_size = checksum, packed, size
    info.extra = extra
    return info


def _descriptor(file: IO[bytes], info: zipfile.ZipInfo) -> int:
    """Fill in the sizes that a streamed archive has after the data. Returns the next offset."""
    start, window = file.tell(), b""
    while piece := file.read(_PIECE_BYTES):
        window = window[-len(_DESCRIPTOR_MARK) + 1 :] + piece
        after, at = file.tell(), -1
        while (at := window.find(_DESCRIPTOR_MARK, at + 1)) >= 0:
            mark = file.seek(after - len(window) + at)
            fields = file.read(28)
            for layout in ("<4xIII", "<4xIQQ"):
                length = struct.calcsize(layout)
                if len(fields) >= length and b"PK".startswith(fields[length : length + 2]):
                    checksum, packed, size = struct.unpack_from(layout, fields)
                    if packed == mark - start and (size or not checksum):
                        info.CRC, info.compress_size, info.file_size = checksum, packed, size
                        return mark + length
        file.seek(after)
    return file.tell() + 1  # past the end: the file is not whole
