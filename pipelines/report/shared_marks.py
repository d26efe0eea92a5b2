"""Find the mark that an image has in the files of `--marks`."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from transforms.results import Mark
from transforms.storage import uris


class SharedMarks:
    """Reviewers' marks, by the images that they fit.

    Attributes:
        unused: Those that have fitted no image so far.
    """

    def __init__(self, marks: Sequence[Mark]) -> None:
        self.unused = set(marks)
        self._by_uri = {(mark.uri, mark.sha256): mark for mark in marks}
        # Where namesakes disagree, the one that asks for attention wins.
        ordered = sorted(marks, key=lambda mark: mark.verdict == "confirmed")
        self._by_name = {(_name(mark.uri), mark.sha256): mark for mark in ordered if mark.sha256}

    def find(self, known_as: Sequence[str], sha256: str) -> Mark | None:
        """`known_as` has the image's URIs, latest first.

        Failing those, its name and content will do: a colleague may have the archive elsewhere.
        """
        fits: Iterable[Mark | None] = (
            *(self._by_uri.get((uri, content)) for content in (sha256, None) for uri in known_as),
            self._by_name.get((_name(known_as[0]), sha256)),
        )
        mark = next(filter(None, fits), None)
        self.unused.discard(mark)
        return mark


def _name(uri: str) -> str:
    """Without the letters that a spreadsheet's code page may have spoilt."""
    return re.sub(r"[^!-~]|\?", "", unicodedata.normalize("NFC", uris.name(uri)))
