"""What a search across files is given."""

from dataclasses import dataclass

from cmfd import Settings
from cmfd.decoding import Limits

BY_FOLDER = "folder"


@dataclass(frozen=True)
class AcrossFiles:
    """Which files are compared.

    Attributes:
        group: A kept column, or `BY_FOLDER`. Two files that share a value of it make no pair.
        against: Further outputs, whose pictures are compared with this one's and not each other.
    """

    group: str | None = None
    against: tuple[str, ...] = ()

    @property
    def column(self) -> str | None:
        return None if self.group == BY_FOLDER else self.group


@dataclass(frozen=True)
class Search:
    """One run's search for pictures that two files share.

    Attributes:
        rescan: Whether to compare again what has been compared.
        keep_flagged: Whether to store a copy of both files of each pair.
    """

    output: str
    run_id: str
    settings: Settings
    limits: Limits
    across: AcrossFiles
    rescan: bool = False
    keep_flagged: bool = False

    @property
    def panels(self) -> bool:
        """Whether each panel of a figure gets a fingerprint."""
        return self.settings.split_panels
