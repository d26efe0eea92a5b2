"""Open a manifest, tell its format from its content, and stream its entries."""

import gzip
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple, cast
from urllib.parse import unquote

import pyarrow as pa

from transforms import storage
from transforms.errors import UserError
from transforms.inputs.manifest.columns import BadManifest, Columns, Record, is_heading
from transforms.inputs.manifest.line_warnings import LineWarnings
from transforms.inputs.manifest.parquet import parquet_records
from transforms.inputs.manifest.resolver import Resolver
from transforms.inputs.manifest.text import text_records
from transforms.storage import listing, uris

NO_COLUMNS = Columns()

_PARQUET, _GZIP = b"PAR1", b"\x1f\x8b"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


class Entry(NamedTuple):
    """A file, folder or glob that a manifest names. Any of its fields may hold a secret.

    Attributes:
        uri: Normalized.
        written: As the manifest spells it.
        manifest: The manifest's URI; None for an element of a user's own graph.
        kept: The values of the row's kept columns.
    """

    uri: str
    written: str
    manifest: str | None
    kept: dict[str, Any]


def read_manifest(uri: str, columns: Columns = NO_COLUMNS) -> Iterator[Entry]:
    """Yield each entry, in order and in constant memory.

    `uri` is a file on any store, or a folder of parts such as Spark writes. Raises `UserError`
    if it cannot be read, if it lacks one of `columns`, or if it is not clear where its images are
    named. Lines that give no entry are named in a warning of the logger "cmfd".
    """
    uri = uris.normalize(uri)
    resolver = Resolver(uri)
    for part in _parts(uri):
        in_path = _partition_values(part.removeprefix(uri), columns.keep)
        in_file = columns._replace(keep=tuple(n for n in columns.keep if n not in in_path))
        for images, values in _read_file(part, in_file, resolver):
            found = [resolver.resolve(image) for image in images]  # this settles the code page
            values |= in_path
            kept = {name: _decoded(values[name], resolver) for name in columns.keep}
            for image_uri, image in zip(found, images, strict=True):
                yield Entry(image_uri, resolver.decode(image), uri, kept)


def _parts(uri: str) -> Iterator[str]:
    if isinstance(listing.describe(uri), listing.File):
        return iter([uri])
    files = (file.uri for file in listing.files(uri))
    return (file for file in files if not uris.name(file).startswith((".", "_")))


def _partition_values(path: str, names: tuple[str, ...]) -> dict[str, str | None]:
    """Those of the columns `names` that a part has in its path, as in "/day=01/part-0.parquet"."""
    pairs = [folder.split("=", 1) for folder in path.split("/")[:-1] if "=" in folder]
    return {
        name: None if value == _NULL_PARTITION else unquote(value)
        for name in names
        for heading, value in pairs
        if is_heading(unquote(heading), name)
    }


def _decoded(value: Any, resolver: Resolver) -> Any:
    return resolver.decode(value) if isinstance(value, str) else value


def _read_file(uri: str, columns: Columns, resolver: Resolver) -> Iterator[Record]:
    name, warnings = uris.public(uri), LineWarnings(uri)
    with storage.translating("read", uri), storage.open_file(uri, patient=True) as file:
        try:
            yield from _records(file, columns, resolver, warnings)
        except BadManifest as error:
            raise UserError(f"the manifest {name} {error}") from None
        except (pa.ArrowInvalid, EOFError, UnicodeError, gzip.BadGzipFile, zlib.error):
            raise UserError(
                f"the manifest {name} is damaged or cut short; export it again"
            ) from None
    warnings.log()


def _records(
    file: BinaryIO, columns: Columns, resolver: Resolver, warnings: LineWarnings
) -> Iterator[Record]:
    head = file.read(4)
    file.seek(0)
    if head == _PARQUET:
        return parquet_records(file, columns, warnings)
    if head.startswith(_GZIP):
        unzipped = cast(BinaryIO, gzip.GzipFile(fileobj=file, mode="rb"))
        return _records(unzipped, columns, resolver, warnings)
    if head in _WORKBOOKS:
        raise BadManifest("is a workbook or a ZIP archive; save the list as CSV")
    return text_records(file, columns, resolver, warnings)
