"""The name of a zip file's member, the same under every version of Python."""

import struct
import zipfile
import zlib
from contextlib import suppress

UTF_8 = 0x800  # the flag that says so

_EXTRA_HEADER, _UNICODE_PATH = struct.Struct("<HH"), 0x7075


def name_of(info: zipfile.ZipInfo) -> str:
    """The name in Info-ZIP's Unicode field, or else the written one, as UTF-8 if it can be."""
    written, extra = info.orig_filename.partition("\0")[0], info.extra
    if info.flag_bits & UTF_8:
        return written
    lead = struct.pack("<BI", 1, zlib.crc32(written.encode("cp437")))  # stale after a renaming
    while len(extra) >= _EXTRA_HEADER.size:
        kind, length = _EXTRA_HEADER.unpack_from(extra)
        field, extra = extra[4 : 4 + length], extra[4 + length :]
        if kind == _UNICODE_PATH and field.startswith(lead) and field != lead:
            return field.removeprefix(lead).decode(errors="replace")
    with suppress(UnicodeError):
        return written.encode("cp437").decode()
    return written
