"""The files of fingerprints that have all been compared with each other. Any other is new.

A run replaces the list once it has stored its pairs. So an interrupted comparison is made again,
and of two scans at once, the one that ends first is only repeated.
"""

from collections.abc import Iterable

import pyarrow as pa

from transforms.matching.options import Search
from transforms.results import folder, schema
from transforms.storage import File, uris

FILE = f"{folder.STATE}/compared.parquet"

_SCHEMA = pa.schema(
    dict.fromkeys(("output", "name", "settings_id", "group"), pa.string()), metadata=schema.METADATA
)

Name = tuple[str | None, str]  # the output if it is another, and the file's name


def name_of(file: File, output: str | None) -> Name:
    return output and uris.public(output), uris.name(file.uri)


def read(search: Search) -> set[Name]:
    """Those that were compared under this search's settings and groups."""
    table = None if search.rescan else folder.read_file(File(uris.join(search.output, FILE), 0))
    return {
        (row["output"], row["name"])
        for row in (table.to_pylist() if table else ())
        if (row["settings_id"], row["group"]) == (search.settings.identity, search.across.group)
    }


def write(search: Search, names: Iterable[Name]) -> None:
    how = {"settings_id": search.settings.identity, "group": search.across.group}
    rows = [{"output": output, "name": name} | how for output, name in names]
    folder.write_file(search.output, FILE, pa.Table.from_pylist(rows, _SCHEMA))
