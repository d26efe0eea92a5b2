"""Stream the entries of a text manifest: a name on each line, or a table with any separator."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import BinaryIO, NamedTuple

from transforms.inputs.manifest.columns import (
    BadManifest,
    Columns,
    Record,
    choose_column,
    find_column,
    heading_score,
    is_heading,
    is_location,
    names_image,
)
from transforms.inputs.manifest.line_warnings import MISALIGNED, NO_IMAGE, NOT_KEPT, LineWarnings
from transforms.inputs.manifest.lists import split_list
from transforms.inputs.manifest.resolver import Resolver
from transforms.inputs.manifest.rows import UNCLOSED, Row, read_lines, read_rows, trim

Exists = Callable[[str], bool]

_SEPARATORS = "\t;,|"
_SAMPLE_LINES = 500
_LOOKUPS = 5  # lines that are looked up in the store when their form leaves a doubt
_OTHER_TEXT = re.compile(r'(\[\s*)?\{\s*"|\[\s*"|[\[{]$|<[?!]|<html', re.IGNORECASE)


class _Layout(NamedTuple):
    """How a text is a table. `first` indexes the first of the sample's `rows` below the header."""

    separator: str | None
    rows: list[Row]
    first: int

    @property
    def header(self) -> Row:
        """The last row above the data: the headings, a title, or else an empty row."""
        return self.rows[self.first - 1] if self.first else Row(0, 0, [], [])


def text_records(
    file: BinaryIO, columns: Columns, resolver: Resolver, warnings: LineWarnings
) -> Iterator[Record]:
    """Yield the rows that name images. Any other is blank or the header, or gets a warning."""
    lines = read_lines(file)
    sample = list(islice(lines, _SAMPLE_LINES))
    if _OTHER_TEXT.match(next(filter(None, map(trim, sample)), "")):
        raise BadManifest("is JSON, XML or HTML; give the list as text, CSV or Parquet")
    layout = _layout_by_names(sample, columns, resolver) or _guess_layout(sample, resolver.exists)
    header = layout.header
    headings = list(map(resolver.decode, header.cells))
    if not layout.rows:  # an empty day's list need not have a header
        columns = Columns()
    kept = {name: find_column(headings, name) for name in columns.keep}
    named = [find_column(headings, name) for name in columns.uri]
    data = [row.cells for row in layout.rows[layout.first :]]
    guessed = choose_column(headings, data) if layout.separator and not named else 0
    is_header = len(headings) > 1 or bool(named) or any(map(heading_score, headings))
    for row in read_rows(chain(sample, lines), layout.separator):
        if row.warning == UNCLOSED:  # nobody can tell where its cell was meant to end
            raise BadManifest(f"{UNCLOSED} in line {row.first}; correct it")
        if row.warning:
            warnings.add(row.warning, row.first, row.last)
        if not row.cells or (is_header and row.cells == header.cells):
            continue
        if row.first <= header.last:
            images = []
        elif named:
            images = [image for column in named for image in split_list(_cell(row, column))]
        else:
            images = list(filter(None, [_image(row, guessed, len(headings), warnings)]))
        if not images:
            warnings.add(NO_IMAGE, row.first, row.last)
        elif (kept or named) and _is_misaligned(row, named or [guessed], len(headings)):
            warnings.add(NOT_KEPT if kept else MISALIGNED, row.first, row.last)
            yield Record(images, dict.fromkeys(kept))
        else:
            values = dict(enumerate(row.values)) if kept else {}
            yield Record(images, {name: values.get(column) for name, column in kept.items()})


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _image(row: Row, column: int, width: int, warnings: LineWarnings) -> str:
    """The row's cell in `column`. In a row of another width, the image may be in another cell."""
    cell = _cell(row, column)
    if len(row.cells) == width or is_location(cell):
        return cell
    images = list(filter(names_image, row.cells))
    if images:
        warnings.add(MISALIGNED, row.first, row.last)
    return cell or (images[0] if len(images) == 1 else "")


def _is_misaligned(row: Row, image_columns: Sequence[int], width: int) -> bool:
    """Whether a separator too many or too few may have put values under the wrong headings."""
    if len(row.cells) >= width:
        return any(row.cells[width:])
    return not any(is_location(_cell(row, column)) for column in image_columns)


def _layout_by_names(sample: Sequence[str], columns: Columns, resolver: Resolver) -> _Layout | None:
    """The layout whose header has the most of the named columns. None if no row has any."""
    names = [*columns.uri, *columns.keep]
    best, best_score = None, (0, 0)
    for separator in _SEPARATORS if names else ():
        rows = _nonblank_rows(sample, separator)
        for number, row in enumerate(rows[: _first_with(names_image, rows)]):
            headings = list(map(resolver.decode, row.cells))
            found = sum(any(is_heading(cell, name) for cell in headings) for name in names)
            if found and (score := (found, sum(map(bool, headings)))) > best_score:
                best, best_score = _Layout(separator, rows, number + 1), score
    if best and len(best.header.cells) == 1:  # each line is one cell, commas and all
        return best._replace(separator=None)
    return best


def _guess_layout(sample: Sequence[str], exists: Exists) -> _Layout:
    separator = _separator(sample, exists)
    rows = _nonblank_rows(sample, separator)
    return _Layout(separator, rows, _first_data_row(rows, exists))


def _nonblank_rows(sample: Sequence[str], separator: str | None) -> list[Row]:
    return [row for row in read_rows(sample, separator) if any(row.cells)]


def _separator(sample: Sequence[str], exists: Exists) -> str | None:
    """What splits the lines into cells, or None if each line is one name, commas and all."""

    def score(separator: str) -> tuple[bool, int, int]:
        rows = [row.cells for row in _nonblank_rows(sample, separator)]
        table = [cells for cells in rows if len(cells) > 1]
        named = any(heading_score(cell) for cells in table[:_LOOKUPS] for cell in cells)
        located = sum(any(map(is_location, cells)) for cells in table)
        unsplit = sum(is_location(cells[0]) for cells in rows if len(cells) == 1)
        images = sum(any(map(names_image, cells)) for cells in table)
        return named and len(table) > unsplit, images - unsplit, located - unsplit

    separator = max(_SEPARATORS, key=score)
    named, *margins = score(separator)
    if named:
        return separator
    lines = [row.cells[0] for row in _nonblank_rows(sample, None)]
    if max(margins) <= 0 or (
        len(lines) > 1 and heading_score(lines[0]) and separator not in lines[0]
    ):
        return None
    # "12,a.jpg" may be a row of two cells or the name of a file.
    return None if any(map(exists, islice(filter(names_image, lines), _LOOKUPS))) else separator


def _first_data_row(rows: Sequence[Row], exists: Exists) -> int:
    """The index of the first row below any title and header."""
    first = _first_with(is_location, rows)
    # A title may hold a location ("Exported from,s3://bucket"), so look a little further down.
    top = rows[: min(_first_with(names_image, rows), first + _LOOKUPS)]
    headers = [
        number
        for number, row in enumerate(top)
        if any(map(heading_score, row.cells)) and not any(map(is_location, row.cells))
    ]
    if headers:
        return 1 + max(headers, key=lambda n: max(map(heading_score, rows[n].cells)))
    # A bare name may be a title, or a folder or a file with no suffix.
    bare = (n for n in range(min(first, _LOOKUPS)) if len(rows[n].cells) == 1)
    first = next((n for n in bare if exists(rows[n].cells[0])), first)
    if rows and first == len(rows):
        raise BadManifest(
            "names no images; put one path or URL on each line, or name their column "
            "with --uri-column"
        )
    return first


def _first_with(test: Callable[[str], bool], rows: Sequence[Row]) -> int:
    return next((n for n, row in enumerate(rows) if any(map(test, row.cells))), len(rows))
