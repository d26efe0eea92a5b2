"""Cut a text manifest into rows of cells, each with the numbers of its lines.

Python's `csv` has a limit on cells that only the whole process can raise, and after a stray
quotation mark it cannot go back to the lines that it has swallowed.
"""

import codecs
import functools
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import count
from typing import BinaryIO, NamedTuple

from transforms.inputs.manifest.columns import BadManifest, is_location
from transforms.inputs.manifest.line_warnings import MULTILINE_ROW, NO_IMAGE, STRAY_QUOTES

UNCLOSED = "has a stray quotation mark"

_LONGEST_ROW = 1 << 26  # characters
_BYTE_ORDER_MARKS = {  # UTF-32 first, since its mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PADDING = " \t\r\n\xa0\u3000\u200b\u200e\u200f\u202a\u202c\ufeff\x1a"
_COMMENT = re.compile(r"```|#+ |#[^.,;|\t]*$")  # but not "#1.jpg", nor the header "#,path"


class Row(NamedTuple):
    """The cells in the lines `first` to `last`, counted from 1. A comment has none.

    `values` are the same cells as data: they keep the padding inside quotes, and a lone quote.
    """

    first: int
    last: int
    cells: list[str]
    values: list[str]
    warning: str | None = None


class _Split(NamedTuple):
    """Some text as cells and values, whether it ends inside quotes, and whether one is stray."""

    cells: list[str]
    values: list[str]
    is_open: bool
    is_stray: bool


def read_lines(file: BinaryIO) -> Iterator[str]:
    """Every line. Bytes that are not UTF-8 stay as surrogates, for `Resolver` to settle."""
    encoding = text_encoding(file.read(1024))
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    for number in count(1):
        if not (line := text.readline(_LONGEST_ROW)):
            return
        if "\0" in line or len(line) == _LONGEST_ROW:
            raise BadManifest(
                f"is not text, CSV or Parquet (see line {number}); "
                "to scan an image, give it as an input"
            )
        yield line.lstrip("\ufeff")


def text_encoding(head: bytes) -> str:
    """The kind of Unicode in a file that starts with `head`."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Paths are mostly ASCII, so UTF-16 without a mark has a zero in every other byte.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < len(head) / 32:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def trim(cell: str) -> str:
    return cell.strip(_PADDING)


def read_rows(text: Iterable[str], separator: str | None) -> Iterator[Row]:
    """The rows that are not blank. With no separator, a line is one cell."""
    source, ahead = iter(text), deque[str]()

    def take() -> str | None:
        return ahead.popleft() if ahead else next(source, None)

    number = 1
    while (line := take()) is not None:
        taken = [line]
        if _COMMENT.match(line):
            found = [Row(number, number, [], [], NO_IMAGE)]
        elif separator is None or '"' not in line:
            cells = list(map(trim, line.split(separator))) if separator else [_unquoted(trim(line))]
            found = [Row(number, number, cells, cells)]
        else:
            found = _quoted_rows(taken, iter(take, None), separator, number)
        used = found[-1].last - number + 1
        ahead.extendleft(reversed(taken[used:]))
        number += used
        yield from (row for row in found if row.warning or any(row.cells))


def _quoted_rows(taken: list[str], more: Iterator[str], separator: str, first: int) -> list[Row]:
    """The row that starts in `taken[0]`. Adds to `taken` the lines that it had to look at."""
    cells, values, is_open, is_stray = _split_cells(taken[0], separator)
    length = 0
    while is_open and length < _LONGEST_ROW and (line := next(more, None)) is not None:
        taken.append(line)
        length += len(line)
        if '"' in line:  # it goes on with the open cell
            _, _, is_open, is_stray = _split_cells(f'"{line}', separator, is_continued=True)
    if is_open or is_stray:
        return [Row(first, first, cells, values, UNCLOSED)]
    if len(taken) == 1:
        return [Row(first, first, cells, values)]
    cells, values, _, _ = _split_cells("".join(taken), separator)
    if _has_swallowed_rows(taken, cells, separator):
        return [
            Row(number, number, *_split_cells(line, separator)[:2], STRAY_QUOTES)
            for number, line in enumerate(taken, first)
        ]
    return [Row(first, first + len(taken) - 1, cells, values, MULTILINE_ROW)]


def _has_swallowed_rows(text: list[str], cells: list[str], separator: str) -> bool:
    """Whether two stray quotation marks have made one cell of several rows, images and all."""
    spanning = (cell.replace("\n", separator) for cell in cells if "\n" in cell)
    swallowed = any(is_location(trim(part)) for cell in spanning for part in cell.split(separator))
    widths = [line.count(separator) + 1 for line in text if trim(line)]
    return swallowed and 2 * sum(width >= len(cells) for width in widths) > len(widths)


def _split_cells(text: str, separator: str, is_continued: bool = False) -> _Split:
    """A cell that is not properly quoted is taken as it stands, as in `"Vista" at dusk`."""
    cells: list[str] = []
    values: list[str] = []
    is_open = is_stray = False
    for match in _cell_pattern(separator).finditer(text):
        if match["quoted"] is not None:
            values.append(match["quoted"].replace('""', '"'))
            cells.append(trim(values[-1]))
            continue
        cell = trim(match["bare"])
        if cell.startswith('"') and not is_open:
            is_open = match["open"] is not None
            is_stray |= not is_open and (cell.count('"') % 2 == 1 or (is_continued and not cells))
        cells.append(cell.strip('"') if cell.count('"') == 1 else cell)
        values.append(cell)
    return _Split(cells, values, is_open and not is_stray, is_stray)


@functools.cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    mark, inside = re.escape(separator), '(?:[^"]++|"")*+'
    return re.compile(
        rf'(?:\A|(?<={mark})) *(?:"(?P<quoted>{inside})"[ \x1a]*(?={mark}|$)'
        rf'|(?P<open>(?="{inside}\Z))?(?P<bare>[^{mark}]*))(?:{mark}|\n?\Z)'
    )


def _unquoted(line: str) -> str:
    if len(line) > 1 and line[0] == line[-1] and line[0] in "\"'":
        return trim(line[1:-1].replace('""', '"'))
    return line
