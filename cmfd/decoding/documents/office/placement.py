"""What is read from a document: its sections, and in each the pictures and the paragraphs."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from cmfd.decoding.documents.bitmap import WHOLE, Rect, cropped
from cmfd.decoding.documents.office.package import Part
from cmfd.decoding.failures import UnreadableImage
from cmfd.decoding.picture import Picture
from cmfd.decoding.readers import failures_explained


@dataclass(frozen=True, eq=False)
class Placement:
    """A picture as a document shows it in one place."""

    place: str = ""
    """Such as "slide 3" or "sheet Costs, B4". Empty in the body of a text."""
    versions: tuple[Part, ...] = ()
    """The picture, and then any stand-ins for programs that cannot show it."""
    shown: Rect = WHOLE
    """What its crop leaves, in shares of the picture."""
    mirrored: tuple[bool, bool] = (False, False)
    """Left to right, and top to bottom."""
    degrees: float = 0
    """Clockwise, after the mirroring."""
    box: Rect | None = None
    """Where it is on its slide, in points."""
    is_template: bool = False
    """Whether it belongs to a header, a slide master or the like, which repeat by nature."""

    def at(self, *places: str) -> "Placement":
        """The same, with a more exact place."""
        return replace(self, place=", ".join(filter(None, [self.place, *places])))

    def show(self, picture: Picture, shown: Rect) -> Picture:
        """The part `shown` of a picture, mirrored, and turned by the nearest quarter turn.

        Office programs go by the document for that, and not by the picture's EXIF orientation.
        """
        x_step, y_step = (-1 if is_mirrored else 1 for is_mirrored in self.mirrored)
        samples = cropped(picture.samples, shown)[::y_step, ::x_step]
        samples = np.ascontiguousarray(np.rot90(samples, -round(self.degrees / 90)))
        return replace(picture, samples=samples, orientation=1)


Item = Placement | str  # a picture, or a paragraph's text
Section = list[Item]  # a slide, a sheet, or the body of a text, in reading order


class Document(NamedTuple):
    format: str
    sections: list[Section]


def or_failure(items: Iterable[Item], where: Placement) -> Iterator[Item]:
    """The items of a part. If it is damaged, they end with a picture that fails and says why."""
    try:
        with failures_explained("document's"):
            yield from items
    except UnreadableImage as error:
        yield replace(where, versions=(Part.failing(error.status, error.message),))


def paragraph_text(paragraph: Element, is_text: Callable[[Element], bool]) -> str:
    """The text in a paragraph's elements that pass `is_text`, less that of any text boxes."""

    def pieces(element: Element) -> Iterator[str]:
        yield (element.text or "") if is_text(element) else ""
        for child in element:
            if child.tag in ("br", "tab", "s", "line-break"):
                yield " "
            elif child.tag == "noBreakHyphen":
                yield "-"
            elif child.tag != "p":
                yield from pieces(child)
            yield (child.tail or "") if is_text(element) else ""

    return " ".join("".join(pieces(paragraph)).split())


def cell_name(column: int, row: int) -> str:
    """Such as "B4", for column 1 and row 3."""
    letters = ""
    while column >= 0:
        column, letter = divmod(column, 26)
        letters, column = chr(ord("A") + letter) + letters, column - 1
    return f"{letters}{row + 1}"
