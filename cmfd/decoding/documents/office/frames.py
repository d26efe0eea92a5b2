"""Which pictures of a document are frames, what each is called, and the steps to its pixels."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import islice
from typing import NamedTuple

from cmfd.decoding.documents.bitmap import WHOLE, Rect
from cmfd.decoding.documents.captions import lists_panels
from cmfd.decoding.documents.office import ooxml, opendocument
from cmfd.decoding.documents.office.contents import bitmaps_of
from cmfd.decoding.documents.office.legends import captions_of
from cmfd.decoding.documents.office.package import Package, Part
from cmfd.decoding.documents.office.placement import Document, Placement
from cmfd.decoding.documents.office.selection import choose_pictures
from cmfd.decoding.failures import UnreadableImage
from cmfd.decoding.picture import Frames, Picture

_MAX_PICTURES = 100_000


class _Frame(NamedTuple):
    """A bitmap of a placed picture."""

    placement: Placement
    place: str
    part: Part
    bitmap: int
    shown: Rect
    """In shares of the bitmap."""


def read(data: bytes, max_pixels: int) -> Frames:
    """The pictures that a document shows, as frames."""
    format, sections = _document(data)
    pictures = [[item for item in each if isinstance(item, Placement)] for each in sections]
    places, captions = _places([p for each in pictures for p in each]), captions_of(sections)
    extents = cache(lambda part: [bitmap.extent for bitmap in bitmaps_of(part)])
    chosen = choose_pictures(pictures)
    found = (frame for each in chosen for frame in _frames(each, places[each], extents))
    if len(frames := list(islice(found, _MAX_PICTURES + 1))) > _MAX_PICTURES:
        raise UnreadableImage("too_large", f"the document has over {_MAX_PICTURES:,} pictures")
    bitmaps = lru_cache(1)(bitmaps_of)  # only one drawing is held unpacked

    def read_frame(number: int) -> Picture:
        placement, _, part, bitmap, shown = frames[number]
        return placement.show(bitmaps(part)[bitmap].read(max_pixels), shown)

    captioned = [captions.get(frame.placement) for frame in frames]
    return Frames(
        len(frames),
        read_frame,
        format=format,
        place=lambda number: frames[number].place,
        caption=lambda number, _box: captioned[number],
        has_panel_figures=lambda: any(lists_panels(each.text) for each in captioned if each),
    )


def _document(data: bytes) -> Document:
    if not data.startswith(b"PK"):
        return opendocument.read_flat(data)
    package = Package(data)
    if document := ooxml.read(package):
        return document
    if "content.xml" in package or ("mimetype" in package and opendocument.MANIFEST in package):
        return opendocument.read(package)
    raise UnreadableImage("not_an_image", "the file is a ZIP archive, not an image or a document")


def _places(pictures: Sequence[Placement]) -> dict[Placement, str]:
    """What each picture's place is called. Pictures that share one are numbered."""
    totals, so_far, places = Counter(each.place for each in pictures), Counter[str](), {}
    for each in pictures:
        so_far[each.place] += 1
        is_alone = each.place and totals[each.place] == 1
        places[each] = each.place if is_alone else each.at(f"picture {so_far[each.place]}").place
    return places


def _frames(
    placement: Placement, place: str, extents_of: Callable[[Part], list[Rect | None]]
) -> Iterator[_Frame]:
    """The bitmaps that a picture's crop leaves something of, from the first version with any.

    If no version has any and one cannot be read, that is a frame, so that its failure is counted.
    """
    failed = None
    for part in placement.versions:
        try:
            extents = extents_of(part)
        except UnreadableImage:
            failed = failed or part
            continue
        for number, extent in enumerate(extents):
            shown = placement.shown.within(extent) & WHOLE if extent else WHOLE
            if not shown.is_empty:
                name = f"{place}, bitmap {number + 1}" if len(extents) > 1 else place
                yield _Frame(placement, name, part, number, shown)
        if extents:
            return
    if failed:
        yield _Frame(placement, place, failed, 0, WHOLE)
