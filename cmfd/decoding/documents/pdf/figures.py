"""Find the captions in a PDF's text, and tell which figure and panel a place belongs to."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from cmfd.decoding.documents.captions import LABEL, Caption, figure_name, lists_panels
from cmfd.decoding.documents.pdf.layout import Bounds
from cmfd.decoding.documents.pdf.letters import LETTER, panel_letter
from cmfd.decoding.documents.pdf.text import Line

# What follows a caption's label. In running text it is "A)", ", left" or " shows".
_AFTER_LABEL = re.compile(
    r"\s*(?:$|[.:|\u2013\u2014-]|\(?[Cc]ont|\((?:[a-zA-Z][)\s,\u2013-]|[Rr]el|[A-Z][a-z]))"
    r"|\s+(?:[^a-z(,;)\s]|[a-z]\S*[A-Z\d]|[a-z],?\s)"
)
_BEFORE_LABEL = re.compile(  # a manuscript's line number, or "(See figure on previous page.)"
    r"^\d{1,4} |^\W*(?:see )?(?:figure|legend)[\w ]* on (?:the )?\w+ page\W*|^[^\w(]+",
    re.IGNORECASE,
)
_PROSE_CHARACTERS = 40  # a line with so many is running text, or a caption's
_BARE_CHARACTERS = 80  # a caption with fewer only marks its figure, and the legend may be elsewhere
_MOST_CHARACTERS = 6000
_MOST_PAGES = 200  # that are read for a legend
_MOST_PICTURES = 30  # of a page, that stand for all its pieces
_BARRIER_LINES = 4  # of running text between a place and a caption that is not its own


class Legend(NamedTuple):
    """A caption in its place on a page."""

    figure: str
    text: str
    bounds: Bounds


class PageText(NamedTuple):
    legends: list[Legend]
    prose: list[Line]
    letters: list[Line]


class Figures:
    """The figures of a document, whose pages are read as they are needed.

    Args:
        lines: Gives a page's text.
        pictures: The places of the pictures on each page.
    """

    def __init__(
        self, lines: Callable[[int], list[Line]], pictures: Sequence[list[Bounds]]
    ) -> None:
        self._page = cache(lambda number: _sorted(lines(number)))
        self._pictures = pictures

    def caption(self, page: int, place: Bounds) -> Caption | None:
        text = self._page(page)
        own = _legend_of(place, text)
        if not (legend := own or self._on_another_page(page, place)):
            return None
        words = legend.text
        if len(words) < _BARE_CHARACTERS:
            same = (each.text for each in self._legends() if each.figure == legend.figure)
            words = max([words, *same], key=len)
        letters = [letter for letter in text.letters if _legend_of(letter.bounds, text) == own]
        pictures = [each for each in self._largest(page) if _legend_of(each, text) == own]
        return Caption(legend.figure, panel_letter(place, letters, pictures, words), words)

    def any_lists_panels(self) -> bool:
        """Whether the caption of any of the pictures lists panels."""
        pages = [page for page, places in enumerate(self._pictures) if places][:_MOST_PAGES]
        captions = (
            self.caption(page, place) for page in pages for place in self._largest(page)[:3]
        )
        return any(caption and lists_panels(caption.text) for caption in captions)

    def _legends(self) -> Iterator[Legend]:
        for number in range(min(len(self._pictures), _MOST_PAGES)):
            yield from self._page(number).legends

    def _largest(self, page: int) -> list[Bounds]:
        return sorted(self._pictures[page], key=lambda place: -place.area)[:_MOST_PICTURES]

    def _on_another_page(self, page: int, place: Bounds) -> Legend | None:
        """A figure that ends its page may have its caption on the next, or on the one before."""
        prose = self._page(page).prose
        is_last = sum(line.bounds.top > place.bottom for line in prose) < _BARRIER_LINES
        is_alone = len(prose) <= 4 * _BARRIER_LINES
        if (is_last or is_alone) and (following := self._without_pictures(page + 1)):
            return following[0]
        earlier = self._without_pictures(page - 1) if is_alone else []
        return earlier[-1] if earlier else None

    def _without_pictures(self, page: int) -> list[Legend]:
        """A page's captions that none of its own pictures belongs to."""
        if not 0 <= page < len(self._pictures):
            return []
        taken = [_legend_of(place, self._page(page)) for place in self._largest(page)]
        return [legend for legend in self._page(page).legends if legend not in taken]


def _sorted(lines: list[Line]) -> PageText:
    legends, others, at = [], [], 0
    while at < len(lines):
        words = _BEFORE_LABEL.sub("", lines[at].text)
        label = LABEL.match(words)
        if label and _AFTER_LABEL.match(words, label.end()) and not _is_in_paragraph(lines, at):
            block = _paragraph(lines[at:])
            text = " ".join([words, *(line.text for line in block[1:])]).replace("\x02 ", "")
            bounds = Bounds.union([line.bounds for line in block])
            legends.append(Legend(figure_name(label), text[:_MOST_CHARACTERS], bounds))
            at += len(block)
        else:
            others.append(lines[at])
            at += 1
    prose = [line for line in others if _is_prose(line)]
    return PageText(legends, prose, [line for line in others if LETTER.fullmatch(line.text)])


def _is_prose(line: Line) -> bool:
    return len(line.text) >= _PROSE_CHARACTERS and 2 * sum(map(str.islower, line.text)) > len(
        line.text
    )


def _is_in_paragraph(lines: list[Line], at: int) -> bool:
    """Whether a line goes on with a sentence, which only happens to break before "Figure 2"."""
    before = lines[at - 1]
    is_open = at > 0 and _is_prose(before) and not before.text.endswith((".", ")"))
    return is_open and _is_next_line(lines[at], before, 1.6)


def _is_next_line(line: Line, before: Line, spacing: float) -> bool:
    """`spacing` is the most from one baseline to the next, in font sizes."""
    is_below = 0 < line.bounds.bottom - before.bounds.bottom < spacing * before.size
    in_column = line.bounds.left < before.bounds.right and before.bounds.left < line.bounds.right
    return is_below and in_column and math.isclose(line.size, before.size, rel_tol=0.15)


def _paragraph(lines: list[Line]) -> list[Line]:
    """The first line and those that go on from it, also in a second column beside it."""
    block = lines[:1]
    for line in lines[1:]:
        last, first = block[-1], block[0]
        if line.text.isdigit():  # a manuscript's line numbers
            continue
        is_beside = line.bounds.left > last.bounds.left and any(
            abs(line.bounds.bottom - other.bounds.bottom) < 0.7 * other.size
            for other in (last, first)
        )
        is_open = not last.text.endswith(".") and _is_prose(last)  # it may be double-spaced
        goes_on = _is_next_line(line, last, 2.6 if is_open else 1.7) or (
            is_beside and math.isclose(line.size, last.size, rel_tol=0.03) and len(line.text) > 1
        )
        if len(block) == 1 and LABEL.fullmatch(first.text.rstrip(".:")) and _is_prose(line):
            gap = line.bounds.bottom - first.bounds.bottom  # the label has a font of its own
            goes_on = -first.size < gap < 3 * first.size
        label = LABEL.match(line.text)
        is_new = is_beside or not is_open
        if not goes_on or (label and is_new and _AFTER_LABEL.match(line.text, label.end())):
            break
        block.append(line)
    return block


def _legend_of(place: Bounds, text: PageText) -> Legend | None:
    """The nearest caption that no running text separates from a place. One below is preferred."""
    costs = {}
    for legend in text.legends:
        own = legend.bounds
        across = max(own.left - place.right, place.left - own.right, 0)
        below, above = max(own.top - place.bottom, 0), max(place.top - own.bottom, 0)
        if not _is_cut_off(place, own, text):
            costs[legend] = (
                below + 2 * across + 4 * above + (100 if across else 0) + (300 if above else 0)
            )
    return min(costs, key=costs.__getitem__, default=None)


def _is_cut_off(place: Bounds, legend: Bounds, text: PageText) -> bool:
    """Whether running text lies in a place's column, between its height and the caption's."""
    middle = (place.left + place.right) / 2
    top, bottom = min(place.bottom, legend.bottom), max(place.top, legend.top)
    between = (
        line.bounds.left < middle < line.bounds.right and top < line.bounds.top < bottom
        for line in text.prose
    )
    return sum(between) >= _BARRIER_LINES
