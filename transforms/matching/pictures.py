"""The records by which the search across files knows a table, a scanned file and a picture."""

from typing import NamedTuple

from cmfd.geometry import Box
from transforms.results import Row, schema
from transforms.storage import File


class Table(NamedTuple):
    """A Parquet file of an output: of results, entries or fingerprints.

    Attributes:
        output: None for the search's own.
        is_new: Whether its fingerprints have yet to be compared.
        is_query: Whether they are to look for their like: if they are new, or another output's are.
    """

    file: File
    output: str | None = None
    is_new: bool = False
    is_query: bool = False


class Scanned(NamedTuple):
    """A file's bytes, as a result row describes them.

    Attributes:
        groups: Its folder, or its values of the column that files are grouped by.
        signed_uri: `uri` with its secrets, if it has any and this run's inputs name it.
    """

    uri: str
    sha256: str
    file_size: int | None
    frames_scanned: int | None
    groups: tuple[str, ...] = ()
    signed_uri: str | None = None

    @classmethod
    def from_row(cls, row: Row) -> "Scanned":
        frames = row["frames_scanned"]
        if frames is None and row.get("status") == schema.OK:  # the first release scanned one
            frames = 1
        return cls(row["uri"], row["sha256"], row["file_size"], frames)

    @property
    def file_version(self) -> None:
        return None

    def may_pair_with(self, other: "Scanned") -> bool:
        return self.uri != other.uri and set(self.groups).isdisjoint(other.groups)

    def to_open(self) -> "Scanned":
        """The same with a `uri` that opens it."""
        return self._replace(uri=self.signed_uri or self.uri)


class Picture(NamedTuple):
    """A stored fingerprint, without its words: whose it is, and in which row of which table."""

    file: Scanned
    table: Table
    position: int
    frame: int
    width: int
    height: int
    box: Box
    kind: str
    digest: bytes

    @classmethod
    def from_row(cls, row: Row, table: Table, position: int) -> "Picture":
        """From a row of `fingerprints/` that has one."""
        place = row["frame"], row["width"], row["height"], Box(*row["box"])
        return cls(Scanned.from_row(row), table, position, *place, row["kind"], row["digest"])
