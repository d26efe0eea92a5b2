"""Name the lines of a manifest that give no image, so that none is lost in silence."""

import logging
from collections import defaultdict

from transforms.storage import uris

NO_IMAGE = "no image is named in"
MULTILINE_ROW = "a quoted cell makes one row of"
STRAY_QUOTES = "quotation marks look stray, so each line is read as a row, in"
MISALIGNED = "the cells do not fit the columns in"
NOT_KEPT = "the cells do not fit the columns, so no value is kept from"

_SPANS_PER_MESSAGE = 100


class LineWarnings:
    """Gathers the line numbers of each warning, and logs them in a few messages."""

    def __init__(self, manifest: str) -> None:
        self._manifest = uris.public(manifest)
        self._spans: dict[tuple[str, str], list[list[int]]] = defaultdict(list)

    def add(self, warning: str, first: int, last: int | None = None, unit: str = "line") -> None:
        spans = self._spans[warning, unit]
        if warning != MULTILINE_ROW and spans and spans[-1][1] == first - 1:
            spans[-1][1] = last or first
        else:
            spans.append([first, last or first])
        if len(spans) > _SPANS_PER_MESSAGE:
            self.log()

    def log(self) -> None:
        for (warning, unit), spans in self._spans.items():
            places = ", ".join(
                f"{unit} {first}" if first == last else f"{unit}s {first}-{last}"
                for first, last in spans
            )
            logging.getLogger("cmfd").warning("manifest %s: %s %s", self._manifest, warning, places)
        self._spans.clear()
