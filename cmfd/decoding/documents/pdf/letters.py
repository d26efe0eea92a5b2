"""Tell a place's panel from the letters that are printed in its figure."""

import math
import re
from collections import Counter, defaultdict
from itertools import takewhile
from string import ascii_lowercase

from cmfd.decoding.documents.captions import panels_listed
from cmfd.decoding.documents.pdf.layout import Bounds
from cmfd.decoding.documents.pdf.text import Line

LETTER = re.compile(r"\(?[A-Za-z][).]?")

_REACH = 3  # font sizes, between a letter and its picture


def panel_letter(
    place: Bounds, letters: list[Line], pictures: list[Bounds], caption: str
) -> str | None:
    """The letter of the panel that holds `place`, given its figure's `letters` and `pictures`.

    None if the caption lists a panel whose letter is not text, as the place may lie in that one.
    """
    run = _alphabetical_run(letters)
    if not run or not panels_listed(caption) <= {line.text.lower() for line in run}:
        return None
    x, y = (place.left + place.right) / 2, (place.top + place.bottom) / 2
    top = min(each.top for each in [place, *pictures])
    if run[0].bounds.top < top + _REACH * run[0].size:  # each letter heads its panel
        reached = [line for line in run if line.bounds.left < x and line.bounds.top < y]
        # Panels are laid out in rows more often than in columns.
        nearest = max(
            reached, key=lambda line: line.bounds.left + 2 * line.bounds.top, default=None
        )
        return nearest.text if nearest else None
    own = Bounds.union([place, *(each for each in pictures if (each & place).area)])
    at_foot = [
        line.text
        for line in run
        if line.bounds.bottom > (own.top + own.bottom) / 2
        and _distance(own, line.bounds) < _REACH * line.size
        and (own & line.bounds).size[0]
    ]
    return at_foot[0] if len(at_foot) == 1 else None


def _alphabetical_run(letters: list[Line]) -> list[Line]:
    """The most prominent letters of one style that run from A, each once. A chart's recur."""
    styles = defaultdict(list)
    for line in letters:
        style = line.text.endswith(")"), round(line.size), line.text.isupper()
        styles[style].append(line._replace(text=line.text.strip("().")))
    for _, same in sorted(styles.items(), reverse=True):
        counts = Counter(line.text.lower() for line in same)
        once = {line.text.lower(): line for line in same if counts[line.text.lower()] == 1}
        if len(run := list(takewhile(once.__contains__, ascii_lowercase))) > 1:
            return [once[letter] for letter in run]
    return []


def _distance(a: Bounds, b: Bounds) -> float:
    shared = a & b
    return math.hypot(max(shared.left - shared.right, 0), max(shared.top - shared.bottom, 0))
