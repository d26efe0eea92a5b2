"""Turn a manifest's entries into URIs."""

import contextlib
import os
import posixpath
import re
from urllib.parse import quote, urljoin

from transforms import storage
from transforms.storage import StoreError, uris

# Windows, classic Mac and DOS encodings. The first is assumed when no file settles the matter.
_CODE_PAGES = (
    *("cp1252", "mac_roman", "cp850", "cp437", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255"),
    *("cp1256", "cp1257", "cp866", "cp874", "cp932", "gb18030", "cp949", "cp950", "utf-8"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_ABSOLUTE = re.compile(r"[/~]|[A-Za-z]:[/\\]|\\\\|file://", re.IGNORECASE)


class Resolver:
    """Resolves the entries of the manifest at `uri`, learning its code page on the way."""

    def __init__(self, uri: str) -> None:
        self._manifest = uri
        self._code_pages = list(_CODE_PAGES)

    def resolve(self, entry: str) -> str:
        """The normalized URI of a path or URL as the manifest spells it."""
        if _UNDECODED.search(entry):
            return self._resolve_code_page(entry.encode(errors="surrogateescape"))
        return self._absolute(entry)

    def decode(self, cell: str) -> str:
        """A cell as valid Unicode: bytes that are not UTF-8 are read in the likeliest code page."""
        if cell.isascii() or not _UNDECODED.search(cell):
            return cell
        data = cell.encode(errors="surrogateescape")
        for page in self._code_pages:
            with contextlib.suppress(UnicodeError):
                return data.decode(page)
        return data.decode(_CODE_PAGES[0], "replace")

    def exists(self, entry: str) -> bool:
        return _exists(self.resolve(entry))

    def _resolve_code_page(self, entry: bytes) -> str:
        """A file does not say which code page it is in, but only the right one names real files."""
        readings: dict[str, list[str]] = {}
        for page in self._code_pages:
            with contextlib.suppress(UnicodeError):
                # As UTF-8, the bytes stay as they are: a local file may be named so.
                text = entry.decode(page, "surrogateescape" if page == "utf-8" else "strict")
                readings.setdefault(self._absolute(text.strip()), []).append(page)
        if len(readings) > 1 and (found := next(filter(_exists, readings), None)):
            self._code_pages = readings[found]
            return found
        return next(iter(readings), None) or self._absolute(entry.decode("cp1252", "replace"))

    def _absolute(self, entry: str) -> str:
        if _ABSOLUTE.match(entry) or not uris.is_local(entry):
            return uris.normalize(entry)
        if "/" not in entry:
            entry = entry.replace("\\", "/")  # typed on Windows
        if uris.is_http(self._manifest):
            return urljoin(self._manifest, quote(entry))
        if uris.is_local(self._manifest):
            folder = uris.local_path(self._manifest).rpartition("/")[0]
            beside = uris.normalize(f"{folder}/{entry}")
            return (
                here if not _exists(beside) and _exists(here := uris.normalize(entry)) else beside
            )
        head, chain = uris.split_chain(self._manifest)
        scheme, _, path = head.partition("://")
        path = posixpath.normpath(posixpath.join(posixpath.dirname(path), entry))
        return uris.normalize(f"{scheme}://{path}{chain}")


def _exists(uri: str) -> bool:
    if uris.is_local(uri):
        return os.path.lexists(uris.local_path(uri))
    try:
        return not _UNDECODED.search(uri) and storage.exists(uri)
    except StoreError:  # the scan will meet the same error, and report it with the image
        return False
