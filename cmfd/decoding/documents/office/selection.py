"""Leave out the repeats of a document's decoration: icons, logos and backgrounds."""

from collections import Counter
from collections.abc import Hashable, Sequence

from cmfd.decoding.documents.office.placement import Placement

_ICON_POINTS, _LOGO_POINTS = 24, 144  # their longer sides are shorter
_LEAST_SLIDES = 3  # that make a large picture their background


def choose_pictures(sections: Sequence[Sequence[Placement]]) -> list[Placement]:
    """The pictures to scan, with those of templates last. Every picture is among them once.

    A picture that is placed twice and is no decoration stays, as that is how a panel is reused.
    """
    counts = Counter(key for pictures in sections for key in set(map(_position_key, pictures)))

    def is_decoration(picture: Placement) -> bool:
        if picture.is_template or not picture.box or picture.box.is_empty:
            return picture.is_template
        left, top, right, bottom = picture.box
        side, count = max(right - left, bottom - top), counts[_position_key(picture)]
        is_on_most = 2 * count > len(sections)
        is_logo, is_background = side < _LOGO_POINTS and count > 1, count >= _LEAST_SLIDES
        return side < _ICON_POINTS or (is_on_most and (is_logo or is_background))

    chosen, seen = [], set()
    for picture in sorted((p for each in sections for p in each), key=lambda p: p.is_template):
        if not (_crop_key(picture) in seen and is_decoration(picture)):
            chosen.append(picture)
        seen.add(_crop_key(picture))
    return chosen


def _crop_key(picture: Placement) -> Hashable:
    return picture.versions[0].digest, *(round(edge, 2) for edge in picture.shown)


def _position_key(picture: Placement) -> Hashable:
    return _crop_key(picture), *map(round, picture.box or ())
