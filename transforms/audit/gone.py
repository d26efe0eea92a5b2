"""The flagged and failed rows whose files have left the archive. The rows themselves are kept."""

from collections.abc import Mapping

import pyarrow as pa

from transforms.results import folder, schema
from transforms.storage import File, uris

FILE = f"{folder.STATE}/gone.parquet"

_SCHEMA = pa.schema([("uri", pa.string())], metadata=schema.METADATA)


def read(output: str) -> set[str]:
    """The URIs that are recorded as gone."""
    table = folder.read_file(File(uris.join(output, FILE), size=0))
    return set() if table is None else set(table["uri"].to_pylist())


def update(output: str, changes: Mapping[str, bool]) -> None:
    """Record for each URI whether it is gone. A change that is lost, the next audit finds again."""
    if changes:
        gone = [uri for uri in read(output) | changes.keys() if changes.get(uri, True)]
        folder.write_file(output, FILE, pa.table([sorted(gone)], schema=_SCHEMA))
