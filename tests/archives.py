"""Zip and tar files made in memory."""

import io
import tarfile
import warnings
import zipfile


def _pairs(contents):
    return contents.items() if isinstance(contents, dict) else contents


class _Pipe(io.RawIOBase):
    """Cannot seek, so a zip file gets each member's sizes after its data."""

    def __init__(self, buffer):
        self.write = buffer.write


def zipped(contents, method=zipfile.ZIP_DEFLATED, streamed=False, zip64=False):
    buffer = io.BytesIO()
    with (
        warnings.catch_warnings(action="ignore"),  # of a name that is used twice
        zipfile.ZipFile(_Pipe(buffer) if streamed else buffer, "w", method) as archive,
    ):
        for name, data in _pairs(contents):
            with archive.open(name, "w", force_zip64=zip64) as member:
                member.write(data)
    return buffer.getvalue()


def tarred(contents, compression=""):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode=f"w:{compression}") as archive:
        for name, data in _pairs(contents):
            info = tarfile.TarInfo(name)
            if isinstance(data, str):  # the target of a hard link
                info.type, info.linkname, data = tarfile.LNKTYPE, data, b""
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return buffer.getvalue()
