"""Give each picture of a document the caption that stands beside it."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from cmfd.decoding.documents.captions import LABEL, Caption, figure_name, lists_panels
from cmfd.decoding.documents.office.placement import Item, Placement, Section

_RUNNING_TEXT = re.compile(r"[A-Za-z]?(,|\s+[a-z]{2})")  # after the label: "Figure 2A shows"
_LABEL_CHARACTERS = 60  # a shorter paragraph, such as a panel's letter, does not end a figure


class _Figure(NamedTuple):
    """Pictures that follow each other, and the captions on either side, if any."""

    pictures: list[Placement]
    above: Caption | None
    below: Caption | None


def captions_of(sections: Sequence[Section]) -> dict[Placement, Caption]:
    """The captions of those pictures that have one.

    Between two captions, the side that is usual in the document wins. Manuscripts often only label
    a figure and give its legend elsewhere, so a short caption yields to the longest of its name.
    """
    sections = [list(_with_whole_legends(section)) for section in sections]
    texts = (item for section in sections for item in section if isinstance(item, str))
    by_length = sorted(filter(None, map(_caption, texts)), key=lambda each: len(each.text))
    longest = {each.figure: each for each in by_length}
    figures = [figure for section in sections for figure in _figures(section)]
    is_above = sum(bool(each.above) - bool(each.below) for each in figures) > 0
    return {
        picture: caption if len(caption.text) > _LABEL_CHARACTERS else longest[caption.figure]
        for pictures, above, below in figures
        if (caption := (above or below) if is_above else (below or above))
        for picture in pictures
    }


def _with_whole_legends(section: Section) -> Iterator[Item]:
    """A figure's title and the list of its panels are often two paragraphs."""
    for item, following in zip(section, [*section[1:], ""], strict=False):
        if isinstance(item, str) and isinstance(following, str) and _caption(item):
            goes_on = lists_panels(following) and not _caption(following)
            yield f"{item} {following}" if goes_on else item
        else:
            yield item


def _caption(paragraph: str) -> Caption | None:
    label = LABEL.match(paragraph)
    if not label or _RUNNING_TEXT.match(paragraph, label.end()):
        return None
    return Caption(figure_name(label), None, paragraph)


def _figures(section: Section) -> Iterator[_Figure]:
    is_slide = any(isinstance(i, Placement) and i.place.startswith("slide") for i in section)
    items = [
        item
        for item in section
        if (not item.is_template if isinstance(item, Placement) else _ends_figure(item, is_slide))
    ]
    runs: list[Section] = [[""], *(list(run) for _, run in groupby(items, key=type)), [""]]
    for before, run, after in zip(runs, runs[1:], runs[2:], strict=False):
        if pictures := [item for item in run if isinstance(item, Placement)]:
            yield _Figure(pictures, _caption(str(before[-1])), _caption(str(after[0])))


def _ends_figure(text: str, is_slide: bool) -> bool:
    """On a slide, the order of the boxes says little, so only a caption does."""
    return bool(_caption(text)) or (not is_slide and len(text) > _LABEL_CHARACTERS)
